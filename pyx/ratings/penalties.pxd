# What statements about the order of the strengths cost, on sixteen chains at once. The stronger element comes first.

from prefcore._kernels.core.lanes cimport LANES, Row, fill_lanes, higher, lower, masked, picked, sign_mask
from prefcore._kernels.core.terms cimport FAILS, HOLDS, Index, Model, Test


ctypedef struct Statements:
    const Model* model
    Index pairs_of  # each element's
    Index clauses_of
    double* failures  # scratch: a row for each test of a clause, after the rows for FAILS and HOLDS


cdef inline double finite(double penalty) noexcept nogil:
    """Chains never break a hard statement, so its penalty need only be large."""
    return lower(penalty, 1e200)


cdef inline void prepare_failures(Statements* statements) noexcept nogil:
    fill_lanes(statements.failures + FAILS * LANES, 1)
    fill_lanes(statements.failures + HOLDS * LANES, 0)


cdef inline void add_pair(Row total, const Model* model, Py_ssize_t pair, const double* strengths) noexcept nogil:
    cdef const double* first = strengths + <Py_ssize_t> model.first[pair] * LANES
    cdef const double* second = strengths + <Py_ssize_t> model.second[pair] * LANES
    cdef double penalty = finite(model.penalty[pair])
    cdef int lane
    for lane in range(LANES):
        total[lane] += masked(penalty, ~sign_mask(second[lane] - first[lane]))


cdef inline void follow_test(
    Row fails, const double* first, const double* second, const double* yes, const double* no
) noexcept nogil:
    cdef int lane
    for lane in range(LANES):
        fails[lane] = picked(yes[lane], no[lane], sign_mask(second[lane] - first[lane]))


cdef inline void add_clause(
    Row total, const Statements* statements, Py_ssize_t clause, const double* strengths
) noexcept nogil:
    cdef const Model* model = statements.model
    cdef const Test* tests = model.tests + model.test_start[clause]
    cdef double* rows = statements.failures
    cdef double penalty = finite(model.clause_penalty[clause])
    cdef Py_ssize_t at, lane
    for at in range(model.test_start[clause + 1] - model.test_start[clause] - 1, -1, -1):
        follow_test(
            rows + at * LANES,
            strengths + <Py_ssize_t> tests[at].first * LANES,
            strengths + <Py_ssize_t> tests[at].second * LANES,
            rows + <Py_ssize_t> tests[at].yes * LANES,
            rows + <Py_ssize_t> tests[at].no * LANES,
        )
    for lane in range(LANES):
        total[lane] += penalty * rows[lane]


cdef inline void find_penalty(Row total, const Statements* statements, const double* strengths) noexcept nogil:
    cdef Py_ssize_t i
    fill_lanes(total, 0)
    for i in range(statements.model.pairs):
        add_pair(total, statements.model, i, strengths)
    for i in range(statements.model.clauses):
        add_clause(total, statements, i, strengths)


cdef inline void find_penalty_of(
    Row total, const Statements* statements, Py_ssize_t v, const double* strengths
) noexcept nogil:
    """That of the statements that name element v."""
    cdef Py_ssize_t i
    fill_lanes(total, 0)
    for i in range(statements.pairs_of.start[v], statements.pairs_of.start[v + 1]):
        add_pair(total, statements.model, statements.pairs_of.item[i], strengths)
    for i in range(statements.clauses_of.start[v], statements.clauses_of.start[v + 1]):
        add_clause(total, statements, statements.clauses_of.item[i], strengths)


cdef inline void narrow_window(
    Row low, Row high, const Statements* statements, Py_ssize_t v, const double* strengths
) noexcept nogil:
    """To the strengths that hard pairs leave element v."""
    cdef const Model* model = statements.model
    cdef Py_ssize_t i, pair, at, lane
    for i in range(statements.pairs_of.start[v], statements.pairs_of.start[v + 1]):
        pair = statements.pairs_of.item[i]
        if model.penalty[pair] == finite(model.penalty[pair]):
            continue
        if model.first[pair] == v:
            at = <Py_ssize_t> model.second[pair] * LANES
            for lane in range(LANES):
                low[lane] = higher(low[lane], strengths[at + lane])
        else:
            at = <Py_ssize_t> model.first[pair] * LANES
            for lane in range(LANES):
                high[lane] = lower(high[lane], strengths[at + lane])
