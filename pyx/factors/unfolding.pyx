"""Write bucket elimination down as the sums and products of a sum-product network."""

import numpy as np

from prefcore._kernels.core.runs cimport Arena
from prefcore._kernels.factors.bucket_trees cimport MAX_AXES, BucketTree


def unfolded_size(BucketTree tree not None, const int[::1] sizes):
    """How many products and edges `unfold` would write, as floats."""
    cdef double[::1] entries = tree.entries(sizes)
    cdef double products = 0, edges = 0
    cdef int t
    for t in range(tree.size):
        products += entries[t]
        edges += entries[t] * (tree.factors.start[t + 1] - tree.factors.start[t])
        edges += entries[tree.parent[t]] if tree.parent[t] >= 0 else 0
    return products, edges


def unfold(
    BucketTree tree not None, const int[::1] sizes, const Py_ssize_t[::1] entry_starts, const int[::1] nodes, int first
):
    """Bucket elimination as sums, which are numbered from `first`. `nodes` [entry] has those of the factors' entries.

    Returns how many products each [sum] has, how many edges each [product] has, the child at each [edge], and the
    nodes whose product is Z. Every power is 1.
    """
    cdef Arena arena = Arena()
    cdef const int* size = tree.sizes_by_turn(arena, sizes)
    by_turn = np.asarray(<const int[: tree.size]> size)
    entries = tree.entries(sizes).astype(np.intp)
    parents = np.asarray(<int[: tree.size]> tree.parent)
    factors = np.diff(<Py_ssize_t[: tree.size + 1]> tree.factors.start)
    tables = factors + np.bincount(parents[parents >= 0], minlength=tree.size)
    messages = entries // by_turn
    result = np.empty(entries @ tables, np.int32)
    cdef int[::1] children = result
    cdef Py_ssize_t[::1] first_edge = np.cumsum(entries * tables) - entries * tables
    cdef Py_ssize_t[::1] first_sum = first + np.cumsum(messages) - messages
    cdef Py_ssize_t[::1] width = tables, filled = np.zeros(tree.size, np.intp)
    cdef Py_ssize_t i, f, at
    cdef int t, up
    cdef int[MAX_AXES] in_order
    for t in range(MAX_AXES):
        in_order[t] = t
    with nogil:
        for t in range(tree.size):
            for i in range(tree.factors.start[t], tree.factors.start[t + 1]):
                f = tree.factors.item[i]
                at = tree.factor_start[f]
                attach(
                    tree, t, size, tree.factor_axes + at, tree.factor_slots + at, tree.factor_start[f + 1] - at,
                    entry_starts[f], &nodes[0], &children[first_edge[t] + filled[t]], width[t],
                )
                filled[t] += 1
            up = tree.parent[t]
            if up >= 0:
                at = tree.axis_start[t] + 1
                attach(
                    tree, up, size, tree.axes + at, in_order, tree.axis_start[t + 1] - at,
                    first_sum[t], NULL, &children[first_edge[up] + filled[up]], width[up],
                )
                filled[up] += 1
    return by_turn.repeat(messages), tables.repeat(entries), result, np.asarray(first_sum)[parents < 0]


cdef void attach(
    BucketTree tree, int bucket, const int* size, const int* axes, const int* slots, int rank,
    Py_ssize_t entry, const int* nodes, int* children, Py_ssize_t step,
) noexcept nogil:
    """Give each of a bucket's products its edge to one table. The bucket's own variable varies fastest."""
    cdef int count = tree.axis_start[bucket + 1] - tree.axis_start[bucket], k, own, other
    cdef int[MAX_AXES] lengths, digits
    cdef Py_ssize_t[MAX_AXES] strides
    cdef int axis
    for k in range(count):
        axis = tree.axes[tree.axis_start[bucket] + (k + 1) % count]
        lengths[k] = size[axis]
        strides[k] = digits[k] = 0
        for own in range(rank):
            if axes[own] == axis:
                strides[k] = 1
                for other in range(rank):
                    strides[k] *= size[axes[other]] if slots[other] > slots[own] else 1
    while True:
        children[0] = nodes[entry] if nodes != NULL else entry
        children += step
        k = count - 1
        while k >= 0 and digits[k] == lengths[k] - 1:
            entry -= strides[k] * digits[k]
            digits[k] = 0
            k -= 1
        if k < 0:
            return
        digits[k] += 1
        entry += strides[k]
