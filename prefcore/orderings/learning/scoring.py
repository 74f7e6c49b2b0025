"""The exact log-likelihood of ballots under a model."""

import math
from collections.abc import Callable

import numpy as np

from prefcore._base.limits import current
from prefcore._base.units import format_seconds
from prefcore._kernels.ballots.ballot_chains import sum_ahead
from prefcore._runtime.jobs import Job
from prefcore.errors import TooLargeError
from prefcore.orderings.engines.base import Goal
from prefcore.orderings.inference import Inference
from prefcore.orderings.learning.evidence import Evidence
from prefcore.orderings.planning.plans import in_sequence
from prefcore.orderings.representation.problem import Problem

PLANNING_SECONDS = 5e-4
SMALLEST_PAIRWISE = 1e-200


def log_likelihood(
    evidence: Evidence,
    whole: Inference,
    written_out: Callable[[], Inference],
    log_chance: Callable[[list[tuple[int, int]]], float],
) -> float:
    """`whole` may be a Mallows model's closed forms. `log_chance` asks the model whether some pairs all hold."""
    log_total, total = whole.partition().log(), 0.0
    if len(complete := evidence.only(evidence.is_complete)):
        if whole.has_closed_forms:
            orders = complete.ballots.elements.reshape(-1, evidence.size)
            total += float(complete.counts @ [whole.order_probability(order).log() for order in orders])
        else:
            total += _log_weight(whole.problem, complete) - complete.counts.sum() * log_total
    rest, planned = evidence.only(~evidence.is_complete), _price(whole, Goal.WEIGHT) + PLANNING_SECONDS
    if rest.is_pair.any() and np.minimum(rest.seconds[rest.is_pair], planned).sum() > _price(whole, Goal.PAIRWISE):
        chances = whole.pairwise()[rest.pairs()]
        is_read = rest.is_pair & (chances > SMALLEST_PAIRWISE)
        total, rest = total + float(rest.counts[is_read] @ np.log(chances[is_read])), rest.only(~is_read)
    tabling = rest.seconds / 3  # without the gradient
    is_tabled = tabling < (np.where(rest.is_pair, planned, np.inf) if whole.has_closed_forms else planned)
    is_tabled &= not whole.problem.clauses
    if (seconds := np.where(is_tabled, tabling, PLANNING_SECONDS).sum()) > current().max_seconds:
        raise TooLargeError(f"scoring these ballots would take about {format_seconds(seconds)}; raise max_seconds")
    with Job("scoring ballots", 3 * seconds) as job:
        if len(tabled := rest.only(is_tabled)):
            problem = written_out().problem
            total += float(tabled.counts @ (tabled.weigh(problem, None, job)[0] + problem.scale.log() - log_total))
        for ballot in np.flatnonzero(~is_tabled).tolist():
            total += rest.counts[ballot] * log_chance(rest.hard_pairs(ballot))
            job.advance(3 * PLANNING_SECONDS)
    return float(total)


def _price(inference: Inference, goal: Goal) -> float:
    return in_sequence(task.node for task in inference.tasks(goal)).seconds


def _log_weight(problem: Problem, complete: Evidence) -> float:
    ranks = np.ascontiguousarray(complete.ranks().T)
    broken = Job().call(lambda run: sum_ahead(ranks, complete.counts, problem.second, problem.first, run))
    broken = np.append(broken, [complete.counts[~clause.holds_in(ranks)].sum() for clause in problem.clauses])
    penalties = broken[broken > 0] * problem.penalties()[broken > 0]
    return float(complete.counts.sum() * problem.scale.log() - math.fsum(penalties.tolist()))
