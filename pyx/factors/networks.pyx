"""Discrete factors as numbers: the input of the relational kernels."""

import numpy as np

from prefcore._kernels.core.disjoint_sets cimport root_of, unite


cdef class Network:
    """Borrows the arrays that `Factors` in networks.pxd describes. There is at least one variable."""

    def __init__(
        self,
        const int[::1] sizes,
        const Py_ssize_t[::1] starts,
        const int[::1] variables,
        const Py_ssize_t[::1] entry_starts,
        const double[::1] logs,
        int gates,
    ):
        self.arrays = sizes, starts, variables, entry_starts, logs
        self.factors = Factors(
            sizes.shape[0], gates, starts.shape[0] - 1, &sizes[0], &starts[0], &variables[0], &entry_starts[0], &logs[0]
        )

    cdef int* owners(self, Arena arena) except NULL:
        """The factor of each entry of `variables`."""
        cdef int* owner = <int*> arena.take(self.factors.starts[self.factors.count], sizeof(int))
        cdef Py_ssize_t f, i
        for f in range(self.factors.count):
            for i in range(self.factors.starts[f], self.factors.starts[f + 1]):
                owner[i] = f
        return owner

    def label_components(self, const unsigned char[::1] is_linking):
        """Each variable's label is the lowest variable that the linking factors connect it to."""
        labels = np.arange(self.factors.size, dtype=np.int32)
        cdef int[::1] parent = labels
        cdef Py_ssize_t f, i
        for f in range(self.factors.count):
            for i in range(self.factors.starts[f] + 1, self.factors.starts[f + 1] if is_linking[f] else 0):
                unite(&parent[0], self.factors.variables[i - 1], self.factors.variables[i])
        for i in range(self.factors.size):
            parent[i] = root_of(&parent[0], i)
        return labels

    def adjacency(self):
        """(starts, neighbours) of the graph that joins variables sharing a factor. An edge may repeat."""
        cdef const Factors* factors = &self.factors
        ends = np.zeros(factors.size + 2, np.intp)
        cdef Py_ssize_t[::1] end = ends
        cdef Py_ssize_t f, i, j
        for f in range(factors.count):
            for i in range(factors.starts[f], factors.starts[f + 1]):
                end[factors.variables[i] + 2] += factors.starts[f + 1] - factors.starts[f] - 1
        np.cumsum(ends, out=ends)
        neighbours = np.empty(end[factors.size + 1], np.int32)
        cdef int[::1] neighbour = neighbours
        for f in range(factors.count):
            for i in range(factors.starts[f], factors.starts[f + 1]):
                for j in range(factors.starts[f], factors.starts[f + 1]):
                    if i != j:
                        neighbour[end[factors.variables[i] + 1]] = factors.variables[j]
                        end[factors.variables[i] + 1] += 1
        return ends[:factors.size + 1], neighbours


def label_pieces(int size, const int[:, ::1] links):
    """Each vertex's label is the lowest one that it is connected to.

    links : [link, 2], read
    """
    labels = np.arange(size, dtype=np.int32)
    cdef int[::1] parent = labels
    cdef Py_ssize_t i
    for i in range(links.shape[0]):
        unite(&parent[0], links[i, 0], links[i, 1])
    for i in range(size):
        parent[i] = root_of(&parent[0], i)
    return labels
