"""Fit weights to ballots: exactly where a gradient is cheap enough, and otherwise by sampling."""

import math
import time
from collections.abc import Hashable, Sequence

from prefcore._base.limits import current
from prefcore._base.seeds import Seed
from prefcore._base.units import format_bytes, format_seconds
from prefcore._learning.ascent import maximise
from prefcore._learning.request import AUTO_SHARE, QUICK_SECONDS, Request
from prefcore._runtime.blas import without_blas_threads
from prefcore._runtime.jobs import Job
from prefcore.errors import InconsistentError, ModelError, TooLargeError, warn
from prefcore.orderings.learning.evidence import Evidence
from prefcore.orderings.learning.exact import BallotObjective
from prefcore.orderings.learning.likelihood import ImpossibleBallot, Likelihood, TooCostly
from prefcore.orderings.learning.parameters import Parameters
from prefcore.orderings.learning.sampled import Climb
from prefcore.results import Fit

TOLERANCES = {"exact": 1e-8, "sampled": 0.02}
EVALUATIONS = 80  # that an exact fit is priced at
ADVICE = "More seconds may help, or a larger l2 if the ballots say little."


class Fitting:
    def __init__(self, l2: float, method: str, tol: float | None, seconds: float | None, rng: Seed) -> None:
        self._request = Request(TOLERANCES, l2, method, tol, seconds, rng)

    def run(self, parameters: Parameters, evidence: Evidence, elements: Sequence[Hashable]) -> Fit:
        request = self._request
        hard = parameters.features.hard
        can_sample = not len(hard.first) and not hard.clauses
        allowed = current().max_seconds
        if request.method == "auto" and can_sample:
            allowed = max(min(AUTO_SHARE * allowed, request.seconds), QUICK_SECONDS)
        if request.method != "sampled":
            try:
                return request.checked(self._exactly(parameters, evidence, allowed), ADVICE)
            except ImpossibleBallot as error:
                ballot = error.args[0].ballots.text_of(error.args[1], elements)
                raise InconsistentError(f"the hard statements rule out the ballot {ballot}") from None
            except TooCostly as error:
                if request.method == "exact" or not can_sample:
                    raise _too_large(EVALUATIONS * error.args[0], can_sample) from None
        if not can_sample:
            raise ModelError('the method "sampled" takes no hard statements')
        if request.method == "auto":
            warn("exact gradients are past the limits on time or memory, so they are sampled: this fit is approximate")
        return request.checked(self._by_sampling(parameters, evidence), ADVICE)

    def _exactly(self, parameters: Parameters, evidence: Evidence, allowed: float) -> Fit:
        request = self._request
        likelihood = Likelihood(parameters.features, evidence, allowed / EVALUATIONS)
        with without_blas_threads(), Job("fitting", EVALUATIONS * likelihood.seconds) as job:
            deadline = min(request.deadline, time.monotonic() + current().max_seconds)
            objective = BallotObjective(likelihood, parameters, job)
            return maximise(objective, "exact", request.l2, request.tolerances["exact"], deadline)

    def _by_sampling(self, parameters: Parameters, evidence: Evidence) -> Fit:
        request = self._request
        effort = AUTO_SHARE * current().max_seconds
        tol = request.tolerances["sampled"]
        with Job("fitting", min(effort, request.seconds)) as job:
            climb = Climb(parameters, evidence, request.l2, request.rng, job)
            found = climb.run(tol, effort if request.seconds == math.inf else math.inf, request.deadline)
        return Fit(found.values, "sampled", found.residual <= tol, found.residual, found.steps, None)


def _too_large(seconds: float, can_sample: bool) -> TooLargeError:
    price = f"would take over {format_seconds(seconds)}" if seconds < math.inf else "has no engine within the limits"
    limits = f"max_seconds is {current().max_seconds:g}, and memory {format_bytes(current().memory)}"
    advice = 'Use method="sampled"' + ("." if can_sample else ", without the hard statements.")
    return TooLargeError(f"an exact fit {price}; {limits}. {advice}")
