from prefcore._kernels.core.semirings cimport Wide
from prefcore._kernels.tables.store cimport Table, Workspace
from prefcore._kernels.core.terms cimport Index


# The terms that apply when an element is eliminated: those in which it is the first to go.
ctypedef struct Buckets:
    Index pairs
    Index clauses
    const Wide* pair_factor
    const Wide* clause_factor

# One place for the eliminated element in an order of the result.
ctypedef struct Slot:
    Wide factor
    Py_ssize_t block  # of the source


cdef bint start(Workspace* space, Table* result, int element) noexcept nogil
cdef bint introduce(Workspace* space, Table* result, Table* table, int newcomer) noexcept nogil
cdef bint eliminate(
    Workspace* space, Table* result, Table* table, int element, int newcomer, const Buckets* buckets, int bucket
) noexcept nogil
cdef bint apply_terms(
    Workspace* space, Table* result, Table* table, const Buckets* buckets, int bucket
) noexcept nogil
cdef bint weigh_slots(
    Workspace* space, Slot* slots, const int* order, int width, const Table* table, int element, int newcomer,
    const Buckets* buckets, int bucket,
) noexcept nogil
