from libc.stdint cimport uint64_t

from prefcore._kernels.core.runs cimport Arena


cdef enum:
    HOLDS = -1
    FAILS = -2

# One node of a clause's branching program: go to `yes` if `first` precedes `second`, else to `no`.
ctypedef struct Test:
    int first
    int second
    int yes
    int no

# An ordering's weight is exp(-sum of the penalties of the terms that it violates). Infinite is hard.
ctypedef struct Model:
    int size
    Py_ssize_t pairs  # pair i asks that first[i] precede second[i]; at most one for any two elements
    const int* first
    const int* second
    const double* penalty
    Py_ssize_t clauses  # clause i starts at tests[test_start[i]], and its jumps count from there
    const Test* tests
    const int* test_start
    const int* scope  # clause i names scope[scope_start[i]:scope_start[i + 1]]
    const int* scope_start
    const double* clause_penalty

# Row v of the index lists item[start[v]:start[v + 1]].
ctypedef struct Index:
    Py_ssize_t* start
    int* item

# Bit b of row a: hard pairs put a before b. `rows` is NULL where that is not known.
ctypedef struct Closure:
    const uint64_t* rows
    Py_ssize_t words


cdef class Terms:
    cdef Model model
    cdef object arrays
    cdef readonly double soft_total
    cdef readonly Py_ssize_t hard_pairs


cdef Index index_by(Arena arena, const int* keys, Py_ssize_t count, int rows) except *
cdef Closure closure_of(const uint64_t[:, ::1] rows) noexcept


cdef inline bint clause_holds(const Model* model, Py_ssize_t clause, const int* position) noexcept nogil:
    cdef const Test* tests = model.tests + model.test_start[clause]
    cdef int at = 0
    while at >= 0:
        at = tests[at].yes if position[tests[at].first] < position[tests[at].second] else tests[at].no
    return at == HOLDS


cdef inline bint must_precede(const Closure* closure, int a, int b) noexcept nogil:
    return closure.rows[a * closure.words + (b >> 6)] >> (b & 63) & 1
