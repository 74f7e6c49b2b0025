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


cdef inline void move(const Field* field, Chain* chain, int v) noexcept nogil:
    """sums[k] has the total weight of the first k + 1 places: its own, those ahead of it, and those behind."""
    cdef const double* odds = odds_of(field, chain, v)
    cdef int* order = chain.order
    cdef double* sums = chain.sums
    cdef int size = field.model.size, own = chain.place[v] // 2, tier = chain.tier[v], count = 1, i
    cdef double weight = 1, total = 1
    sums[0] = 1
    while count <= own and (tier < 0 or not 0 <= chain.tier[order[own - count]] < tier):
        weight *= odds[order[own - count]]
        sums[count] = total = total + weight
        count += 1
        if total > 1e200:
            shrink(sums, count)
            weight, total = weight * 1e-200, total * 1e-200
    cdef int ahead = count - 1, target = 0
    weight, i = sums[0], own + 1
    while i < size and not 0 <= tier < chain.tier[order[i]]:
        weight *= 1 / odds[order[i]]
        sums[count] = total = total + weight
        count, i = count + 1, i + 1
        if total > 1e200:
            shrink(sums, count)
            weight, total = weight * 1e-200, total * 1e-200
    total *= random_unit(&chain.random)
    for i in range(count - 1):
        target += sums[i] <= total
    target = own - target if target <= ahead else own + target - ahead
    for i in range(own, target):
        order[i] = order[i + 1]
        chain.place[order[i]] = 2 * i
    for i in range(own, target, -1):
        order[i] = order[i - 1]
        chain.place[order[i]] = 2 * i
    order[target], chain.place[v] = v, 2 * target


cdef dispatched run_chain(
    const Field* field, int* ranks, Py_ssize_t ballot, uint64_t seed, double* scratch, Control* control
) noexcept nogil:
    cdef Py_ssize_t size = field.model.size, i
    cdef int* numbers = <int*> (scratch + 2 * size)
    cdef Chain chain = Chain(numbers, numbers + size, numbers + 2 * size, scratch, scratch + size, next_random(&seed))
    cdef Pulse pulse = pulse_of(control)
    cdef int v
    for v in range(size):
        chain.order[ranks[v]], chain.place[v], chain.tier[v] = v, 2 * ranks[v], -1
    if ballot >= 0:
        for i in range(field.starts[ballot], field.starts[ballot + 1]):
            chain.tier[field.elements[i]] = field.tiers[i]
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
        cdef int threads = control.threads if <double> count * size * size > 2e4 else 1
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
