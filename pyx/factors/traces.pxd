from prefcore._kernels.core.piles cimport IntPile, OffsetPile, RealPile


# What a search found, as a circuit. A node is a sum over its arcs, and each node comes after those beneath it.
# Node n has the arcs from node_ends[n - 1] to node_ends[n], and arc a the items from arc_ends[a - 1] to arc_ends[a];
# both piles start with an extra 0. An arc is the product of exp(arc_logs[a]) and of its items. An item is either an
# entry of the network that holds there, or ~node. The last node is the root.
cdef class Trace:
    cdef OffsetPile node_ends
    cdef OffsetPile arc_ends
    cdef RealPile arc_logs
    cdef IntPile items
    cdef readonly Py_ssize_t entries
