"""The method "tables": counting tables on a tree decomposition."""

import math
from collections.abc import Iterable
from functools import partial
from itertools import islice

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.runs import Run
from prefcore._kernels.graphs.pair_graphs import adjacency
from prefcore._kernels.tables import total
from prefcore._kernels.tables.schedule import MAX_WIDTH, Schedule, Scheduler
from prefcore._runtime.jobs import Job
from prefcore.factors.elimination_orders import Graph, candidate_orders
from prefcore.orderings.engines.base import CALL_SECONDS, Cost, Distribution, Engine, Goal
from prefcore.orderings.engines.tables.backward import Step, Tape, lay_out, price_descent, price_ranks, price_tape
from prefcore.orderings.engines.tables.pairwise import PairPass, centred_order, price_pairs
from prefcore.orderings.planning.reduction import has_useful_closure
from prefcore.orderings.representation.problem import Problem

SEARCH_SHARE = 0.05  # of the expected run, for each round of the search for an order
MAX_SEARCH_SECONDS = 1.5
OFFERING_SECONDS = {Goal.RANKS: 5e-5, Goal.PAIRWISE: 1e-4}  # for each element, to price one order
SCORING_SECONDS = 1e-6  # to score one order
SCORING_LINK_SECONDS = 1.5e-7  # more, for each element and each of its neighbours
REMAINDER_SLOWDOWN = 5  # of a pass modulo a prime
CANDIDATE_SCORINGS = 8  # what a greedy order costs to make
MAX_CANDIDATES = 24  # in one round
FIRST_CANDIDATES = 3  # tried whatever they cost while no order fits, given a budget of LEAST_BUDGET_SECONDS
LEAST_BUDGET_SECONDS = 2e-4
LEAST_MOVES = 20  # that make annealing worth a call
LEAST_OFFERS = 5  # a rival must take the time of this many offers for a search to pay
PROGRESS = 0.8  # a round must cut the score to this share for another to follow
FAR_BEHIND = 20  # after one round, further ones rarely gain this much
HOPELESS = 1e5  # no search has made up for being this many times slower than a rival


class CountingTables(Engine):
    method = "tables"

    def __init__(self, problem: Problem, goal: Goal, memory_limit: float) -> None:
        """Priced on the forced order or the first greedy one. `search` may lower the price."""
        super().__init__(problem, goal)
        self.obstacle = f"a table would keep more than {MAX_WIDTH} elements"
        self._order: Indices | None = None
        self._score = math.inf
        self._can_search = False
        self._memory_limit = memory_limit
        size = problem.size
        if len(problem.first) > MAX_WIDTH * size or any(len(c.scope) > MAX_WIDTH + 1 for c in problem.clauses):
            return
        graph = Graph(*adjacency(problem.terms))
        closure = problem.closure[0] if has_useful_closure(problem) else None
        self._structure = *graph, closure, memory_limit
        self._scheduler = Scheduler(problem.terms, *self._structure)
        self._candidates = candidate_orders(graph, MAX_WIDTH)
        self._can_search = problem.turns is None
        self._scoring_seconds = SCORING_SECONDS + SCORING_LINK_SECONDS * (size + len(graph.neighbours))
        forced = problem.turns
        self._offering_seconds = size * OFFERING_SECONDS.get(goal, 0)
        self._tries_centre = goal is Goal.PAIRWISE and forced is None and not problem.terms.hard_pairs
        self._consider([next(self._candidates) if forced is None else np.argsort(forced).astype(np.int32)])

    def search(self, rival_seconds: float) -> None:
        """Look for a better order, for as long as the time that it may save is worth it.

        The effort is counted in nominal seconds, not by the clock, so the outcome is always the same.
        """
        if not self._can_search or rival_seconds < LEAST_OFFERS * self._offering_seconds:
            return
        if self.goal is Goal.PAIRWISE and not self._tries_centre and self._order is not None:
            self._offer_centred(self._scheduler.schedule(self._order))
        self._tries_centre = self.goal is Goal.PAIRWISE
        spent = 0.0
        seed = 0
        while spent < MAX_SEARCH_SECONDS:
            before = self._score
            budget = min(SEARCH_SHARE * min(self.seconds, rival_seconds), MAX_SEARCH_SECONDS / 3)
            tries = min(int(budget / (CANDIDATE_SCORINGS * self._scoring_seconds + 2 * CALL_SECONDS)), MAX_CANDIDATES)
            if self._order is None and budget > LEAST_BUDGET_SECONDS:
                tries = max(tries, FIRST_CANDIDATES)
            self._consider(islice(self._candidates, tries))
            if self._order is None or self.seconds > HOPELESS * rival_seconds:
                break
            budget = min(budget, SEARCH_SHARE * self.seconds)
            if (moves := int(budget / self._scoring_seconds)) > LEAST_MOVES:
                self._consider([Job().call(partial(self._scheduler.anneal, self._order, moves, seed))])
            spent += budget
            seed += 1
            if self._score > PROGRESS * before or self.seconds > FAR_BEHIND * rival_seconds:
                break

    def _consider(self, orders: Iterable[Indices | None]) -> None:
        """Keep the order that is best for the total weight, and offer it for the goal."""
        before = self._score
        for order in orders:
            if order is not None and (score := self._scheduler.score(order)) < self._score:
                self._order, self._score = order, score
        if self._order is None or self._score == before:
            return
        schedule = self._offer(self._order)
        if self._tries_centre:
            self._offer_centred(schedule)

    def _offer_centred(self, schedule: Schedule) -> None:
        if self._scheduler.score(centred := centred_order(lay_out(schedule))) < math.inf:
            self._offer(centred)

    def _offer(self, order: Indices) -> Schedule:
        schedule = self._scheduler.schedule(order)
        if self.goal is Goal.WEIGHT:
            costs = [Cost(schedule.seconds, schedule.memory)]
        elif self.goal is Goal.COUNT:
            costs = [Cost(schedule.seconds * (1 + REMAINDER_SLOWDOWN * self._primes()), 2 * schedule.memory)]
        elif self.goal is Goal.PAIRWISE and schedule.width >= MAX_WIDTH:
            return schedule
        else:
            steps = lay_out(schedule)
            costs = [price_tape(schedule, steps)]
            if self.goal is not Goal.SAMPLE:
                costs.append({Goal.RANKS: price_ranks, Goal.GRADIENT: price_descent}.get(self.goal, price_pairs)(steps))
        seconds, memory = CALL_SECONDS + sum(c.seconds for c in costs), sum(c.memory for c in costs)
        if (memory > self._memory_limit, seconds) < (self.memory > self._memory_limit, self.seconds):
            self._schedule, self.seconds, self.memory, self.obstacle = schedule, seconds, memory, ""
            self._offered, self.width, self.largest_table = order, schedule.width, schedule.largest_table
        return schedule

    def total_weight(self, run: Run) -> Magnitude:
        return total.total_weight(self._schedule, run)

    def count_modulo(self, prime: int, run: Run) -> int:
        return total.count_modulo(self._schedule, prime, run)

    def distribution(self, run: Run) -> Distribution:
        return _Tabled(self._schedule, lay_out(self._schedule))

    def term_chances(self, problem: Problem, run: Run) -> tuple[Magnitude, Reals]:
        schedule = Scheduler(problem.terms, *self._structure).schedule(self._offered)
        return Tape(schedule, lay_out(schedule), run).term_chances(len(problem.first) + len(problem.clauses), run)


class _Tabled:
    """Steps re-encode the tables that they read, so only the sampler, which takes none, shares its tape."""

    def __init__(self, schedule: Schedule, steps: list[Step]) -> None:
        self._make_tape = partial(Tape, schedule, steps)
        self._sampler: Tape | None = None

    def ranks(self, run: Run) -> Reals:
        return self._make_tape(run).ranks()

    def pairwise(self, run: Run) -> Reals:
        return PairPass(self._make_tape(run), run).run()

    def sample(self, count: int, rng: "np.random.Generator", run: Run) -> Indices:
        self._sampler = self._sampler or self._make_tape(run)
        return self._sampler.sample(count, rng, run)
