"""What a rating model holds: its data, its statements and its samples, and the samples under any evidence."""

from collections.abc import Hashable, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from prefcore._base.validation import as_real
from prefcore._kernels.ratings.chains import LARGEST_SPREAD
from prefcore._runtime.budgets import Target, make_target
from prefcore.errors import ModelError, listed, shortened, warn
from prefcore.logic.formulas import Constant, Formula, map_terms
from prefcore.logic.grounding import Template
from prefcore.logic.symbols import name_key
from prefcore.orderings.inference import Inference
from prefcore.orderings.model import OrderingModel
from prefcore.ratings.outcomes import BAND, HOME, LOG_SPREAD, NOISE, PARAMETERS, Outcomes
from prefcore.ratings.posterior import Posterior
from prefcore.ratings.samples import CONFIDENCE, Samples
from prefcore.ratings.sampling import sample_posterior

DEFAULT_TOL = 0.05
SMALLEST_SPREAD = 1e-3
MIN_FILTERED_SHARE = 0.25  # evidence that fewer samples meet gets chains of its own
REMEMBERED_RUNS = 2


class Request(NamedTuple):
    """What `fit` was asked for. Chains under evidence follow it too."""

    spread: float | None
    luck: float | None
    tol: float | None
    seconds: float | None
    seed: int  # for those chains

    @property
    def tolerance(self) -> float:
        return DEFAULT_TOL if self.tol is None else self.tol


class Parameters(NamedTuple):
    spread: float
    luck: float
    home_advantage: float
    draw_probability: float


def as_spread(value: object) -> float | None:
    if value is None:
        return None
    if not SMALLEST_SPREAD <= (spread := as_real(value, "spread")) <= LARGEST_SPREAD:
        raise ModelError(
            f"spread is in log odds, and must be from {SMALLEST_SPREAD} to {LARGEST_SPREAD}, not {value!r}"
        )
    return spread


def as_luck(value: object) -> float | None:
    if value is None:
        return None
    if not 0 <= (luck := as_real(value, "luck")) < 1:
        raise ModelError(f"luck is the share of matches that a coin decides, from 0 to below 1, not {value!r}")
    return luck


def prior_on(elements: Sequence[Hashable], prior: OrderingModel | None) -> OrderingModel:
    """A model on these elements and then any others of the prior's, with a copy of its sets and statements."""
    if prior is None:
        return OrderingModel(elements)
    if not isinstance(prior, OrderingModel):
        hint = "; OrderingModel.parse reads statements" if isinstance(prior, str) else ""
        raise ModelError(f"prior must be an OrderingModel, not {type(prior).__name__}{hint}")
    known = {*elements, *(name_key(str(element)) for element in elements)}
    others = [element for element in prior.elements if element not in known and name_key(str(element)) not in known]
    if others:
        names = listed([shortened(repr(element)) for element in others], 5)
        warn(f"the prior names {names}, which the data does not; check the spelling, or they are rated with no results")
    model = OrderingModel([*elements, *others])
    model._vocabulary.sets = dict(prior._vocabulary.sets)
    numbers: dict[object, int] = {
        v: model._vocabulary.elements.index(Constant(e)) for v, e in enumerate(prior.elements)
    }
    for formula, weight, line in prior._statements:
        model._statements.add(map_terms(formula, numbers.__getitem__), weight, line)
    return model


def run_chains(inference: Inference, outcomes: Outcomes, request: Request, target: Target) -> Samples:
    posterior = Posterior(outcomes, inference.problem, request.spread, request.luck)
    return sample_posterior(posterior, target, refines=request.tol is None)


def shortfall_of(samples: Samples, tol: float) -> str:
    if not samples.chains_agree:
        return "the chains did not come to agree, so any figure may be far off"
    return f"the sampling error of a pair probability is {samples.error:.2g}, and {tol:g} was asked for"


@dataclass
class Fitted:
    prior: OrderingModel  # on all the elements
    outcomes: Outcomes
    request: Request
    samples: Samples
    _runs: dict[Hashable, Samples] = field(default_factory=dict)  # the latest, by their statements

    def __reduce__(self) -> tuple[type["Fitted"], tuple[object, ...]]:
        return Fitted, (self.prior, self.outcomes, self.request, self.samples)

    def parameters(self) -> Parameters:
        """As they were given, or else their means."""
        rows = self.samples.values[-PARAMETERS:].astype(np.float64)
        return Parameters(
            float(np.exp(rows[LOG_SPREAD]).mean()) if self.request.spread is None else self.request.spread,
            abs(float(np.expm1(-rows[NOISE]).mean())) if self.request.luck is None else self.request.luck,
            float(rows[HOME].mean()),
            float((np.exp(-rows[NOISE]) * np.tanh(rows[BAND] / 2)).mean()),
        )

    def under(self, evidence: Sequence[Template]) -> Samples:
        """The samples that meet the evidence, if they are enough, and otherwise those of new chains."""
        if not evidence:
            return self.samples
        inference = self.prior._written_out(evidence)
        is_met = self.samples.holds(inference.event(evidence[0]))
        for formula in evidence[1:]:
            is_met &= self.samples.holds(inference.event(formula))
        if is_met.all():
            return self.samples
        if is_met.mean() >= MIN_FILTERED_SHARE and (met := self.samples.only(is_met)).meets(self.request.tolerance):
            return met
        key = inference.problem.fingerprint()
        runs = self._runs  # it is replaced and never changed, since threads may share a model
        if key not in runs:
            samples = run_chains(inference, self.outcomes, self.request, self._new_target())
            latest = list(runs.items())[1 - REMEMBERED_RUNS :]
            self._runs = runs = dict([*latest, (key, samples)])
        return runs[key]

    def requiring(self, given: str | Formula) -> "Fitted":
        """With the evidence in its prior, and so with new chains."""
        prior = copy(self.prior).require(given)
        samples = run_chains(prior._written_out(), self.outcomes, self.request, self._new_target())
        return Fitted(prior, self.outcomes, self.request, samples)

    def _new_target(self) -> Target:
        return make_target(self.request.tolerance, CONFIDENCE, self.request.seconds, self.request.seed, None)

    def checked_under(self, evidence: Sequence[Template]) -> Samples:
        """For answers that have no `converged` of their own."""
        samples = self.under(evidence)
        if samples is not self.samples and not samples.meets(self.request.tolerance):
            warn(f"not converged under this evidence: {shortfall_of(samples, self.request.tolerance)}")
        return samples
