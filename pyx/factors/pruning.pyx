"""Rule out values of a network's variables: those that no world has, and those that a best world does not need.

A slot is one value of one variable. Slots are numbered as the entries of the network's first factors are.
"""

from libc.math cimport INFINITY

from prefcore._kernels.core.runs cimport Arena, Pulse, Run, must_stop, pulse_of
from prefcore._kernels.core.terms cimport Index, index_by
from prefcore._kernels.factors.networks cimport Factors, Network


cdef enum:
    MAX_RANK = 64
    MAX_PASSES = 12


def propagate(
    Network network not None, const unsigned char[::1] has_zeros, unsigned char[::1] is_possible, Run run not None
):
    """Generalised arc consistency (Mackworth 1977). False if a variable is left with no value.

    has_zeros : [factor], read
    is_possible : [slot], read and written
    """
    cdef const Factors* factors = &network.factors
    cdef Arena arena = Arena()
    cdef int* owner = network.owners(arena)
    cdef Index uses = index_by(arena, factors.variables, factors.starts[factors.count], factors.size)
    cdef int* waiting = <int*> arena.take(factors.count, sizeof(int))
    cdef unsigned char* is_waiting = <unsigned char*> arena.zeros(factors.count, 1)
    cdef unsigned char* is_supported = <unsigned char*> arena.zeros(is_possible.shape[0], 1)
    cdef Pulse pulse = pulse_of(&run.control)
    cdef Py_ssize_t count = 0, f, i, j, slot
    cdef int v, other
    cdef bint has_world = True, has_changed
    with nogil:
        for f in range(factors.count - 1, -1, -1):
            if has_zeros[f]:
                waiting[count] = f
                is_waiting[f] = True
                count += 1
        while count and has_world:
            count -= 1
            f = waiting[count]
            has_world = mark_supported(factors, f, &is_possible[0], is_supported)
            for i in range(factors.starts[f], factors.starts[f + 1]):
                v = factors.variables[i]
                has_changed = False
                for slot in range(factors.entry_starts[v], factors.entry_starts[v + 1]):
                    if is_possible[slot] != is_supported[slot]:
                        has_changed = True
                    is_possible[slot] = is_supported[slot]
                    is_supported[slot] = False
                if not has_changed:
                    continue
                for j in range(uses.start[v], uses.start[v + 1]):
                    other = owner[uses.item[j]]
                    if has_zeros[other] and not is_waiting[other]:
                        waiting[count] = other
                        is_waiting[other] = True
                        count += 1
            is_waiting[f] = False
            if must_stop(&pulse, 4 * (factors.entry_starts[f + 1] - factors.entry_starts[f])):
                break
    run.finish()
    return has_world


def drop_dominated(Network network not None, unsigned char[::1] is_possible, Run run not None):
    """Drop each value that another is as good as, whatever the neighbours' values (Goldstein 1994).

    is_possible : [slot], read and written. A best world remains within it.
    """
    cdef const Factors* factors = &network.factors
    cdef Arena arena = Arena()
    cdef int* owner = network.owners(arena)
    cdef Index uses = index_by(arena, factors.variables, factors.starts[factors.count], factors.size)
    cdef double* margins = <double*> arena.take(is_possible.shape[0], sizeof(double))
    cdef double* least = <double*> arena.take(is_possible.shape[0], sizeof(double))
    cdef unsigned char* is_settled = <unsigned char*> arena.zeros(factors.size, 1)
    cdef Pulse pulse = pulse_of(&run.control)
    cdef Py_ssize_t first, work, f, i, j, slot
    cdef int v, rival, attempt, _pass
    cdef bint has_changed
    with nogil:
        for _pass in range(MAX_PASSES):
            for v in range(factors.size - factors.gates):
                if is_settled[v]:
                    continue
                is_settled[v] = True
                first = factors.entry_starts[v]
                has_changed = False
                work = 0
                rival = best_alone(factors, v, &is_possible[0])
                for attempt in range(2 if factors.sizes[v] == 2 else 1):
                    rival ^= attempt
                    if rival < 0 or has_changed:
                        break
                    for slot in range(factors.sizes[v]):
                        margins[slot] = 0
                    for j in range(uses.start[v], uses.start[v + 1]):
                        f = owner[uses.item[j]]
                        least_margins(factors, f, uses.item[j] - factors.starts[f], rival, &is_possible[0], least)
                        work += 4 * (factors.entry_starts[f + 1] - factors.entry_starts[f])
                        for slot in range(factors.sizes[v]):
                            margins[slot] += least[slot]  # inf - inf, if it comes, keeps the value
                    for slot in range(factors.sizes[v]):
                        if slot != rival and is_possible[first + slot] and margins[slot] >= 0:
                            is_possible[first + slot] = False
                            has_changed = True
                for j in range(uses.start[v], uses.start[v + 1] if has_changed else 0):
                    f = owner[uses.item[j]]
                    for i in range(factors.starts[f], factors.starts[f + 1]):
                        is_settled[factors.variables[i]] = False
                if must_stop(&pulse, work + 1):
                    break
    run.finish()


cdef inline int best_alone(const Factors* factors, int v, const unsigned char* is_possible) noexcept nogil:
    """The possible value that the variable's own table likes best, or -1 if it has only one."""
    cdef Py_ssize_t first = factors.entry_starts[v]
    cdef int best = -1, count = 0, value
    for value in range(factors.sizes[v]):
        if is_possible[first + value]:
            count += 1
            if best < 0 or factors.logs[first + value] > factors.logs[first + best]:
                best = value
    return best if count > 1 else -1


cdef inline bint is_open(
    const Factors* factors, const int* scope, int rank, const int* digits, const unsigned char* is_possible
) noexcept nogil:
    cdef int axis
    for axis in range(rank):
        if not is_possible[factors.entry_starts[scope[axis]] + digits[axis]]:
            return False
    return True


cdef inline void count_up(const Factors* factors, const int* scope, int rank, int* digits) noexcept nogil:
    cdef int axis
    for axis in range(rank - 1, -1, -1):
        digits[axis] += 1
        if digits[axis] < factors.sizes[scope[axis]]:
            return
        digits[axis] = 0


cdef bint mark_supported(
    const Factors* factors, Py_ssize_t f, const unsigned char* is_possible, unsigned char* is_supported
) noexcept nogil:
    """Mark the slots of each entry that is still possible. False if there is none."""
    cdef const int* scope = factors.variables + factors.starts[f]
    cdef int rank = factors.starts[f + 1] - factors.starts[f], axis
    cdef int[MAX_RANK] digits
    cdef Py_ssize_t entry
    cdef bint has_any = False
    for axis in range(rank):
        digits[axis] = 0
    for entry in range(factors.entry_starts[f], factors.entry_starts[f + 1]):
        if factors.logs[entry] > -INFINITY and is_open(factors, scope, rank, digits, is_possible):
            has_any = True
            for axis in range(rank):
                is_supported[factors.entry_starts[scope[axis]] + digits[axis]] = True
        count_up(factors, scope, rank, digits)
    return has_any


cdef void least_margins(
    const Factors* factors, Py_ssize_t f, int own_axis, int rival, const unsigned char* is_possible, double* least
) noexcept nogil:
    """For each value on one axis, the least that a table gains if `rival` takes its place."""
    cdef const int* scope = factors.variables + factors.starts[f]
    cdef int rank = factors.starts[f + 1] - factors.starts[f], axis, value
    cdef int[MAX_RANK] digits
    cdef Py_ssize_t entry, stride = 1
    for axis in range(rank):
        digits[axis] = 0
        if axis > own_axis:
            stride *= factors.sizes[scope[axis]]
    for value in range(factors.sizes[scope[own_axis]]):
        least[value] = INFINITY
    for entry in range(factors.entry_starts[f], factors.entry_starts[f + 1]):
        value = digits[own_axis]
        if value != rival and factors.logs[entry] > -INFINITY and is_open(factors, scope, rank, digits, is_possible):
            least[value] = min(least[value], factors.logs[entry + (rival - value) * stride] - factors.logs[entry])
        count_up(factors, scope, rank, digits)
