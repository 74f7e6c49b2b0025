from prefcore._kernels.tables.store cimport Table, Workspace


cdef bint join(Workspace* space, Table* result, Table* a, Table* b) noexcept nogil
cdef bint hang(Workspace* space, Table* result, Table* table, Table* branch) noexcept nogil
