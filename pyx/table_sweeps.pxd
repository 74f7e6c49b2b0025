from prefcore._kernels.cells cimport Wide
from prefcore._kernels.table_store cimport Table, Workspace
from prefcore._kernels.terms cimport Index


# The terms that apply when an element is eliminated: those in which it is the first to go.
ctypedef struct Buckets:
    Index pairs
    Index clauses
    const Wide* pair_factor
    const Wide* clause_factor


cdef bint start(Workspace* space, Table* result, int element) noexcept nogil
cdef bint introduce(Workspace* space, Table* result, Table* table, int newcomer) noexcept nogil
cdef bint eliminate(
    Workspace* space, Table* result, Table* table, int element, int newcomer, const Buckets* buckets
) noexcept nogil
