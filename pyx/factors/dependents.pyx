"""Find the variables that hard tables make functions of an earlier variable."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdlib cimport free

from prefcore._kernels.core.piles cimport IntPile, array_from, make_room
from prefcore._kernels.core.runs cimport Arena, Pulse, Run, must_stop, pulse_of
from prefcore._kernels.core.terms cimport Index, index_by
from prefcore._kernels.factors.networks cimport Factors, Network


cdef enum:
    UNSEEN = -1


def find_dependents(Network network not None, const unsigned char[::1] has_zeros, bint may_widen, Run run not None):
    """Returns (roots, firsts, maps): variable v has the value maps[firsts[v] + the value of roots[v]].

    A root is the lowest of its class. Unless it `may_widen` them, each variable has as many values as its root.

    has_zeros : [factor], read
    """
    cdef const Factors* factors = &network.factors
    cdef Arena arena = Arena()
    cdef int* owner = network.owners(arena)
    cdef Index uses = index_by(arena, factors.variables, factors.starts[factors.count], factors.size)
    cdef int[::1] roots = np.full(factors.size, UNSEEN, np.int32)
    cdef Py_ssize_t[::1] firsts = np.zeros(factors.size, np.intp)
    cdef int* waiting = <int*> arena.take(factors.size, sizeof(int))
    cdef int* step = <int*> arena.take(factors.entry_starts[factors.size], sizeof(int))
    cdef IntPile maps = IntPile(NULL, 0, 0)
    cdef Pulse pulse = pulse_of(&run.control)
    cdef Py_ssize_t count, f, i
    cdef int start, root, size, v, other, value
    try:
        with nogil:
            for start in range(factors.size):
                if roots[start] != UNSEEN:
                    continue
                root = shared_root(factors, start, &roots[0]) if may_widen else start
                size = factors.sizes[root]
                if not make_room(&run.control, &maps.item, &maps.capacity, maps.count + size, sizeof(int)):
                    break
                roots[start] = root
                firsts[start] = maps.count
                maps.count += size
                for value in range(size):
                    maps.item[firsts[start] + value] = (
                        value if root == start else gate_output(factors, start, value, &firsts[0], maps.item)
                    )
                waiting[0] = start
                count = 1
                while count and not must_stop(&pulse, 50):
                    count -= 1
                    v = waiting[count]
                    for i in range(uses.start[v], uses.start[v + 1]):
                        f = owner[uses.item[i]]
                        if not has_zeros[f] or factors.starts[f + 1] - factors.starts[f] != 2:
                            continue
                        other = factors.variables[factors.starts[f]] + factors.variables[factors.starts[f] + 1] - v
                        if roots[other] != UNSEEN or (factors.sizes[other] != size and not may_widen):
                            continue
                        if not is_function(factors, f, v, other, step):
                            continue
                        if not make_room(&run.control, &maps.item, &maps.capacity, maps.count + size, sizeof(int)):
                            break
                        roots[other] = root
                        firsts[other] = maps.count
                        maps.count += size
                        for value in range(size):
                            maps.item[firsts[other] + value] = step[maps.item[firsts[v] + value]]
                        waiting[count] = other
                        count += 1
                if run.control.stop:
                    break
        run.finish()
        return np.asarray(roots), np.asarray(firsts), array_from(maps.item, maps.count, np.int32)
    finally:
        free(maps.item)


cdef bint is_function(const Factors* factors, Py_ssize_t f, int v, int other, int* step) noexcept nogil:
    """Whether a table on two variables allows one value of the other for each value of v. Those go in `step`."""
    cdef bint leads = factors.variables[factors.starts[f]] == v
    cdef Py_ssize_t own_stride = factors.sizes[other] if leads else 1, other_stride = 1 if leads else factors.sizes[v]
    cdef int value, image, images
    for value in range(factors.sizes[v]):
        images = 0
        for image in range(factors.sizes[other]):
            if factors.logs[factors.entry_starts[f] + value * own_stride + image * other_stride] > -INFINITY:
                step[value] = image
                images += 1
        if images != 1:
            return False
    return True


cdef int shared_root(const Factors* factors, int v, const int* roots) noexcept nogil:
    """That of all a gate's inputs, if they have the same one, and else the variable itself."""
    cdef Py_ssize_t f = factors.count - factors.size + v, i
    if v < factors.size - factors.gates or factors.starts[f + 1] - factors.starts[f] < 2:
        return v
    for i in range(factors.starts[f] + 1, factors.starts[f + 1] - 1):
        if roots[factors.variables[i]] != roots[factors.variables[i - 1]]:
            return v
    return roots[factors.variables[factors.starts[f]]]


cdef int gate_output(
    const Factors* factors, int gate, int root_value, const Py_ssize_t* firsts, const int* maps
) noexcept nogil:
    cdef Py_ssize_t f = factors.count - factors.size + gate, entry = 0, i
    for i in range(factors.starts[f], factors.starts[f + 1] - 1):
        entry = entry * factors.sizes[factors.variables[i]] + maps[firsts[factors.variables[i]] + root_value]
    return factors.logs[factors.entry_starts[f] + 2 * entry] == -INFINITY
