"""The total weight of a model, by visiting every permutation."""

from cython.parallel cimport prange

from prefcore._kernels.cells cimport (
    Wide,
    assign,
    cell,
    clear,
    is_zero,
    plus,
    product,
    settled,
    times,
    wide_exp,
    wide_one,
    wide_zero,
    widened,
)
from prefcore._kernels.machine cimport lowest_bit
from prefcore._kernels.magnitude cimport magnitude
from prefcore._kernels.runs cimport Arena, Control, Pulse, Run, must_stop, pulse_of
from prefcore._kernels.terms cimport Index, Model, Terms, clause_holds, index_by


cdef enum:
    LARGEST = 16

MAX_SIZE = LARGEST

ctypedef struct Search:
    const Model* model
    const void* clause_factor
    const unsigned* clause_scope
    const int* clause_of  # the clause that owns each entry of model.scope
    Index mentions  # entries of model.scope by element

ctypedef struct Walk:
    const Search* search
    Pulse pulse
    int position[LARGEST]


cdef inline cell place(Walk* walk, const cell* lead, int v, int rank, unsigned left) noexcept nogil:
    """Put v next, ahead of the set `left`, for which lead[v << size | left] holds the pair factors.

    A clause is decided once only one of its elements is left.
    """
    cdef const Search* search = walk.search
    cdef cell factor = lead[<size_t> v << search.model.size | left]
    cdef Py_ssize_t i
    cdef unsigned unplaced
    cdef int clause
    walk.position[v] = rank
    for i in range(search.mentions.start[v], search.mentions.start[v + 1]):
        clause = search.clause_of[search.mentions.item[i]]
        unplaced = search.clause_scope[clause] & left
        if unplaced and not unplaced & (unplaced - 1):
            walk.position[lowest_bit(unplaced)] = LARGEST
            if not clause_holds(search.model, clause, walk.position):
                factor = settled(times(factor, (<const cell*> search.clause_factor)[clause]))
    return factor


cdef cell complete(Walk* walk, const cell* lead, int rank, unsigned left) noexcept nogil:
    """The total weight of all ways to order `left`, which has at least two elements."""
    cdef cell total, factor
    cdef unsigned choices = left, rest
    clear(&total, 1)
    if must_stop(&walk.pulse, 8 + walk.search.model.clauses):
        return total
    while choices:
        rest = left ^ (choices & -choices)
        factor = place(walk, lead, lowest_bit(choices), rank, rest)
        if rest & (rest - 1) and not is_zero(factor):
            factor = times(factor, complete(walk, lead, rank + 1, rest))
        total = plus(total, factor)
        choices &= choices - 1
    return settled(total)


cdef Wide with_prefix(const Search* search, const cell* lead, int task, Control* control) noexcept nogil:
    """The orderings whose first two elements are the digits of `task`."""
    cdef int size = search.model.size, a = task // size, b = task % size
    cdef unsigned left = (1U << size) - 1
    cdef Walk walk
    if a == b:
        return wide_zero()
    walk.search, walk.pulse = search, pulse_of(control)
    if walk.pulse.leads:
        control.fraction_done = <double> task / (size * size)
    left ^= 1U << a
    cdef cell factor = place(&walk, lead, a, 0, left)
    left ^= 1U << b
    factor = times(factor, place(&walk, lead, b, 1, left))
    if left & (left - 1) and not is_zero(factor):
        factor = times(factor, complete(&walk, lead, 2, left))
    return widened(factor)


cdef Wide enumerate_with(cell* lead, Search* search, Arena arena, Control* control) except *:
    cdef const Model* model = search.model
    cdef int size = model.size, tasks = size * size, task, v
    cdef Py_ssize_t i, left
    cdef Wide* behind = <Wide*> arena.take(tasks, sizeof(Wide))
    cdef cell* clause_factor = <cell*> arena.take(model.clauses, sizeof(cell))
    cdef cell* row
    for task in range(tasks):
        behind[task] = wide_one()
    for i in range(model.pairs):
        behind[model.second[i] * size + model.first[i]] = wide_exp(-model.penalty[i])
    for i in range(model.clauses):
        assign(&clause_factor[i], wide_exp(-model.clause_penalty[i]))
    for v in range(size):
        row = lead + (<size_t> v << size)
        assign(row, wide_one())
        for left in range(1, 1 << size):
            assign(&row[left], product(widened(row[left & (left - 1)]), behind[v * size + lowest_bit(left)]))
    search.clause_factor = clause_factor
    cdef Wide* totals = behind
    cdef int threads = control.threads if size > 7 else 1
    for task in prange(tasks, nogil=True, num_threads=threads, schedule="dynamic"):
        totals[task] = with_prefix(search, lead, task, control)
    for task in range(1, tasks):
        totals[0] = plus(totals[0], totals[task])
    return totals[0]


def total_weight(Terms terms not None, Run run not None):
    """Sum the weights of all orderings of 2 to MAX_SIZE elements."""
    cdef const Model* model = &terms.model
    if not 2 <= model.size <= LARGEST:
        raise ValueError(f"cannot enumerate {model.size} elements")
    cdef Arena arena = Arena()
    cdef Py_ssize_t entries = model.scope_start[model.clauses] if model.clauses else 0, i, j
    cdef unsigned* clause_scope = <unsigned*> arena.zeros(model.clauses, sizeof(unsigned))
    cdef int* clause_of = <int*> arena.take(entries, sizeof(int))
    for i in range(model.clauses):
        for j in range(model.scope_start[i], model.scope_start[i + 1]):
            clause_scope[i] |= 1U << model.scope[j]
            clause_of[j] = i
    cdef Search search
    search.model, search.clause_scope, search.clause_of = model, clause_scope, clause_of
    search.mentions = index_by(arena, model.scope, entries, model.size)
    cdef void* lead = arena.take(model.size << model.size, sizeof(Wide))
    cdef Wide total
    if terms.soft_total < 650:  # no ordering underflows
        total = enumerate_with(<double*> lead, &search, arena, &run.control)
    else:
        total = enumerate_with(<Wide*> lead, &search, arena, &run.control)
    run.finish()
    return magnitude(total)
