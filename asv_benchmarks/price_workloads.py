"""Small problems for measure_prices.py, chosen so that each price dominates some of them."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from benchmarks import shapes
from benchmarks.relational.inference import SMOKERS, TRANSITIVE, influence, with_people

from prefcore._runtime.jobs import Job
from prefcore.orderings.engines.base import Goal
from prefcore.orderings.engines.classes import Classes
from prefcore.orderings.engines.dense import DenseSubsets
from prefcore.orderings.engines.down_sets import DownSets
from prefcore.orderings.engines.enumeration import Enumeration
from prefcore.orderings.engines.mallows import Mallows
from prefcore.orderings.engines.sparse import SparseSubsets
from prefcore.orderings.engines.tables.engine import CountingTables
from prefcore.orderings.execution.exact_count import Counting
from prefcore.orderings.planning.plan_cache import PlanCache
from prefcore.orderings.planning.planner import Planner
from prefcore.orderings.planning.plans import Leaf
from prefcore.orderings.representation.problem import empty_problem
from prefcore.relational import planner as relational_planner
from prefcore.relational.engines import base as relational

MEMORY = 2e9
RIVAL_SECONDS = 1.0
HARD = math.inf


class Offer(NamedTuple):
    seconds: float
    run: Callable[[], object]


Workload = Callable[[], Offer]  # prices the work afresh, with the constants as they are now


class Family(NamedTuple):
    modules: list[str]  # under prefcore, in which its constants are defined
    workloads: Callable[[], list[Workload]]


def lowered(model):
    """Its largest connected part."""
    problem = model._statements.lower(len(model.elements))
    return max((part.problem for part in problem.split(*problem.components)), key=lambda part: part.size)


def problem_of(size, edges, spread=1.0, soft=()):
    return lowered(shapes.model_of(size, shapes.weighted(edges, spread) + shapes.weighted(soft)))


def with_formulas(size, count, length):
    model = shapes.model_of(size, shapes.weighted(shapes.chain(size), HARD if length > 2 else 1.0)[: 3 * size // 4])
    for seed in range(count):
        model.add(" or ".join(f"{a} > {b}" for b, a in shapes.random_pairs(size, length, seed)), 0.5)
    return lowered(model)


def run_engine(engine):
    if engine.goal in (Goal.WEIGHT, Goal.COUNT):
        execution = Counting(Planner("auto", engine.goal, PlanCache()), Job())
        leaf = Leaf(engine.problem, [engine], [engine])
        return execution.count(leaf) if engine.goal is Goal.COUNT else execution.total_weight(leaf)
    if engine.goal is Goal.GRADIENT:
        return Job().call(partial(engine.term_chances, engine.problem))
    if engine.goal is Goal.SAMPLE:
        return Job().call(lambda run: engine.distribution(run).sample(1, np.random.default_rng(0), run))
    if engine.goal is Goal.RANKS:
        return Job().call(lambda run: engine.distribution(run).ranks(run))
    return Job().call(lambda run: engine.distribution(run).pairwise(run))


def on(make, problem, *goals):
    def offer(goal):
        engine = make(problem, goal)
        return Offer(engine.seconds, partial(run_engine, engine))

    return [partial(offer, goal) for goal in goals or [Goal.WEIGHT]]


def enumeration():
    return [
        *on(Enumeration, problem_of(9, shapes.random_pairs(9, 30)), Goal.WEIGHT, Goal.RANKS, Goal.SAMPLE),
        *on(Enumeration, with_formulas(8, 20, 2)),
        *on(Enumeration, problem_of(4, shapes.chain(4))),
        *on(Enumeration, problem_of(6, shapes.chain(6))),
    ]


def dense():
    return [
        *on(DenseSubsets, problem_of(20, shapes.random_pairs(20, 100)), Goal.WEIGHT, Goal.PAIRWISE),
        *on(DenseSubsets, problem_of(36, shapes.bipartite(36, 0.4), HARD), Goal.WEIGHT, Goal.COUNT),
    ]


def down_sets():
    make = partial(DownSets, rival_seconds=math.inf, memory_limit=MEMORY)
    poset = shapes.random_pairs(60, 220)
    return [
        *on(make, problem_of(60, poset, HARD), Goal.WEIGHT, Goal.COUNT, Goal.PAIRWISE),
        *on(make, problem_of(60, poset, HARD, shapes.random_pairs(60, 30, 1))),
        *on(make, problem_of(60, poset, HARD, shapes.random_pairs(60, 900, 1))),
        *on(make, problem_of(180, shapes.grid(4, 45), HARD), Goal.SAMPLE),
        *on(make, problem_of(400, shapes.grid(2, 200), HARD), Goal.WEIGHT, Goal.RANKS),
        *on(make, problem_of(9, shapes.grid(3, 3), HARD)),
    ]


def sparse():
    make = partial(SparseSubsets, rival_seconds=RIVAL_SECONDS)
    return [
        *on(make, problem_of(36, shapes.random_pairs(36, 70), HARD), Goal.WEIGHT, Goal.RANKS, Goal.PAIRWISE),
        *on(make, problem_of(16, shapes.random_pairs(16, 50))),
        *on(make, problem_of(150, shapes.grid(3, 50), HARD)),
        *on(make, problem_of(50, shapes.chain(50)), Goal.PAIRWISE),
    ]


def ring_with_tails(ring, length):
    tails = [(v - ring, v) for v in range(ring, ring * (length + 1))]
    return [*shapes.chain(ring), (0, ring - 1), *tails]


def tables():
    make = partial(CountingTables, memory_limit=MEMORY)
    return [
        *on(make, problem_of(1500, shapes.chain(1500))),
        *on(make, problem_of(700, shapes.chain(700), 40.0)),
        *on(make, problem_of(200, [*shapes.chain(200), (0, 199)])),
        *on(make, problem_of(500, shapes.tree(500), HARD), Goal.WEIGHT, Goal.COUNT),
        *on(make, problem_of(70, shapes.partial_k_tree(70, 2))),
        *on(make, problem_of(24, shapes.partial_k_tree(24, 3)), Goal.WEIGHT, Goal.GRADIENT),
        *on(make, problem_of(12, shapes.partial_k_tree(12, 5))),
        *on(make, problem_of(10, shapes.partial_k_tree(10, 8))),
        *on(make, problem_of(36, shapes.grid(3, 12))),
        *on(make, problem_of(120, ring_with_tails(30, 3))),
        *on(make, problem_of(240, ring_with_tails(4, 59))),
        *on(make, problem_of(240, ring_with_tails(4, 59), 60.0)),
        *on(make, problem_of(1200, shapes.tree(1200), 40.0)),
        *on(make, problem_of(150, shapes.chain(150)), Goal.PAIRWISE, Goal.GRADIENT),
        *on(make, problem_of(90, shapes.tree(90, 90)), Goal.PAIRWISE),
        *on(make, problem_of(50, shapes.tree(50)), Goal.SAMPLE, Goal.RANKS, Goal.PAIRWISE, Goal.GRADIENT),
        *on(make, problem_of(22, shapes.partial_k_tree(22, 2)), Goal.PAIRWISE),
    ]


def mallows():
    def make(problem, goal):
        return Mallows(problem, goal, np.arange(problem.size, dtype=np.int32), 0.2)

    return [*on(make, empty_problem(100_000)), *on(make, empty_problem(500), Goal.RANKS, Goal.PAIRWISE)]


def classes():
    def make(problem, goal):
        return Classes(problem, goal, Planner("auto", goal, PlanCache())._price_class, math.inf)

    return [*on(make, with_formulas(12, 3, 8)), *on(make, with_formulas(40, 2, 9))]


def on_network(method, build, goal=relational.Goal.TOTAL):
    def offer():
        problem = build()._merged_problem(None, ())
        engine = relational_planner.plan(problem, relational.Question(goal), method).fitting[0]
        return Offer(engine.seconds, engine.log_total if goal is relational.Goal.TOTAL else engine.counts)

    return offer


def with_own_weights(size, count):
    """Each formula has a count of its own, so the worlds fall into many classes."""
    links = shapes.weighted(shapes.random_pairs(size, count))
    return with_people(size, "On(person)\n" + "".join(f"{w} On({a + 1}) v On({b + 1})\n" for a, b, w in links))


def worlds():
    builds = [partial(with_people, 3, TRANSITIVE), partial(with_people, 5, TRANSITIVE)]
    builds.append(lambda: influence(np.array(shapes.random_pairs(22, 60))))
    builds.append(partial(with_own_weights, 20, 40))
    goals = relational.Goal.TOTAL, relational.Goal.COUNTS
    return [on_network("enumerate", build, goal) for build in builds for goal in goals]


def elimination():
    graphs = [shapes.chain(5000), shapes.grid(16, 16), shapes.random_pairs(23, 253), shapes.partial_k_tree(300, 8)]
    builds = [partial(influence, np.array(links)) for links in graphs]
    goals = relational.Goal.TOTAL, relational.Goal.COUNTS
    return [on_network("eliminate", build, goal) for build in builds for goal in goals]


def search():
    equivalence = "F(person, person)\nF(x, y) ^ F(y, z) => F(x, z).\nF(x, y) => F(y, x).\n0.3 F(x, y)"
    return [on_network("search", partial(with_people, people, equivalence)) for people in (3, 5, 7)]


def lifted():
    drinkers = f"{SMOKERS}Drinks(person)\n0.01 Drinks(x) ^ Friends(x, y) => Drinks(y)"
    builds = [partial(with_people, people, SMOKERS) for people in (10, 200_000)]
    return [on_network("lifted", build) for build in [*builds, partial(with_people, 150, drinkers)]]


_ENGINES = "orderings.engines"
FAMILIES = {
    "enumerate": Family([f"{_ENGINES}.base", f"{_ENGINES}.enumeration"], enumeration),
    "dense": Family([f"{_ENGINES}.dense"], dense),
    "down-sets": Family([f"{_ENGINES}.down_sets"], down_sets),
    "sparse": Family([f"{_ENGINES}.sparse"], sparse),
    "tables": Family(["_kernels.tables.prices", f"{_ENGINES}.tables"], tables),
    "mallows": Family([f"{_ENGINES}.mallows"], mallows),
    "classes": Family([f"{_ENGINES}.classes"], classes),
    "worlds": Family(["relational.engines.enumeration", "factors.circuits"], worlds),
    "eliminate": Family(["factors.elimination", "factors.junction_trees"], elimination),
    "search": Family(["factors.solvers"], search),
    "lifted": Family(["relational.engines.lifted", "relational.lifting"], lifted),
}
