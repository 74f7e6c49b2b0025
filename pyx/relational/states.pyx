"""Tables of states, each a vector of counts with a weight, and the step that fills one more cell."""

import numpy as np

from libc.stdint cimport int64_t
from libc.string cimport memcmp, memcpy, memset

from prefcore._kernels.core.runs cimport Arena, Pulse, Run, charge, must_stop, pulse_of, release, reserve
from prefcore._kernels.relational.balls cimport HEADER, add_to, is_zero, raise_to, times

cdef Py_ssize_t MOST_STATES = 1 << 29


cdef inline uint64_t hash_of(const int32_t* key, int words) noexcept nogil:
    cdef uint64_t mixed = 0
    cdef int word
    for word in range(words):
        mixed = (mixed ^ <uint64_t> key[2 * word] ^ <uint64_t> key[2 * word + 1] << 32) * 0x9E3779B97F4A7C15ULL
        mixed ^= mixed >> 32
    return (mixed * 0xBF58476D1CE4E5B9ULL) >> 32


cdef inline int32_t* slot_of(const States* states, const int32_t* key) noexcept nogil:
    """Where the key is, or would go."""
    cdef uint64_t mask = 2 * states.capacity - 1
    cdef uint64_t at = hash_of(key, states.key_words) & mask
    while states.slots[at] and memcmp(key_at(states, states.slots[at] - 1), key, 8 * states.key_words):
        at = (at + 1) & mask
    return states.slots + at


cdef inline double bytes_of(const States* states) noexcept nogil:
    return 8.0 * states.capacity * (states.key_words + states.ball_words + 1)


cdef bint grow(States* states, Control* control) noexcept nogil:
    cdef States larger = states[0]
    cdef Py_ssize_t entry, words = states.key_words + states.ball_words
    larger.capacity = max(2 * states.capacity, 8)
    if larger.capacity > MOST_STATES:
        return charge(control, 2 * control.memory_limit)
    larger.entries = <uint64_t*> reserve(control, bytes_of(&larger))
    if larger.entries == NULL:
        return False
    larger.slots = <int32_t*> (larger.entries + larger.capacity * words)
    memset(larger.slots, 0, 8 * larger.capacity)
    if states.count:
        memcpy(larger.entries, states.entries, 8 * states.count * words)
    for entry in range(states.count):
        slot_of(&larger, key_at(&larger, entry))[0] = entry + 1
    clear(states, control)
    states[0] = larger
    return True


cdef Ball* weight_of(States* states, const int32_t* key, Control* control) noexcept nogil:
    """A new key starts at zero. NULL, with `stop` set, if there is no room for it."""
    if states.count == states.capacity and not grow(states, control):
        return NULL
    cdef int32_t* slot = slot_of(states, key)
    if slot[0] == 0:
        memcpy(key_at(states, states.count), key, 8 * states.key_words)
        memset(weight_at(states, states.count), 0, 8 * states.ball_words)
        states.count += 1
        slot[0] = states.count
    return weight_at(states, slot[0] - 1)


cdef void clear(States* states, Control* control) noexcept nogil:
    release(control, states.entries, bytes_of(states))
    states.entries = NULL
    states.count = 0
    states.capacity = 0


cdef tuple as_arrays(const States* states, int columns):
    """The keys [state, column] and the weights [state, word]."""
    keys = np.empty((states.count, columns), np.int32)
    weights = np.empty((states.count, states.ball_words), np.uint64)
    cdef int32_t[:, ::1] key_rows = keys
    cdef uint64_t[:, ::1] weight_rows = weights
    cdef Py_ssize_t entry
    for entry in range(states.count):
        if columns:
            memcpy(&key_rows[entry, 0], key_at(states, entry), 4 * columns)
        if states.ball_words:
            memcpy(&weight_rows[entry, 0], weight_at(states, entry), 8 * states.ball_words)
    return keys, weights


def spread(
    const int32_t[:, ::1] keys,
    const uint64_t[:, ::1] weights,
    const uint64_t[:, :] bases,
    const int64_t[::1] fewest,
    const int64_t[::1] most,
    const uint64_t[:, ::1] factors,
    const int32_t[::1] step,
    Run run not None,
):
    """The distinct states, as keys and weights, once k more individuals are in a cell. All arrays are read.

    For each k from fewest[state] to most[state], keys[state, column] gains k * step[column], and weights[state, word]
    is multiplied by bases[state] ** k * factors[k].
    """
    cdef int limbs = weights.shape[1] - HEADER, columns = keys.shape[1], column
    cdef Arena arena = Arena()
    cdef Pulse pulse = pulse_of(&run.control)
    cdef States found
    memset(&found, 0, sizeof(States))
    found.key_words = (columns + 1) // 2
    found.ball_words = weights.shape[1]
    cdef int32_t* key = <int32_t*> arena.zeros(found.key_words + 1, 8)
    cdef Ball* running = <Ball*> arena.take(found.ball_words, 8)
    cdef Ball* term = <Ball*> arena.take(found.ball_words, 8)
    cdef Ball* total
    cdef Py_ssize_t state
    cdef int64_t k
    try:
        with nogil:
            for state in range(keys.shape[0]):
                raise_to(running, <const Ball*> &bases[state, 0], fewest[state], limbs)
                times(running, running, <const Ball*> &weights[state, 0], limbs)
                for k in range(fewest[state], most[state] + 1):
                    times(term, running, <const Ball*> &factors[k, 0], limbs)
                    if is_zero(term):  # and so are all the later ones
                        break
                    for column in range(columns):
                        key[column] = keys[state, column] + k * step[column]
                    total = weight_of(&found, key, &run.control)
                    if total == NULL or must_stop(&pulse, 8 * limbs * limbs):
                        break
                    add_to(total, term, limbs)
                    times(running, running, <const Ball*> &bases[state, 0], limbs)
                if run.control.stop:
                    break
        run.finish()
        return as_arrays(&found, columns)
    finally:
        clear(&found, &run.control)
