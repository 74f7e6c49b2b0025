"""Choose a method for the best world, and run it."""

import time

from prefcore._base.limits import check_memory, current, limited
from prefcore._base.seeds import Seed, as_generator
from prefcore._base.validation import as_positive
from prefcore._runtime.jobs import OutOfTime
from prefcore.errors import ConvergenceError, check_choice
from prefcore.relational import inference
from prefcore.relational.best_world.cutting_planes import CuttingPlanes
from prefcore.relational.best_world.lazy_formulas import lazy_formulas
from prefcore.relational.best_world.worlds import Found, found_at, open_predicates, solve, truth_of
from prefcore.relational.engines.base import Engine, Goal, NoWorld, Question
from prefcore.relational.engines.by_parts import ByParts
from prefcore.relational.grounding.simplified import within_memory
from prefcore.relational.representation.problem import Problem
from prefcore.results import BestWorld

EXACT_METHODS = ("eliminate", "search")
METHODS = ("auto", *EXACT_METHODS, "local")
BYTES_AN_ATOM = 24


def best_world(problem: Problem, method: str, seconds: float | None, rng: Seed) -> BestWorld:
    check_choice("method", method, METHODS)
    deadline = time.monotonic() + (current().max_seconds if seconds is None else as_positive(seconds, "seconds"))
    generator = as_generator(0 if rng is None else rng)
    problem = problem.without_idle_factors()
    names = open_predicates(problem)
    predicates = [problem.predicates[name] for name in names]
    check_memory(sum((BYTES_AN_ATOM + 2.0 * p.size) * p.count for p in predicates), "a world of all these atoms")
    try:
        with within_memory("the search for the best world"):
            if method in EXACT_METHODS:
                found = _exactly(problem, names, method, current().deadline if seconds is None else deadline)
            elif lazy := lazy_formulas(problem):
                found = CuttingPlanes(problem, lazy, deadline, generator, method == "auto").run()
            else:
                found = solve(problem, names, deadline, generator, method == "auto", deadline)
    except NoWorld:
        raise inference.inconsistency(problem, deadline) from None
    except OutOfTime:
        found = None
    if not found:
        raise ConvergenceError(
            "the search ended before it found a world that satisfies the hard formulas and the evidence. "
            "There may be none, or it may take more time."
        )
    log_weight = found.log_top - found.cost
    return BestWorld(truth_of(problem, found.world), log_weight, log_weight + found.gap, not found.gap)


def _exactly(problem: Problem, names: list[str], method: str, deadline: float) -> Found | None:
    def read(engine: Engine) -> Found:
        assert isinstance(engine, ByParts)
        return found_at(engine.ground, names, engine.worlds(1, 0, maximises=True)[:, 0], 0.0)

    with limited(deadline=deadline):
        return inference.answer(problem, Question(Goal.WORLDS), method, read, 'method="auto" works at any width.')
