"""Choose a method for the best actions, and run it."""

import math
import time

import numpy as np

from prefcore._base.limits import current
from prefcore._base.refusals import raise_limits
from prefcore._base.seeds import Seed, as_generator
from prefcore._base.units import format_bytes, format_seconds
from prefcore._base.validation import as_count, as_positive, as_real
from prefcore._runtime.budgets import make_target
from prefcore.decisions.exhaustive import Exhaustive
from prefcore.decisions.greedy import BREACH, Search
from prefcore.decisions.ground_problem import Choices
from prefcore.decisions.mdp import best_policy
from prefcore.decisions.rules import Rules
from prefcore.errors import ConvergenceError, ModelError, TooLargeError, check_choice
from prefcore.relational.estimates.bp import Beliefs
from prefcore.relational.grounding.simplified import within_memory
from prefcore.relational.representation.problem import Problem
from prefcore.results import Decision

METHODS = ("auto", "exhaustive", "efbp", "bp")
EXACT_SECONDS = 10.0  # what "auto" will spend on a proof
FEW_ACTIONS = 200
FEW_RESTARTS = 4


@within_memory("the decision")
def decide(
    rules: Rules,
    method: str,
    rng: Seed,
    budget: int | None,
    threshold: float,
    restarts: int | None,
    seconds: float | None,
) -> Decision:
    check_choice("method", method, METHODS)
    budget = None if budget is None else as_count(budget, "budget")
    restarts = None if restarts is None else as_count(restarts, "restarts")
    if not 0 < as_real(threshold, "threshold") < 1:
        raise ModelError(f"threshold must be between 0 and 1, not {threshold!r}")
    seconds = None if seconds is None else as_positive(seconds, "seconds")
    if not rules.actions:
        raise ModelError("there are no actions; write 'action' before a predicate's declaration, or pass actions=")
    generator = as_generator(rng)
    settings = current()
    deadline = time.monotonic() + (settings.max_seconds if seconds is None else seconds)
    may_be_exact = method in ("auto", "exhaustive")
    if may_be_exact and (policy := best_policy(rules)):
        actions, utility = policy
        if budget is None or budget >= len(actions):
            return _proven(actions, utility)
    choices = Choices(rules, budget)
    if not len(choices.ground.ids):
        return _proven(choices.atoms(choices.resting()), choices.settled_utility)
    if may_be_exact:
        most = settings.max_seconds
        if method == "auto":
            most = min(most, seconds or math.inf, EXACT_SECONDS)
        exact = Exhaustive(choices, most)
        if exact.seconds <= most and exact.memory <= settings.memory:
            return _exactly(choices, exact)
        if method == "exhaustive":
            raise _refusal(exact, len(choices.actions))
    if restarts is None:
        restarts = FEW_RESTARTS if len(choices.actions) <= FEW_ACTIONS else 0
    found = Search(choices, float(threshold), method == "bp", generator).run(restarts, deadline)
    if found.breach > BREACH:
        raise ConvergenceError(
            "the search found no choice of actions that the hard formulas allow; there may be none. "
            'Try more restarts, or method="exhaustive".'
        )
    actions = choices.atoms(found.values)
    utility = found.utility
    converged = found.converged
    if not found.is_exact and choices.has_false_loops():
        utility, converged = propagated(rules, rules.choice_problem(rules.read_choice(actions)))
    return Decision(
        actions,
        utility,
        optimal=False,
        method="bp" if method == "bp" else "efbp",
        scored_by="exact" if found.is_exact else "bp",
        converged=converged,
    )


def propagated(rules: Rules, chosen: Problem) -> tuple[float, bool]:
    """The expected utility by belief propagation, and whether that converged."""
    found = Beliefs(chosen, None, make_target(1e-4, 0.95, None, 0, None), None).counts()
    return math.fsum(found.value * rules.utility_vector()), found.converged


def _proven(actions: list[str], utility: float) -> Decision:
    return Decision(actions, utility, optimal=True, method="exhaustive", scored_by="exact", converged=True)


def _exactly(choices: Choices, exact: Exhaustive) -> Decision:
    with np.errstate(invalid="ignore"):
        values, utility = exact.run()
    if utility == -math.inf:
        raise choices.impossibility()
    return _proven(choices.atoms(values), utility)


def _refusal(exact: Exhaustive, actions: int) -> TooLargeError:
    price = ""
    if exact.seconds < math.inf:
        price = f" It would take about {format_seconds(exact.seconds)} and {format_bytes(exact.memory)}."
        price += f" {raise_limits(exact.seconds, exact.memory, current())}"
    return TooLargeError(
        f'an exhaustive search over these {actions:,} actions is too large.{price} method="efbp" finds a good choice.'
    )
