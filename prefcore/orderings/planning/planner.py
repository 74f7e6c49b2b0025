"""Break a problem into independent parts, and price every engine on each."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

from prefcore._base.limits import current
from prefcore.errors import ModelError, unknown
from prefcore.orderings.engines.base import Cost, Engine, Goal
from prefcore.orderings.engines.classes import Classes, TooManyClasses, has_few_classes
from prefcore.orderings.engines.dense import DenseSubsets
from prefcore.orderings.engines.down_sets import DownSets
from prefcore.orderings.engines.enumeration import Enumeration
from prefcore.orderings.engines.mallows import Mallows, find_centre
from prefcore.orderings.engines.sparse import SparseSubsets
from prefcore.orderings.engines.tables.engine import OFFERING_SECONDS, CountingTables
from prefcore.orderings.planning.clause_cases import MAX_STEPS, SearchTooLong, split_into_cases
from prefcore.orderings.planning.equivalence_classes import with_soft_pairs_as_clauses
from prefcore.orderings.planning.plan_cache import PlanCache
from prefcore.orderings.planning.plans import Branch, Impossible, Leaf, Node, Product, Sum, in_sequence
from prefcore.orderings.planning.reduction import (
    cut_into_stages,
    has_useful_closure,
    is_long_poset,
    without_decided_pairs,
)
from prefcore.orderings.representation.problem import ONE, Clause, Part, Problem

METHODS = ("auto", "enumerate", "tables", "subsets", "classes")
APPROXIMATE = ("tpa", "mcmc", "grid")
QUICK_SECONDS = 1e-4  # running an engine this cheap beats looking for a better one
CASE_SECONDS = 2e-4  # to set up and plan one case
MAX_CASES = 50_000
PLANNED_CASES = 4
WIDE_SCOPE = 5
MAX_CHEAP_MALLOWS = 12  # elements; up to this the other engines are as quick as its closed forms
CASE_STEPS_A_SECOND = 3e5  # of the rival's price, that the search for cases may spend
MIN_CASE_STEPS = 1000
MAX_DEPTH = 60  # of parts within parts, which recursion follows


class Planner:
    """Plans under the options that are in force when it is made.

    `rival` is the price of an answer by other means, which bounds the effort spent on looking for a plan.
    """

    def __init__(self, method: str, goal: Goal, cache: PlanCache, rival: float = math.inf) -> None:
        if not isinstance(method, str) or method not in METHODS:
            if isinstance(method, str) and method in APPROXIMATE:
                raise ModelError(f"the method {method!r} is not exact, so only the estimate calls take it")
            raise unknown("exact method", method, METHODS)
        self.method = method
        self.goal = goal
        self.settings = current()
        self.cache = cache
        self.rival = rival
        self._offers_classes = True
        self._depth = 0
        self._cut_short = 0

    def aiming_at(self, goal: Goal) -> "Planner":
        return Planner(self.method, goal, self.cache, self.rival)

    def within_classes(self) -> "Planner":
        """A planner for the size of one equivalence class."""
        planner = Planner("auto", Goal.WEIGHT, self.cache, self.rival)
        planner.settings = self.settings
        planner._offers_classes = False
        return planner

    def plan(self, problem: Problem) -> Node:
        if problem.is_plainly_impossible:
            return Impossible()
        return Product(problem.size, problem.scale, self._branches(problem.split(*problem.components)))

    def fits(self, cost: Cost | Engine) -> bool:
        return cost.seconds <= self.settings.max_seconds and cost.memory <= self.settings.memory

    def _branches(self, parts: Iterable[Part]) -> list[Branch]:
        branches = []
        limits = self.settings.memory, self.settings.max_seconds, self.rival, self._offers_classes
        for members, part in parts:
            key = self.method, self.goal, limits, part.fingerprint()
            cut_short_before = self._cut_short
            self._depth += 1
            node = self.cache.get(key) or self._plan_connected(part)
            self._depth -= 1
            depends_on_depth = self._depth > 0 and self._cut_short > cut_short_before
            if not depends_on_depth:
                self.cache.put(key, node, part, self.goal)
            branches.append(Branch(members, node))
        return branches

    def _plan_connected(self, problem: Problem) -> Node:
        if self.method == Classes.method:
            return self._plan_classes(problem)
        engines = self._simple_engines(problem)
        if self._best_seconds(engines) <= QUICK_SECONDS + problem.size * OFFERING_SECONDS.get(self.goal, 0):
            return self._leaf(problem, engines)
        if self._depth >= MAX_DEPTH:
            self._cut_short += 1
        elif reduced := self._plan_reduced(problem):
            return reduced
        best: Node | None = None
        engines += self._costly_engines(problem, engines)
        if self.method == "auto" and self.goal is Goal.WEIGHT and self._offers_classes and has_few_classes(problem):
            engines.append(Classes(problem, self.goal, self._price_class, self._best_seconds(engines)))
        for clauses in self._worth_splitting(problem):
            best = self._plan_cases(problem, clauses, self._best_seconds(engines, best)) or best
        for engine in engines:
            if isinstance(engine, CountingTables):
                engine.search(min(self._best_seconds(engines, best), self.settings.max_seconds))
        leaf = self._leaf(problem, engines)
        return best if best and best.cost.seconds <= leaf.cost.seconds else leaf

    def _plan_reduced(self, problem: Problem) -> Node | None:
        """None unless the hard pairs decide some other pair, or cut the problem into stages."""
        if has_useful_closure(problem):
            if reduced := without_decided_pairs(problem):
                return self.plan(reduced)
        elif not is_long_poset(problem):
            return None
        cut = cut_into_stages(problem)
        if cut is None:
            return None
        inside, count, stages = cut
        branches = [Branch(members, self.plan(part)) for members, part in inside.split(count, stages)]
        return Product(problem.size, ONE, branches, stages)

    def _plan_classes(self, problem: Problem) -> Node:
        """For any other goal than the total, the classes' partial orders are the cases of all the soft terms."""
        if self.goal is Goal.WEIGHT:
            return self._leaf(problem, [Classes(problem, self.goal, self._price_class, math.inf)])
        free = Planner("auto", self.goal, self.cache)
        whole = with_soft_pairs_as_clauses(problem)
        if not whole.clauses:
            return free.plan(problem)
        if cases := free._plan_cases(whole, whole.clauses, math.inf):
            return cases
        return Leaf(problem, [TooManyClasses(problem, self.goal)], [])

    def _price_class(self, problem: Problem) -> Cost:
        return self.within_classes().plan(problem).cost

    def price_all(self, leaf: Leaf) -> list[Engine]:
        """A leaf's engines, with those that the planner had no need to price."""
        if any(isinstance(engine, CountingTables | SparseSubsets | Mallows) for engine in leaf.engines):
            return leaf.engines
        return leaf.engines + self._costly_engines(leaf.problem, leaf.engines)

    def _allows(self, engine: type[Engine]) -> bool:
        return self.method in ("auto", engine.method)

    def _simple_engines(self, problem: Problem) -> list[Engine]:
        if self.goal is Goal.GRADIENT:  # the closed forms are for one penalty, and the tables can enumerate
            return [DenseSubsets(problem, self.goal)] if self._allows(DenseSubsets) else []
        kinds = filter(self._allows, (DenseSubsets, Enumeration))
        engines: list[Engine] = [kind(problem, self.goal) for kind in kinds]
        if self._allows(Mallows) and problem.size > MAX_CHEAP_MALLOWS and (centre := find_centre(problem)) is not None:
            engines.append(Mallows(problem, self.goal, centre, float(problem.penalty[0])))
        return engines

    def _costly_engines(self, problem: Problem, rivals: list[Engine]) -> list[Engine]:
        engines: list[Engine] = []
        if self._allows(CountingTables):
            engines.append(CountingTables(problem, self.goal, self.settings.memory))
        if self._allows(DownSets) and problem.terms.hard_pairs:
            engines.append(DownSets(problem, self.goal, self._best_seconds(rivals + engines), self.settings.memory))
        if self._allows(SparseSubsets):
            engines.append(SparseSubsets(problem, self.goal, self._best_seconds(rivals + engines)))
        return engines

    def _best_seconds(self, engines: list[Engine], cases: Node | None = None) -> float:
        fitting = min((engine.seconds for engine in engines if self.fits(engine)), default=math.inf)
        return min(fitting, cases.cost.seconds if cases else math.inf, self.rival)

    def _leaf(self, problem: Problem, engines: list[Engine]) -> Leaf:
        return Leaf(problem, engines, sorted(filter(self.fits, engines), key=lambda engine: engine.seconds))

    def _worth_splitting(self, problem: Problem) -> Iterator[tuple[Clause, ...]]:
        """The clauses that may join distant elements, and then all of them."""
        if problem.clauses and self.method != Enumeration.method:
            awkward = tuple(c for c in problem.clauses if c.is_asked or len(c.scope) >= WIDE_SCOPE)
            if 0 < len(awkward) < len(problem.clauses) and self.method != DenseSubsets.method:
                yield awkward
            yield problem.clauses

    def _plan_cases(self, problem: Problem, clauses: tuple[Clause, ...], rival_seconds: float) -> Node | None:
        """None unless the cases beat the rival. With no rival that fits, they need not fit either."""
        seconds = min(rival_seconds, self.settings.max_seconds)
        most = int(min(MAX_CASES, seconds / CASE_SECONDS))
        try:
            steps = min(MAX_STEPS, MIN_CASE_STEPS + CASE_STEPS_A_SECOND * seconds)
            cases = list(islice(split_into_cases(problem, clauses, steps), most + 1))
        except SearchTooLong:
            return None
        if len(cases) > most:
            return None
        if not cases:
            return Impossible()
        split = set(clauses)
        rest = problem.with_clauses(tuple(clause for clause in problem.clauses if clause not in split), ONE)
        by_length = sorted(range(len(cases)), key=lambda i: len(cases[i].pairs))
        planned: dict[int, Node] = {}
        evenly_spaced = {k * (len(cases) - 1) // (PLANNED_CASES - 1) for k in range(PLANNED_CASES)}
        for place in sorted(evenly_spaced):
            i = by_length[place]
            planned[i] = self.plan(cases[i].applied_to(rest))
            if planned[i].cost.seconds >= rival_seconds:
                break
        sample = in_sequence(planned.values())
        cost = Cost(len(cases) * (sample.seconds / len(planned) + CASE_SECONDS), sample.memory)
        is_better = cost.seconds < rival_seconds or rival_seconds == math.inf
        return Sum(problem, rest, cases, planned, cost) if is_better else None


class Decomposer(Planner):
    """Breaks a problem into parts, and offers no engine for any."""

    def __init__(self) -> None:
        super().__init__("auto", Goal.WEIGHT, PlanCache())
        self._offers_classes = False

    def _allows(self, engine: type[Engine]) -> bool:
        return False

    def _worth_splitting(self, problem: Problem) -> Iterator[tuple[Clause, ...]]:
        return iter(())
