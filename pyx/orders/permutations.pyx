"""Totals, marginals and samples, by visiting every permutation."""

import numpy as np

from cython.parallel cimport parallel

from prefcore._kernels.core.semirings cimport (
    Wide,
    assign,
    clear,
    is_zero,
    narrowed,
    plus,
    product,
    quotient,
    real,
    settled,
    times,
    wide_exp,
    wide_one,
    wide_zero,
    widened,
)
from prefcore._kernels.core.machine cimport lowest_bit
from prefcore._kernels.core.magnitude cimport magnitude
from prefcore._kernels.core.runs cimport Arena, Control, Pulse, Run, must_stop, next_task, pulse_of
from prefcore._kernels.core.terms cimport Index, Model, Terms, clause_holds, index_by


cdef enum:
    LARGEST = 16

MAX_SIZE = LARGEST

ctypedef struct Search:
    const Model* model
    const void* lead  # real [v << size | left]: the pair factors of v going ahead of the set `left`
    const void* clause_factor
    const unsigned* clause_scope
    const int* clause_of  # the clause that owns each entry of model.scope
    Index mentions  # entries of model.scope by element

ctypedef struct Walk:
    const Search* search
    void* flows  # real, indexed as `lead`: the weight of the orderings that make that move; or NULL
    Pulse pulse
    int position[LARGEST]


cdef inline real place(Walk* walk, const real* lead, int v, int rank, unsigned left) noexcept nogil:
    """Put v next, ahead of the set `left`. A clause is decided once only one of its elements is left."""
    cdef const Search* search = walk.search
    cdef real factor = lead[<size_t> v << search.model.size | left]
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
                factor = settled(times(factor, (<const real*> search.clause_factor)[clause]))
    return factor


cdef inline real branch(Walk* walk, int v, int rank, unsigned left, real so_far) noexcept nogil:
    """The total weight of the orderings that go on with v, and then `left`."""
    cdef int size = walk.search.model.size
    cdef real* flow = <real*> walk.flows
    cdef real total = times(so_far, place(walk, <const real*> walk.search.lead, v, rank, left))
    if left & (left - 1) and not is_zero(total):
        total = complete(walk, rank + 1, left, settled(total))
    if flow != NULL:
        flow[<size_t> v << size | left] = settled(plus(flow[<size_t> v << size | left], total))
    return total


cdef real complete(Walk* walk, int rank, unsigned left, real so_far) noexcept nogil:
    """For two or more elements left. The last one's move is not made, since it decides nothing."""
    cdef real total
    cdef unsigned choices = left
    clear(&total, 1)
    if must_stop(&walk.pulse, 8 + walk.search.model.clauses):
        return total
    while choices:
        total = plus(total, branch(walk, lowest_bit(choices), rank, left ^ (choices & -choices), so_far))
        choices &= choices - 1
    return settled(total)


cdef Wide starting_with(const Search* search, int v, real* flows, Control* control) noexcept nogil:
    cdef Walk walk
    cdef real one
    walk.search, walk.flows, walk.pulse = search, flows, pulse_of(control)
    if walk.pulse.leads:
        control.fraction_done = <double> v / search.model.size
    assign(&one, wide_one())
    return widened(branch(&walk, v, 0, ((1U << search.model.size) - 1) ^ 1U << v, one))


cdef void draw(
    Walk* walk, int rank, unsigned left, int[:, ::1] orders, const double[:, ::1] uniforms, int* samples,
    Py_ssize_t count, real one,
) noexcept nogil:
    """Finish the `samples` that share their first `rank` elements."""
    cdef Wide weights[LARGEST]
    cdef double bounds[LARGEST]
    cdef int choices[LARGEST]
    cdef Wide total = wide_zero()
    cdef int options = 0, option, v
    cdef Py_ssize_t i, taken
    for v in range(walk.search.model.size):
        if left >> v & 1:
            weights[options], choices[options] = widened(branch(walk, v, rank, left ^ 1U << v, one)), v
            total = plus(total, weights[options])
            options += not is_zero(weights[options])
    for option in range(options):
        bounds[option] = narrowed(quotient(weights[option], total)) + (bounds[option - 1] if option else 0)
    for option in range(options):
        taken, v = 0, choices[option]
        for i in range(count):
            if uniforms[samples[i], rank] < bounds[option] or option == options - 1:
                orders[samples[i], rank] = v
                samples[i], samples[taken] = samples[taken], samples[i]
                taken += 1
        if taken and left != 1U << v and not walk.pulse.control.stop:
            walk.position[v] = rank
            draw(walk, rank + 1, left ^ 1U << v, orders, uniforms, samples, taken, one)
        samples, count = samples + taken, count - taken


cdef int tabulate(Search* search, real* lead, Arena arena) except -1:
    cdef const Model* model = search.model
    cdef int size = model.size, v
    cdef Py_ssize_t i, left
    cdef Wide* behind = <Wide*> arena.take(size * size, sizeof(Wide))
    cdef real* clause_factor = <real*> arena.take(model.clauses, sizeof(real))
    cdef real* row
    for i in range(size * size):
        behind[i] = wide_one()
    for i in range(model.pairs):
        behind[model.second[i] * size + model.first[i]] = wide_exp(-model.penalty[i])
    for i in range(model.clauses):
        assign(&clause_factor[i], wide_exp(-model.clause_penalty[i]))
    for v in range(size):
        row = lead + (<size_t> v << size)
        assign(row, wide_one())
        for left in range(1, 1 << size):
            assign(&row[left], product(widened(row[left & (left - 1)]), behind[v * size + lowest_bit(left)]))
    search.lead, search.clause_factor = lead, clause_factor
    return 0


cdef Wide walk_all(const Search* search, real* flows, double* chances, Run run) except *:
    """With `flows`, which has a table for each first element, `chances` gets their normalised sum."""
    cdef int size = search.model.size, threads = run.control.threads if size > 7 else 1, v = 0
    cdef Py_ssize_t moves = size << size if flows != NULL else 0, i
    cdef Control* control = &run.control
    cdef Wide totals[LARGEST]
    cdef Wide* by_first = totals
    clear(flows, size * moves)
    with nogil, parallel(num_threads=threads):
        v = next_task(control, size)
        while v >= 0:
            by_first[v] = starting_with(search, v, flows + v * moves, control)
            v = next_task(control, size)
    run.finish()
    for v in range(1, size):
        totals[0] = plus(totals[0], totals[v])
    for i in range(size * moves):
        chances[i % moves] += narrowed(quotient(widened(flows[i]), totals[0]))
    return totals[0]


cdef class Permutations:
    """The orderings of a model of 2 to MAX_SIZE elements."""

    cdef Terms terms
    cdef Arena arena
    cdef Search search
    cdef bint is_wide

    def __init__(self, Terms terms not None):
        cdef const Model* model = &terms.model
        if not 2 <= model.size <= LARGEST:
            raise ValueError(f"cannot enumerate {model.size} elements")
        self.terms, self.arena = terms, Arena()
        self.is_wide = terms.soft_total > 650  # or else no ordering underflows
        cdef Py_ssize_t entries = model.scope_start[model.clauses] if model.clauses else 0, i, j
        cdef unsigned* clause_scope = <unsigned*> self.arena.zeros(model.clauses, sizeof(unsigned))
        cdef int* clause_of = <int*> self.arena.take(entries, sizeof(int))
        for i in range(model.clauses):
            for j in range(model.scope_start[i], model.scope_start[i + 1]):
                clause_scope[i] |= 1U << model.scope[j]
                clause_of[j] = i
        self.search.model, self.search.clause_scope, self.search.clause_of = model, clause_scope, clause_of
        self.search.mentions = index_by(self.arena, model.scope, entries, model.size)
        cdef void* lead = self.arena.take(model.size << model.size, sizeof(Wide))
        if self.is_wide:
            tabulate(&self.search, <Wide*> lead, self.arena)
        else:
            tabulate(&self.search, <double*> lead, self.arena)

    cdef Wide walk(self, void* flows, double* chances, Run run) except *:
        if self.is_wide:
            return walk_all(&self.search, <Wide*> flows, chances, run)
        return walk_all(&self.search, <double*> flows, chances, run)

    def total_weight(self, Run run not None):
        return magnitude(self.walk(NULL, NULL, run))

    def move_chances(self, Run run not None):
        """[v, set]: the chance that exactly the set follows v, for sets that are not empty."""
        cdef int size = self.terms.model.size
        cdef Arena arena = Arena()
        result = np.zeros((size, 1 << size))
        cdef double[:, ::1] chances = result
        self.walk(arena.take((size * size) << size, sizeof(Wide)), &chances[0, 0], run)
        return result

    def sample(self, const double[:, ::1] uniforms, Run run not None):
        """One ordering for each row of uniforms."""
        cdef unsigned everyone = (1U << self.terms.model.size) - 1
        cdef Py_ssize_t count = uniforms.shape[0]
        cdef int[::1] samples = np.arange(count, dtype=np.int32)
        result = np.empty((count, self.terms.model.size), np.int32)
        cdef int[:, ::1] orders = result
        cdef Walk walk
        walk.search, walk.flows, walk.pulse = &self.search, NULL, pulse_of(&run.control)
        with nogil:
            if self.is_wide:
                draw(&walk, 0, everyone, orders, uniforms, &samples[0], count, wide_one())
            else:
                draw(&walk, 0, everyone, orders, uniforms, &samples[0], count, <double> 1)
        run.finish()
        return result
