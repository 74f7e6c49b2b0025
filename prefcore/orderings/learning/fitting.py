"""Fit weights to ballots: exactly where a gradient is cheap enough, and otherwise by sampling."""

import math
import time
from collections.abc import Hashable, Sequence

from prefcore._base.limits import current
from prefcore._base.seeds import Seed, as_generator
from prefcore._base.units import format_bytes, format_seconds
from prefcore._base.validation import as_positive, as_real
from prefcore._runtime.blas import without_blas_threads
from prefcore._runtime.jobs import Job
from prefcore.errors import InconsistentError, ModelError, TooLargeError, check_choice, warn
from prefcore.orderings.learning.evidence import Evidence
from prefcore.orderings.learning.exact import Ascent
from prefcore.orderings.learning.likelihood import ImpossibleBallot, Likelihood, TooCostly
from prefcore.orderings.learning.parameters import Parameters
from prefcore.orderings.learning.sampled import Climb
from prefcore.results import Fit

METHODS = ("auto", "exact", "sampled")
TOLERANCES = {"exact": 1e-8, "sampled": 0.02}
EVALUATIONS = 80  # that an exact fit is priced at
QUICK_SECONDS = 0.5  # an exact fit this cheap is quicker than any sampled one
AUTO_SHARE = 0.1  # of max_seconds: the most that "auto" spends on an exact fit, or anything on a sampled one


class Fitting:
    def __init__(self, l2: float, method: str, tol: float | None, seconds: float | None, rng: Seed) -> None:
        check_choice("method for a fit", method, METHODS)
        self._l2, self._method, self._rng = as_real(l2, "l2"), method, as_generator(rng)
        if not 0 <= self._l2 < math.inf:
            raise ModelError(f"l2 must be finite and not negative, but is {l2!r}")
        self._tol = None if tol is None else as_positive(tol, "tol")
        self._seconds = math.inf if seconds is None else as_positive(seconds, "seconds")
        self._deadline = time.monotonic() + self._seconds

    def run(self, parameters: Parameters, evidence: Evidence, elements: Sequence[Hashable]) -> Fit:
        hard = parameters.features.hard
        can_sample, allowed = not len(hard.first) and not hard.clauses, current().max_seconds
        if self._method == "auto" and can_sample:
            allowed = max(min(AUTO_SHARE * allowed, self._seconds), QUICK_SECONDS)
        if self._method != "sampled":
            try:
                return self._checked(self._exactly(parameters, evidence, allowed))
            except ImpossibleBallot as error:
                ballot = error.args[0].ballots.text_of(error.args[1], elements)
                raise InconsistentError(f"the hard statements rule out the ballot {ballot}") from None
            except TooCostly as error:
                if self._method == "exact" or not can_sample:
                    raise _too_large(EVALUATIONS * error.args[0], can_sample) from None
        if not can_sample:
            raise ModelError('the method "sampled" takes no hard statements')
        if self._method == "auto":
            warn("exact gradients are past the limits on time or memory, so they are sampled: this fit is approximate")
        return self._checked(self._by_sampling(parameters, evidence))

    def _exactly(self, parameters: Parameters, evidence: Evidence, allowed: float) -> Fit:
        likelihood, tol = Likelihood(parameters.features, evidence, allowed / EVALUATIONS), self._tol_for("exact")
        with without_blas_threads(), Job("fitting", EVALUATIONS * likelihood.seconds) as job:
            ascent = Ascent(likelihood, parameters, self._l2, job)
            ascent.run(tol, min(self._deadline, time.monotonic() + current().max_seconds))
        best = ascent.best
        return Fit(best.values, "exact", best.residual <= tol, best.residual, ascent.evaluations, best.log_likelihood)

    def _by_sampling(self, parameters: Parameters, evidence: Evidence) -> Fit:
        effort, tol = AUTO_SHARE * current().max_seconds, self._tol_for("sampled")
        with Job("fitting", min(effort, self._seconds)) as job:
            climb = Climb(parameters, evidence, self._l2, self._rng, job)
            found = climb.run(tol, effort if self._seconds == math.inf else math.inf, self._deadline)
        return Fit(found.values, "sampled", found.residual <= tol, found.residual, found.steps, None)

    def _tol_for(self, method: str) -> float:
        return self._tol or TOLERANCES[method]

    def _checked(self, fit: Fit) -> Fit:
        if not fit.converged:
            residual = f"is {fit.residual:.2g}" if fit.residual < math.inf else "is not yet known"
            warn(
                f"the fit did not converge: after {fit.iterations:,} gradients its residual {residual}, and tol is "
                f"{self._tol_for(fit.method):g}. More seconds may help, or a larger l2 if the ballots say little."
            )
        return fit


def _too_large(seconds: float, can_sample: bool) -> TooLargeError:
    price = f"would take over {format_seconds(seconds)}" if seconds < math.inf else "has no engine within the limits"
    limits = f"max_seconds is {current().max_seconds:g}, and memory {format_bytes(current().memory)}"
    advice = 'Use method="sampled"' + ("." if can_sample else ", without the hard statements.")
    return TooLargeError(f"an exact fit {price}; {limits}. {advice}")
