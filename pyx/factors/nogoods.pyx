"""A network's tables as nogoods: conjunctions that are forbidden, or that have a cost. nogoods.pxd has the layout."""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t
from libc.stdlib cimport free

from prefcore._kernels.core.piles cimport (
    IntPile, OffsetPile, RealPile, array_from, make_room, push_int, push_offset, push_real
)
from prefcore._kernels.core.runs cimport Control, Pulse, Run, must_stop, pulse_of
from prefcore._kernels.core.terms cimport index_by


cdef enum:
    MAX_RANK = 64
    ANY = -1

cdef double ROUNDING = 1e-15  # of a table's largest log: a cost below this is left from a subtraction

ctypedef struct Splitter:
    Control* control
    const Factors* factors
    const int* scope
    int rank
    int[MAX_RANK] path  # for each axis, a literal or ANY
    RealPile table  # of costs
    OffsetPile starts
    OffsetPile entries
    IntPile literals
    RealPile costs


cdef class Nogoods:
    """A world's log weight is `log_top`, less the costs of its slots and of the nogoods that hold in it.

    is_tracked : [factor], read, or None. Each possible entry of these factors also gets a nogood of no cost.
    """

    def __init__(self, Network network not None, const unsigned char[::1] is_tracked, Run run not None):
        cdef const Factors* factors = &network.factors
        cdef Splitter splitter
        cdef Pulse pulse = pulse_of(&run.control)
        cdef Py_ssize_t slots = factors.entry_starts[factors.size], f
        cdef bint tracks = is_tracked is not None
        cdef double[::1] slot_costs = np.zeros(slots)
        cdef double[::1] tops = np.zeros(factors.count + factors.size)
        splitter.control = &run.control
        splitter.factors = factors
        splitter.table = splitter.costs = RealPile(NULL, 0, 0)
        splitter.starts = splitter.entries = OffsetPile(NULL, 0, 0)
        splitter.literals = IntPile(NULL, 0, 0)
        try:
            with nogil:
                push_offset(splitter.control, &splitter.starts, 0)
                for f in range(factors.count):
                    if run.control.stop or must_stop(&pulse, 20 + 10 * splitter.table.count):
                        break
                    splitter.scope = factors.variables + factors.starts[f]
                    splitter.rank = factors.starts[f + 1] - factors.starts[f]
                    tops[f] = read_costs(&splitter, f, &slot_costs[0])
                    if splitter.rank > 1 and tops[f] > -INFINITY and not run.control.stop:
                        split(&splitter, 0, splitter.table.item, splitter.table.count)
                        if tracks and is_tracked[f]:
                            track(&splitter, f)
                    if f < factors.count - factors.gates:
                        self.first_of_gates = splitter.costs.count
                for f in range(factors.size):
                    tops[factors.count + f] = -lower_to_zero(&slot_costs[factors.entry_starts[f]], factors.sizes[f])
            run.finish()
            self.starts = array_from(splitter.starts.item, splitter.starts.count, np.intp)
            self.entries = array_from(splitter.entries.item, splitter.entries.count, np.intp)
            self.literals = array_from(splitter.literals.item, splitter.literals.count, np.int32)
            self.costs = array_from(splitter.costs.item, splitter.costs.count, np.float64)
        finally:
            free(splitter.table.item)
            free(splitter.starts.item)
            free(splitter.entries.item)
            free(splitter.literals.item)
            free(splitter.costs.item)
        self.network = network
        self.log_top = np.sum(tops)
        self.slot_costs = np.asarray(slot_costs)
        self.variable_of = np.arange(factors.size, dtype=np.int32).repeat(network.arrays[0])
        self.penalties = penalties_of(
            factors, self.starts, self.literals, self.costs, self.entries, slot_costs, self.variable_of
        )
        self.penalties.first_of_gates = self.first_of_gates

    cdef Index occurrences(self, Arena arena, Py_ssize_t count) except *:
        """For each literal, those of the first `count` nogoods that have it."""
        cdef const Penalties* penalties = &self.penalties
        cdef Index index = index_by(arena, penalties.literals, penalties.starts[count], 2 * penalties.slots)
        cdef Arena scratch = Arena()
        cdef int* owner = <int*> scratch.take(penalties.starts[count], sizeof(int))
        cdef Py_ssize_t n, i
        for n in range(count):
            for i in range(penalties.starts[n], penalties.starts[n + 1]):
                owner[i] = n
        for i in range(penalties.starts[count]):
            index.item[i] = owner[index.item[i]]
        return index


cdef Penalties penalties_of(
    const Factors* factors,
    const Py_ssize_t[::1] starts,
    const int[::1] literals,
    const double[::1] costs,
    const Py_ssize_t[::1] entries,
    const double[::1] slot_costs,
    const int[::1] variable_of,
) noexcept:
    cdef Penalties found = Penalties(
        factors, slot_costs.shape[0], costs.shape[0], 0, &starts[0], NULL, NULL, NULL, &slot_costs[0], &variable_of[0]
    )
    if found.count:
        found.literals = &literals[0]
        found.costs = &costs[0]
        found.entries = &entries[0]
    return found


cdef double lower_to_zero(double* costs, Py_ssize_t count) noexcept nogil:
    """Take the least cost from all of them, and return it."""
    cdef double least = INFINITY
    cdef Py_ssize_t i
    for i in range(count):
        least = min(least, costs[i])
    for i in range(count if least < INFINITY else 0):
        costs[i] -= least
    return least


cdef double read_costs(Splitter* splitter, Py_ssize_t f, double* slot_costs) noexcept nogil:
    """Take up a table as costs below its best log, which is returned. What a value costs at least goes to its slot."""
    cdef const Factors* factors = splitter.factors
    cdef Py_ssize_t count = factors.entry_starts[f + 1] - factors.entry_starts[f], block = count, inner, outer, slot, k
    cdef double top, least, largest = 0
    cdef int axis, value
    if not make_room(splitter.control, &splitter.table.item, &splitter.table.capacity, count, sizeof(double)):
        return 0
    cdef double* table = splitter.table.item
    splitter.table.count = count
    for k in range(count):
        table[k] = -factors.logs[factors.entry_starts[f] + k]
        if table[k] < INFINITY:
            largest = max(largest, fabs(table[k]))
    top = -lower_to_zero(table, count)
    for axis in range(splitter.rank):
        inner = block // factors.sizes[splitter.scope[axis]]
        for value in range(factors.sizes[splitter.scope[axis]]):
            slot = factors.entry_starts[splitter.scope[axis]] + value
            least = INFINITY
            outer = value * inner
            while outer < count and least > 0:
                for k in range(outer, outer + inner):
                    least = min(least, table[k])
                outer += block
            slot_costs[slot] += least
            outer = value * inner
            while outer < count and least > 0:
                for k in range(outer, outer + inner):
                    table[k] = table[k] - least if least < INFINITY else 0
                outer += block
        block = inner
    for k in range(count):
        if table[k] <= ROUNDING * largest:
            table[k] = 0
    return top


cdef inline bint are_equal(const double* first, const double* second, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        if first[k] != second[k]:
            return False
    return True


cdef void split(Splitter* splitter, int axis, const double* table, Py_ssize_t count) noexcept nogil:
    """A decision tree on the axes from this one on. Each leaf that has a cost is a nogood."""
    cdef int later, value, usual, odd = 0, odd_ones = 0
    if are_equal(table, table + 1, count - 1):
        for later in range(axis, splitter.rank):
            splitter.path[later] = ANY
        if table[0]:
            emit(splitter, table[0], -1)
        return
    cdef int size = splitter.factors.sizes[splitter.scope[axis]]
    cdef int first = 2 * splitter.factors.entry_starts[splitter.scope[axis]]
    cdef Py_ssize_t inner = count // size
    usual = 2 if size > 2 and not are_equal(table, table + inner, inner) else 0
    for value in range(size):
        if not are_equal(table + usual * inner, table + value * inner, inner):
            odd = value
            odd_ones += 1
    if not odd_ones:
        splitter.path[axis] = ANY
        split(splitter, axis + 1, table, inner)
    elif odd_ones == 1 and size > 2:
        splitter.path[axis] = first + 2 * odd
        split(splitter, axis + 1, table + odd * inner, inner)
        splitter.path[axis] = first + 2 * odd + 1
        split(splitter, axis + 1, table + usual * inner, inner)
    else:
        for value in range(size):
            splitter.path[axis] = first + 2 * value
            split(splitter, axis + 1, table + value * inner, inner)


cdef void track(Splitter* splitter, Py_ssize_t f) noexcept nogil:
    cdef const Factors* factors = splitter.factors
    cdef Py_ssize_t entry, rest
    cdef int axis, v
    for entry in range(factors.entry_starts[f], factors.entry_starts[f + 1]):
        rest = entry - factors.entry_starts[f]
        for axis in range(splitter.rank - 1, -1, -1):
            v = splitter.scope[axis]
            splitter.path[axis] = 2 * (factors.entry_starts[v] + rest % factors.sizes[v])
            rest //= factors.sizes[v]
        if factors.logs[entry] > -INFINITY:
            emit(splitter, 0, entry)


cdef void emit(Splitter* splitter, double cost, Py_ssize_t entry) noexcept nogil:
    cdef uint64_t spare = spare_axes(splitter) if cost == INFINITY else 0
    cdef int axis
    for axis in range(splitter.rank):
        if splitter.path[axis] != ANY and not spare >> (splitter.rank - 1 - axis) & 1:
            push_int(splitter.control, &splitter.literals, splitter.path[axis])
    push_offset(splitter.control, &splitter.starts, splitter.literals.count)
    push_offset(splitter.control, &splitter.entries, entry)
    push_real(splitter.control, &splitter.costs, cost)


cdef uint64_t spare_axes(Splitter* splitter) noexcept nogil:
    """As bits of an entry's number, the axes that a hard nogood on Boolean variables can do without.

    Hard nogoods may overlap, and shorter ones propagate sooner.
    """
    cdef uint64_t corner = 0, spare = 0, bit, subset
    cdef int axis
    for axis in range(splitter.rank):
        if splitter.factors.sizes[splitter.scope[axis]] != 2:
            return 0
        bit = 1ULL << (splitter.rank - 1 - axis)
        if splitter.path[axis] == ANY:
            spare |= bit
        elif splitter.path[axis] != 2 * splitter.factors.entry_starts[splitter.scope[axis]]:
            corner |= bit
    for axis in range(splitter.rank):
        bit = 1ULL << axis
        subset = spare
        while not spare & bit and splitter.table.item[(corner ^ bit) & ~spare | subset] == INFINITY:
            if not subset:
                spare |= bit
            subset = (subset - 1) & spare
    return spare
