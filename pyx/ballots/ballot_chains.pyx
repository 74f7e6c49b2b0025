"""Gibbs chains of orderings, each held to a ballot of its own, under weights that change between calls.

A move takes an element out, and puts it back at a place drawn from all that its ballot allows. The samplers in
gibbs.pyx share one model among sixteen chains, which would cost sixteen chains and a set-up for each ballot.
"""

import numpy as np

from cython.parallel cimport parallel
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from prefcore._kernels.core.machine cimport dispatched, next_random, random_unit, thread_number
from prefcore._kernels.core.runs cimport Arena, Control, Pulse, Run, must_stop, next_task, pulse_of
from prefcore._kernels.core.terms cimport Index, Model, Terms, clause_holds, index_by

cdef enum:
    BAND_ROWS = 16  # of the surprises, for one task
    THREADED_WORK = 20_000

ctypedef struct Field:
    const Model* model  # for its clauses
    const double* odds  # [v * size + u]: the factor that v ahead of u has over the reverse
    const double* clause_factors
    const int* clause_of  # the clause that owns each entry of model.scope
    Index mentions  # entries of model.scope by element
    const Py_ssize_t* starts
    const int* elements
    const int* tiers

ctypedef struct Chain:
    int* order
    int* place  # twice the rank, so that an element can be tried between two others
    int* tier  # -1 for an element that the ballot leaves out
    double* odds
    double* sums
    uint64_t random


cdef inline const double* odds_of(const Field* field, Chain* chain, int v) noexcept nogil:
    """A clause changes only as v passes another of its elements."""
    cdef const Model* model = field.model
    cdef Py_ssize_t i, j
    cdef int own = chain.place[v], clause, u
    cdef bint holds_ahead
    if field.mentions.start[v] == field.mentions.start[v + 1]:
        return field.odds + <Py_ssize_t> v * model.size
    memcpy(chain.odds, field.odds + <Py_ssize_t> v * model.size, model.size * sizeof(double))
    for i in range(field.mentions.start[v], field.mentions.start[v + 1]):
        clause = field.clause_of[field.mentions.item[i]]
        for j in range(model.scope_start[clause], model.scope_start[clause + 1]):
            u = model.scope[j]
            if u != v:
                chain.place[v] = chain.place[u] - 1
                holds_ahead = clause_holds(model, clause, chain.place)
                chain.place[v] = chain.place[u] + 1
                if holds_ahead != clause_holds(model, clause, chain.place):
                    chain.odds[u] *= field.clause_factors[clause] if holds_ahead else 1 / field.clause_factors[clause]
                    chain.odds[u] = min(max(chain.odds[u], 1e-50), 1e50)
    chain.place[v] = own
    return chain.odds


cdef inline void shrink(double* sums, int count) noexcept nogil:
    cdef int i
    for i in range(count):
        sums[i] *= 1e-200


cdef inline int weigh_places(const Field* field, Chain* chain, int v, int* ahead) noexcept nogil:
    """sums[k] gets the total weight of v's first k + 1 places: its own, `ahead` before it, and those behind.

    Returns how many places there are.
    """
    cdef const double* odds = odds_of(field, chain, v)
    cdef const int* order = chain.order
    cdef double* sums = chain.sums
    cdef int size = field.model.size, own = chain.place[v] // 2, tier = chain.tier[v], count = 1, i = own + 1
    cdef double weight = 1, total = 1
    sums[0] = 1
    while count <= own and (tier < 0 or not 0 <= chain.tier[order[own - count]] < tier):
        weight *= odds[order[own - count]]
        sums[count] = total = total + weight
        count += 1
        if total > 1e200:
            shrink(sums, count)
            weight *= 1e-200
            total *= 1e-200
    ahead[0] = count - 1
    weight = sums[0]
    while i < size and not 0 <= tier < chain.tier[order[i]]:
        weight *= 1 / odds[order[i]]
        sums[count] = total = total + weight
        count += 1
        i += 1
        if total > 1e200:
            shrink(sums, count)
            weight *= 1e-200
            total *= 1e-200
    return count


cdef inline void add_surprise(const Field* field, Chain* chain, int v, double amount, double* row) noexcept nogil:
    """row[u] gains `amount` times whether v is ahead of u, less the chance of that given the order of all but v."""
    cdef int own = chain.place[v] // 2, ahead, k
    cdef int count = weigh_places(field, chain, v, &ahead)
    cdef const double* sums = chain.sums
    cdef double total = sums[count - 1], total_ahead = sums[ahead], scale = amount / total
    for k in range(ahead):
        row[chain.order[own - 1 - k]] -= scale * (total_ahead - sums[k])
    for k in range(ahead, count - 1):
        row[chain.order[own + 1 + k - ahead]] += scale * (total - sums[k])


cdef inline void move(const Field* field, Chain* chain, int v) noexcept nogil:
    cdef int* order = chain.order
    cdef int own = chain.place[v] // 2, target = 0, ahead, i
    cdef int count = weigh_places(field, chain, v, &ahead)
    cdef double drawn = chain.sums[count - 1] * random_unit(&chain.random)
    for i in range(count - 1):
        target += chain.sums[i] <= drawn
    target = own - target if target <= ahead else own + target - ahead
    for i in range(own, target):
        order[i] = order[i + 1]
        chain.place[order[i]] = 2 * i
    for i in range(own, target, -1):
        order[i] = order[i - 1]
        chain.place[order[i]] = 2 * i
    order[target], chain.place[v] = v, 2 * target


cdef inline Chain open_chain(const Field* field, const int* ranks, Py_ssize_t ballot, double* scratch) noexcept nogil:
    cdef Py_ssize_t size = field.model.size, i
    cdef int* numbers = <int*> (scratch + 2 * size)
    cdef Chain chain = Chain(numbers, numbers + size, numbers + 2 * size, scratch, scratch + size, 0)
    cdef int v
    for v in range(size):
        chain.order[ranks[v]] = v
        chain.place[v] = 2 * ranks[v]
        chain.tier[v] = -1
    if ballot >= 0:
        for i in range(field.starts[ballot], field.starts[ballot + 1]):
            chain.tier[field.elements[i]] = field.tiers[i]
    return chain


cdef dispatched add_surprises(
    const Field* field, const int* ranks, Py_ssize_t ballot, const double* amounts, int first, int end, double* sums,
    double* scratch,
) noexcept nogil:
    cdef Chain chain = open_chain(field, ranks, ballot, scratch)
    cdef int v
    for v in range(first, end):
        add_surprise(field, &chain, v, amounts[v], sums + <Py_ssize_t> v * field.model.size)


cdef dispatched run_chain(
    const Field* field, int* ranks, Py_ssize_t ballot, uint64_t seed, double* scratch, Control* control
) noexcept nogil:
    cdef Py_ssize_t size = field.model.size
    cdef Chain chain = open_chain(field, ranks, ballot, scratch)
    cdef Pulse pulse = pulse_of(control)
    cdef int v
    chain.random = next_random(&seed)
    for v in range(size):
        move(field, &chain, v)
        if must_stop(&pulse, size):
            break
    for v in range(size):
        ranks[v] = chain.place[v] // 2


cdef class Chains:
    """For the clauses of `terms`, whose penalties are not used, and for ballots as `count_wins` takes them."""

    cdef Field field
    cdef Arena arena
    cdef object kept

    def __init__(
        self, Terms terms not None, const Py_ssize_t[::1] starts, const int[::1] elements, const int[::1] tiers
    ):
        cdef const Model* model = &terms.model
        cdef Py_ssize_t entries = model.scope_start[model.clauses] if model.clauses else 0, i, j
        self.arena, self.kept = Arena(), (terms, starts, elements, tiers)
        cdef int* clause_of = <int*> self.arena.take(entries, sizeof(int))
        for i in range(model.clauses):
            for j in range(model.scope_start[i], model.scope_start[i + 1]):
                clause_of[j] = i
        self.field.model, self.field.clause_of = model, clause_of
        self.field.mentions = index_by(self.arena, model.scope, entries, model.size)
        if elements.shape[0]:
            self.field.starts, self.field.elements, self.field.tiers = &starts[0], &elements[0], &tiers[0]

    def advance(
        self,
        int[:, ::1] ranks,
        const Py_ssize_t[::1] ballots,
        const double[:, ::1] odds,
        const double[::1] clause_factors,
        uint64_t seed,
        Run run not None,
    ):
        """Sweep each row of ranks[chain, element], which must agree with its ballot. A ballot of -1 is none.

        Odds and factors are between 1e-50 and 1e50.
        """
        cdef Field field = self.field
        cdef Control* control = &run.control
        cdef Py_ssize_t size = ranks.shape[1], count = ranks.shape[0], room = 4 * size + 16, block = 0, i = 0
        cdef int threads = control.threads if <double> count * size * size > THREADED_WORK else 1
        cdef Arena arena = Arena()
        cdef double* scratch = <double*> arena.take(threads * room, sizeof(double))
        field.odds = &odds[0, 0]
        field.clause_factors = &clause_factors[0] if clause_factors.shape[0] else NULL
        with nogil, parallel(num_threads=threads):
            block = next_task(control, (count + 7) // 8)
            while block >= 0:
                for i in range(8 * block, min(8 * block + 8, count)):
                    if not control.stop:
                        run_chain(&field, &ranks[i, 0], ballots[i], seed + i, scratch + thread_number() * room, control)
                block = next_task(control, (count + 7) // 8)
        run.finish()

    def surprises(
        self,
        const int[:, ::1] ranks,
        const Py_ssize_t[::1] ballots,
        const double[:, ::1] odds,
        const double[::1] clause_factors,
        const double[:, ::1] amounts,
        Run run not None,
    ):
        """[v, u]: the sum over chains of amounts[chain, v] times v's surprise, which has a mean of zero.

        That is whether v is ahead of u, less the chance of it given the order of the others. All arrays are read, and
        the first four are as for `advance`.
        """
        cdef Field field = self.field
        cdef Control* control = &run.control
        cdef Py_ssize_t size = ranks.shape[1], count = ranks.shape[0], room = 4 * size + 16, band = 0, i = 0
        cdef Py_ssize_t bands = (size + <int> BAND_ROWS - 1) // <int> BAND_ROWS
        cdef int threads = control.threads if <double> count * size * size > THREADED_WORK else 1
        cdef Arena arena = Arena()
        cdef double* scratch = <double*> arena.take(threads * room, sizeof(double))
        cdef Pulse pulse
        result = np.zeros((size, size))
        cdef double[:, ::1] sums = result
        field.odds = &odds[0, 0]
        field.clause_factors = &clause_factors[0] if clause_factors.shape[0] else NULL
        with nogil, parallel(num_threads=threads):
            pulse = pulse_of(control)
            band = next_task(control, bands)
            while band >= 0:
                for i in range(count):
                    if not must_stop(&pulse, <int> BAND_ROWS * size):
                        add_surprises(
                            &field, &ranks[i, 0], ballots[i], &amounts[i, 0], size * band // bands,
                            size * (band + 1) // bands, &sums[0, 0], scratch + thread_number() * room,
                        )
                band = next_task(control, bands)
        run.finish()
        return result


cdef dispatched add_ahead(
    const int* ranks, Py_ssize_t count, const double* amounts, const int* first, const int* second, Py_ssize_t pairs,
    double* sums,
) noexcept nogil:
    cdef double[8] lanes
    cdef const int* earlier
    cdef const int* later
    cdef Py_ssize_t k, i, lane
    for k in range(pairs):
        earlier, later = ranks + first[k] * count, ranks + second[k] * count
        for lane in range(8):
            lanes[lane] = 0
        for i in range(count // 8):
            for lane in range(8):
                lanes[lane] += amounts[8 * i + lane] * (earlier[8 * i + lane] < later[8 * i + lane])
        for i in range(count - count % 8, count):
            lanes[0] += amounts[i] * (earlier[i] < later[i])
        sums[k] = lanes[0] + lanes[1] + lanes[2] + lanes[3] + (lanes[4] + lanes[5] + lanes[6] + lanes[7])


def sum_ahead(
    const int[:, ::1] ranks, const double[::1] amounts, const int[::1] first, const int[::1] second, Run run not None
):
    """For each pair, the total amount of the orderings with first ahead of second, from ranks[element, ordering]."""
    result = np.zeros(first.shape[0])
    cdef double[::1] sums = result
    cdef Pulse pulse = pulse_of(&run.control)
    cdef Py_ssize_t count = ranks.shape[1], pairs = first.shape[0] if count else 0, start = 0, step
    with nogil:
        while start < pairs and not must_stop(&pulse, 64 * count):
            step = min(pairs - start, 512)
            add_ahead(&ranks[0, 0], count, &amounts[0], &first[start], &second[start], step, &sums[start])
            start += step
    run.finish()
    return result
