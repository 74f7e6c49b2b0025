# A flat open-addressing table from bit sets to numbers. A slot is the set's words and then the value's.
# The empty set marks a free slot.

from libc.stdint cimport uint64_t
from libc.string cimport memset

from prefcore._kernels.core.runs cimport Control, Pulse, must_stop, pulse_of, release, reserve


ctypedef struct SetTable:
    uint64_t* slots
    uint64_t capacity
    uint64_t count


cdef inline uint64_t hash_set(const uint64_t* members, int words) noexcept nogil:
    """32 bits."""
    cdef uint64_t mixed = 0
    cdef int w
    for w in range(words):
        mixed = (mixed ^ members[w]) * 0x9E3779B97F4A7C15ULL
        mixed ^= mixed >> 32
    return mixed * 0xBF58476D1CE4E5B9ULL >> 32


cdef inline uint64_t* home_slot(const SetTable* table, uint64_t code, int stride) noexcept nogil:
    """Scaling, not masking, allows any capacity and keeps the slots in order when the table grows."""
    return table.slots + (code * table.capacity >> 32) * stride


cdef inline uint64_t* probe(
    const SetTable* table, const uint64_t* members, uint64_t code, int words, int stride, bint* found
) noexcept nogil:
    """The slot that holds the set, or else the free one where it belongs."""
    cdef uint64_t* slot = home_slot(table, code, stride)
    cdef uint64_t differs, occupied
    cdef int w
    while True:
        differs = occupied = 0
        for w in range(words):
            differs |= slot[w] ^ members[w]
            occupied |= slot[w]
        if differs == 0 or occupied == 0:
            found[0] = differs == 0
            return slot
        slot += stride
        if slot == table.slots + table.capacity * stride:
            slot = table.slots


cdef inline void close_set_table(SetTable* table, int stride, Control* control) noexcept nogil:
    release(control, table.slots, 8.0 * table.capacity * stride)
    table.slots, table.capacity, table.count = NULL, 0, 0


cdef inline bint grow_set_table(SetTable* table, int words, int stride, Control* control) noexcept nogil:
    """Also opens a zeroed table. False if the run must stop."""
    cdef SetTable larger = SetTable(NULL, table.capacity + table.capacity // 2 + 4, table.count)
    cdef uint64_t* old
    cdef uint64_t* new
    cdef uint64_t i, occupied
    cdef Pulse pulse = pulse_of(control)
    cdef bint found
    cdef int w
    # A 32-bit hash cannot address more slots; ask for what no limit grants.
    larger.slots = <uint64_t*> reserve(
        control, 8.0 * larger.capacity * stride if larger.capacity >> 32 == 0 else 1e30
    )
    if larger.slots == NULL:
        return False
    memset(larger.slots, 0, 8 * larger.capacity * stride)
    for i in range(table.capacity):
        if i & 0xFFFF == 0xFFFF and must_stop(&pulse, 1 << 16):
            close_set_table(&larger, stride, control)
            return False
        old, occupied = table.slots + i * stride, 0
        for w in range(words):
            occupied |= old[w]
        if occupied:
            new = probe(&larger, old, hash_set(old, words), words, stride, &found)
            for w in range(stride):
                new[w] = old[w]
    close_set_table(table, stride, control)
    table[0] = larger
    return True


cdef inline uint64_t* claim_slot(
    SetTable* table, const uint64_t* members, uint64_t code, int words, int stride, Control* control
) noexcept nogil:
    """Add a set that is not there yet. NULL if the run must stop."""
    cdef bint found
    cdef int w
    if 4 * (table.count + 1) > 3 * table.capacity and not grow_set_table(table, words, stride, control):
        return NULL
    cdef uint64_t* slot = probe(table, members, code, words, stride, &found)
    for w in range(words):
        slot[w] = members[w]
    table.count += 1
    return slot
