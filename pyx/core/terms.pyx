"""An ordering model as numbers: the input of every ordering kernel."""

from libc.limits cimport INT_MAX
from libc.math cimport isinf

from prefcore.errors import TooLargeError


cdef class Terms:
    """Borrows the arrays that `Model` in terms.pxd describes."""

    def __init__(self, int size, const int[::1] first, const int[::1] second, const double[::1] penalty):
        cdef Py_ssize_t i
        self.arrays = [first, second, penalty]
        self.model.size = size
        self.model.pairs = first.shape[0]
        if self.model.pairs:
            self.model.first, self.model.second, self.model.penalty = &first[0], &second[0], &penalty[0]
        for i in range(self.model.pairs):
            if isinf(penalty[i]):
                self.hard_pairs += 1
            else:
                self.soft_total += penalty[i]

    def set_clauses(
        self,
        const int[::1] tests,
        const int[::1] test_start,
        const int[::1] scope,
        const int[::1] scope_start,
        const double[::1] penalty,
    ):
        cdef Py_ssize_t i
        self.arrays += [tests, test_start, scope, scope_start, penalty]
        self.model.clauses = penalty.shape[0]
        self.model.tests, self.model.test_start = <const Test*> &tests[0], &test_start[0]
        self.model.scope, self.model.scope_start = &scope[0], &scope_start[0]
        self.model.clause_penalty = &penalty[0]
        for i in range(self.model.clauses):
            if not isinf(penalty[i]):
                self.soft_total += penalty[i]


cdef Index index_by(Arena arena, const int* keys, Py_ssize_t count, int rows) except *:
    """Group 0 .. count - 1 by key, in order. Negative keys are left out."""
    cdef Index index
    cdef Py_ssize_t i
    if count > INT_MAX:
        raise TooLargeError(f"the model needs an index of {count:,} entries, and the limit is {INT_MAX:,}")
    index.start = <Py_ssize_t*> arena.zeros(rows + 2LL, sizeof(Py_ssize_t))
    index.item = <int*> arena.take(count, sizeof(int))
    for i in range(count):
        if keys[i] >= 0:
            index.start[keys[i] + 2] += 1
    for i in range(rows):
        index.start[i + 2] += index.start[i + 1]
    for i in range(count):
        if keys[i] >= 0:
            index.item[index.start[keys[i] + 1]] = i
            index.start[keys[i] + 1] += 1
    return index


cdef Closure closure_of(const uint64_t[:, ::1] rows) noexcept:
    cdef Closure closure
    closure.rows, closure.words = NULL, 0
    if rows is not None:
        closure.rows, closure.words = &rows[0, 0], rows.shape[1]
    return closure
