from prefcore._kernels.tables.costs cimport Prices


cdef const Prices* step_prices() noexcept nogil
