"""The statement graph: merging parallel pairs, components and adjacency."""

import numpy as np

from libc.math cimport isinf

from prefcore._kernels.core.semirings cimport Wide, product, wide_exp, wide_one
from prefcore._kernels.core.disjoint_sets cimport root_of, unite
from prefcore._kernels.core.magnitude cimport magnitude
from prefcore._kernels.core.runs cimport Arena
from prefcore._kernels.core.terms cimport Index, Model, Terms, index_by


def merge_pairs(Terms terms not None, const int[::1] ahead, const int[::1] behind, const double[::1] weight):
    """Add statements ahead > behind to some terms, and leave one pair for any two elements.

    Returns (first, second, penalty, scale). A weight w > 0 is a factor exp(w) in the scale, and a penalty w
    where the statement fails. A negative one is a bare penalty where it holds.
    """
    cdef const Model* model = &terms.model
    cdef Py_ssize_t count = model.pairs + ahead.shape[0], kept = 0, i, j
    cdef int size = model.size
    cdef Arena arena = Arena()
    cdef int* first = <int*> arena.take(3 * count, sizeof(int))
    cdef int* second = first + count
    cdef int* lower = second + count
    cdef double* penalty = <double*> arena.take(count, sizeof(double))
    cdef Wide scale = wide_one()
    for i in range(count):
        j = i - model.pairs
        if j < 0:
            first[i], second[i], penalty[i] = model.first[i], model.second[i], model.penalty[i]
        elif weight[j] < 0:
            first[i], second[i], penalty[i] = behind[j], ahead[j], -weight[j]
        else:
            first[i], second[i], penalty[i] = ahead[j], behind[j], weight[j]
            scale = scale if isinf(weight[j]) else product(scale, wide_exp(weight[j]))
        lower[i] = min(first[i], second[i])
    cdef Index rows = index_by(arena, lower, count, size)
    # For the row's element and a higher one: the penalties for the order (higher, lower) and its reverse.
    cdef double* if_reversed = <double*> arena.zeros(size, sizeof(double))
    cdef double* if_ascending = <double*> arena.zeros(size, sizeof(double))
    ends, net = np.empty((2, count), np.int32), np.empty(count)
    cdef int[:, ::1] new_ends = ends
    cdef double[::1] new_penalty = net
    cdef int low, high
    cdef double up, down
    for low in range(size):
        for j in range(rows.start[low], rows.start[low + 1]):
            i = rows.item[j]
            if first[i] == low:
                if_reversed[second[i]] += penalty[i]
            else:
                if_ascending[first[i]] += penalty[i]
        for j in range(rows.start[low], rows.start[low + 1]):
            high = max(first[rows.item[j]], second[rows.item[j]])
            up, down = if_ascending[high], if_reversed[high]
            if_ascending[high] = if_reversed[high] = 0
            if up > 0 and down > 0:
                scale = product(scale, wide_exp(-min(up, down)))
            if up != down or isinf(up):
                new_ends[0, kept], new_ends[1, kept] = (low, high) if up < down else (high, low)
                new_penalty[kept] = up if up == down else abs(up - down)
                kept += 1
    return ends[0, :kept], ends[1, :kept], net[:kept], magnitude(scale)


def label_components(Terms terms not None):
    """Number the connected components by their lowest element. Returns their count and the labels."""
    cdef const Model* model = &terms.model
    cdef Arena arena = Arena()
    cdef int* parent = <int*> arena.take(model.size, sizeof(int))
    labels = np.empty(model.size, np.int32)
    cdef int[::1] label = labels
    cdef Py_ssize_t i, j
    cdef int v, count = 0
    for v in range(model.size):
        parent[v] = v
    for i in range(model.pairs):
        unite(parent, model.first[i], model.second[i])
    for i in range(model.clauses):
        for j in range(model.scope_start[i] + 1, model.scope_start[i + 1]):
            unite(parent, model.scope[j - 1], model.scope[j])
    for v in range(model.size):
        if parent[v] == v:
            label[v] = count
            count += 1
        else:
            label[v] = label[root_of(parent, v)]
    return count, labels


def adjacency(Terms terms not None):
    """(starts, neighbours) of the graph that joins elements sharing a term. An edge may repeat."""
    cdef const Model* model = &terms.model
    cdef Py_ssize_t arcs = 2 * model.pairs, i, j, k, width
    for i in range(model.clauses):
        width = model.scope_start[i + 1] - model.scope_start[i]
        arcs += width * (width - 1)
    cdef Arena arena = Arena()
    cdef int* tail = <int*> arena.take(arcs, sizeof(int))
    cdef int* head = <int*> arena.take(arcs, sizeof(int))
    for i in range(model.pairs):
        tail[2 * i] = head[2 * i + 1] = model.first[i]
        head[2 * i] = tail[2 * i + 1] = model.second[i]
    arcs = 2 * model.pairs
    for i in range(model.clauses):
        for j in range(model.scope_start[i], model.scope_start[i + 1]):
            for k in range(model.scope_start[i], model.scope_start[i + 1]):
                if j != k:
                    tail[arcs], head[arcs] = model.scope[j], model.scope[k]
                    arcs += 1
    cdef Index rows = index_by(arena, tail, arcs, model.size)
    starts, neighbours = np.empty(model.size + 1, np.intp), np.empty(arcs, np.int32)
    cdef Py_ssize_t[::1] start = starts
    cdef int[::1] neighbour = neighbours
    for i in range(model.size + 1):
        start[i] = rows.start[i]
    for i in range(arcs):
        neighbour[i] = head[rows.item[i]]
    return starts, neighbours


def spanning_forest(Terms terms not None, const Py_ssize_t[::1] offered, int largest):
    """Take the offered pairs in turn, unless one would close a cycle or make a tree of more than `largest`."""
    cdef const Model* model = &terms.model
    cdef Arena arena = Arena()
    cdef int* parent = <int*> arena.take(model.size, sizeof(int))
    cdef int* sizes = <int*> arena.take(model.size, sizeof(int))
    result = np.zeros(model.pairs, bool)
    cdef unsigned char[::1] is_taken = result.view(np.uint8)
    cdef Py_ssize_t i
    cdef int a, b
    for a in range(model.size):
        parent[a], sizes[a] = a, 1
    for i in range(offered.shape[0]):
        a, b = root_of(parent, model.first[offered[i]]), root_of(parent, model.second[offered[i]])
        if sizes[a] + sizes[b] <= largest and unite(parent, a, b):
            sizes[min(a, b)], is_taken[offered[i]] = sizes[a] + sizes[b], True
    return result
