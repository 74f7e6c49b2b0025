"""The way back down a bucket tree, from the conditionals that elimination left: marginals and samples."""

import numpy as np

from libc.stdint cimport uint64_t

from prefcore._kernels.factors.bucket_trees cimport MAX_AXES, BucketTree
from prefcore._kernels.core.machine cimport random_unit
from prefcore._kernels.core.runs cimport Arena, Pulse, Run, must_stop, pulse_of


cdef enum:
    MAX_RUN = 256

ctypedef struct Joint:
    const double* entries
    const int* axes
    int rank
    Py_ssize_t count


def beliefs(
    BucketTree tree not None,
    const int[::1] sizes,
    double[::1] conditionals,
    const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] entry_starts,
    Run run not None,
):
    """The probability of each entry of each factor. The conditionals become the buckets' joint distributions."""
    result = np.zeros(entry_starts[tree.factor_count])
    cdef double[::1] belief = result
    cdef Arena arena = Arena()
    cdef const int* size = tree.sizes_by_turn(arena, sizes)
    cdef Pulse pulse = pulse_of(&run.control)
    cdef Py_ssize_t most = 1, count, f, i, v, at
    cdef int t, rank
    cdef Joint above
    cdef int[MAX_AXES] slots
    for t in range(tree.size):
        most = max(most, (starts[t + 1] - starts[t]) // size[t])
    for t in range(MAX_AXES):
        slots[t] = t
    cdef double* outside = <double*> arena.take(most, sizeof(double))
    with nogil:
        for t in range(tree.size - 1, -1, -1):
            if tree.parent[t] >= 0:
                count, at = (starts[t + 1] - starts[t]) // size[t], tree.axis_start[t] + 1
                for i in range(count):
                    outside[i] = 0
                rank, above = tree.axis_start[t + 1] - at, joint_of(tree, tree.parent[t], conditionals, starts)
                project(above, tree.axes + at, slots, rank, size, outside, &pulse)
                if run.control.stop:
                    break
                for v in range(size[t]):
                    for i in range(count):
                        conditionals[starts[t] + v * count + i] *= outside[i]
            for i in range(tree.factors.start[t], tree.factors.start[t + 1]):
                f = tree.factors.item[i]
                at = tree.factor_start[f]
                project(
                    joint_of(tree, t, conditionals, starts),
                    tree.factor_axes + at,
                    tree.factor_slots + at,
                    tree.factor_start[f + 1] - at,
                    size,
                    &belief[entry_starts[f]],
                    &pulse,
                )
                if must_stop(&pulse, 20):
                    break
            if run.control.stop:
                break
    run.finish()
    return result


cdef inline Joint joint_of(BucketTree tree, int t, double[::1] entries, const Py_ssize_t[::1] starts) noexcept nogil:
    cdef Py_ssize_t at = tree.axis_start[t]
    return Joint(&entries[starts[t]], tree.axes + at, tree.axis_start[t + 1] - at, starts[t + 1] - starts[t])


cdef void project(
    Joint joint, const int* axes, const int* slots, int rank, const int* size, double* target, Pulse* pulse
) noexcept nogil:
    """Add a joint up onto some of its axes, which stand in the target in the order of their slots."""
    cdef Py_ssize_t[MAX_AXES] strides
    cdef int[MAX_AXES] digits
    cdef Py_ssize_t[MAX_RUN] offsets
    cdef Py_ssize_t run = 1, at = 0, start = 0, i
    cdef int own = 0, outer = joint.rank, k, other
    for k in range(joint.rank):
        strides[k] = digits[k] = 0
        if own < rank and axes[own] == joint.axes[k]:
            strides[k] = 1
            for other in range(rank):
                strides[k] *= size[axes[other]] if slots[other] > slots[own] else 1
            own += 1
    offsets[0] = 0
    while outer and run * size[joint.axes[outer - 1]] <= MAX_RUN:
        outer -= 1
        for i in range(run, run * size[joint.axes[outer]]):
            offsets[i] = offsets[i - run] + strides[outer]
        run *= size[joint.axes[outer]]
    while start < joint.count and not must_stop(pulse, run):
        for i in range(run):
            target[at + offsets[i]] += joint.entries[start + i]
        start += run
        for k in range(outer - 1, -1, -1):
            digits[k] = digits[k] + 1 if digits[k] + 1 < size[joint.axes[k]] else 0
            at += strides[k] * (1 if digits[k] else 1 - size[joint.axes[k]])
            if digits[k]:
                break


def sample(
    BucketTree tree not None,
    const int[::1] sizes,
    const double[::1] conditionals,
    const Py_ssize_t[::1] starts,
    Py_ssize_t count,
    uint64_t seed,
    Run run not None,
):
    """Values [variable, sample]."""
    result = np.empty((tree.size, count), np.int32)
    cdef int[:, ::1] values = result
    cdef Py_ssize_t[::1] entry = np.empty(count, np.intp)
    cdef Pulse pulse = pulse_of(&run.control)
    cdef Py_ssize_t i, s, stride
    cdef int t, other, own, v
    cdef double rest, chance
    with nogil:
        for t in range(tree.size - 1, -1, -1):
            own, entry[:] = tree.variable[t], 0
            for i in range(tree.axis_start[t] + 1, tree.axis_start[t + 1]):
                other = tree.variable[tree.axes[i]]
                for s in range(count):
                    entry[s] = entry[s] * sizes[other] + values[other, s]
            stride = (starts[t + 1] - starts[t]) // sizes[own]
            for s in range(count):
                rest = random_unit(&seed)
                for v in range(sizes[own]):
                    chance = conditionals[starts[t] + v * stride + entry[s]]
                    if chance > 0:  # rounding must not fall through to an impossible value
                        values[own, s], rest = v, rest - chance
                    if rest < 0:
                        break
            if must_stop(&pulse, 4 * count + 1):
                break
    run.finish()
    return result
