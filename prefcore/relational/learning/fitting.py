"""Fit weights to whole worlds by the method that was asked for, or by the best that is affordable."""

import math
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._base.limits import current, limited
from prefcore._base.units import format_seconds
from prefcore._learning.ascent import Objective, maximise
from prefcore._learning.request import AUTO_SHARE, QUICK_SECONDS, Request
from prefcore._learning.restricted import Restricted
from prefcore._runtime.blas import without_blas_threads
from prefcore._runtime.jobs import Job, OutOfTime
from prefcore.errors import TooLargeError, listed, warn
from prefcore.relational.grounding.network import SECONDS_A_LEAF, guess_leaves
from prefcore.relational.grounding.simplified import within_memory
from prefcore.relational.learning.chains import Chains
from prefcore.relational.learning.data import Data
from prefcore.relational.learning.exact import Likelihood, atoms_are_independent, observe_in, open_part, terms_of
from prefcore.relational.learning.pseudo import PseudoLikelihood
from prefcore.relational.learning.sampled import USUAL_STEPS, Climb
from prefcore.relational.learning.worlds import World, atoms_in
from prefcore.relational.reweighting.evaluators import EVALUATIONS
from prefcore.relational.reweighting.groundings import grounded, side_by_side
from prefcore.relational.reweighting.value_tables import tabled
from prefcore.results import Fit

TOLERANCES = {"exact": 1e-8, "pseudo": 1e-8, "sampled": 0.1}
START_TOL = 1e-4  # of the pseudo-likelihood, where the sampled method starts
LEAST_START_L2 = 0.1
USEFUL_RESIDUAL = 1.0  # standard errors; "auto" prefers the pseudo-likelihood to a sampled fit that is further off
SPARE_SHARE = 0.2  # of `seconds`, which "auto" keeps for that
LOCKED_SHARE = 0.5  # of a predicate's atoms
SECONDS_TO_SAMPLE_A_LEAF = 2e-6  # in a whole fit, at the least
ADVICE = "More seconds may help, or a larger l2 if the data say little."
SLOW_ADVICE = 'The chains mix slowly. More seconds may help, and method="pseudo" needs no chains.'
PAST_LIMITS = "past the limits on time or memory"
FIT_INSTEAD = 'For an approximate fit, use method="sampled" or method="pseudo".'


def fit(worlds: Sequence[World], query: Collection[str], request: Request) -> Fit:
    """The report has a weight for each feature, the hard ones too."""
    data = Data(worlds, query)  # bad data are refused, however little time there is
    if not any(len(world.problem.facts[name].keys) for world in worlds for name in query):
        warn(f"the data list no atom of {listed(sorted(query), 5)}, so all are taken to be false")
    with without_blas_threads(), limited(deadline=request.deadline):
        report = _Fitting(data, request).run()
    weights = data.weights.copy()
    weights[data.is_free] = report.weights
    return replace(report, weights=weights[data.places])


class _Fitting:
    """Its reports have only the free weights."""

    def __init__(self, data: Data, request: Request) -> None:
        self._data = data
        self._is_free = data.is_free
        self._request = request
        self._method = "exact" if request.method == "auto" else request.method  # that is under way
        self._advice = ADVICE

    def run(self) -> Fit:
        methods: dict[str, Callable[[], Fit]] = {
            "auto": self._by_the_best,
            "exact": lambda: self._exactly(current().max_seconds),
            "pseudo": self._by_pseudo_likelihood,
            "sampled": lambda: self._by_sampling(math.inf),
        }
        try:
            report = methods[self._request.method]()
        except OutOfTime:
            report = Fit(np.zeros(self._is_free.sum()), self._method, False, math.inf, 0, None)
        return self._request.checked(report, self._advice)

    def _by_the_best(self) -> Fit:
        allowed = max(min(AUTO_SHARE * current().max_seconds, self._request.seconds / 2), QUICK_SECONDS)
        with suppress(TooLargeError):
            return self._exactly(allowed)
        reason = f"exact and sampled gradients are {PAST_LIMITS}"
        request = self._request
        spare = 0 if request.seconds == math.inf else SPARE_SHARE * request.seconds
        with suppress(TooLargeError, OutOfTime), limited(deadline=request.deadline - spare):
            report = self._by_sampling(allowed)
            if report.residual <= USEFUL_RESIDUAL:
                warn(f"exact gradients are {PAST_LIMITS}, so they are sampled: this fit is approximate")
                return report
            reason = f"exact gradients are {PAST_LIMITS}, and sampled ones did not settle"
        report = self._by_pseudo_likelihood()
        warn(f"{reason}, so this fit maximises the pseudo-likelihood")
        return report

    @within_memory("an exact fit")
    def _exactly(self, allowed: float) -> Fit:
        data = self._data
        offers = data.exact_offers(EVALUATIONS, allowed, FIT_INSTEAD)
        if offers is None:
            return self._maximise_pseudo_likelihood("exact")
        with Job("fitting", sum(offer.seconds for offer in offers)) as job:
            return self._maximise(Likelihood(terms_of(data.groups, offers, True), data.is_soft, job), "exact")

    @within_memory("the pseudo-likelihood")
    def _by_pseudo_likelihood(self) -> Fit:
        self._method = "pseudo"
        self._advice = ADVICE
        self._warn_of_locked_atoms(self._data.pseudo_likelihood)
        return replace(self._maximise_pseudo_likelihood("pseudo"), log_likelihood=None)

    def _maximise_pseudo_likelihood(self, method: str) -> Fit:
        objective = self._data.pseudo_likelihood
        with Job("fitting", EVALUATIONS * objective.seconds) as job:
            return self._maximise(objective.reporting_to(job), method)

    @within_memory("a sampled fit")
    def _by_sampling(self, allowed: float) -> Fit:
        self._method = "sampled"
        request = self._request
        chains, observed = self._chains(allowed)
        if chains is None:
            return Fit(np.zeros(len(observed)), "sampled", True, 0.0, 0, None)
        l2 = max(request.l2, LEAST_START_L2)
        objective = self._restricted(self._data.pseudo_likelihood)
        start = maximise(objective, "pseudo", l2, START_TOL, request.deadline).weights
        effort = AUTO_SHARE * current().max_seconds if request.seconds == math.inf else math.inf
        with Job("fitting", min(2 * chains.seconds(USUAL_STEPS), effort, request.seconds)) as job:
            climb = Climb(chains, observed, request.l2, request.tolerances["sampled"], effort, job)
            report = climb.run(start)
        if climb.mixes_slowly:
            self._advice = SLOW_ADVICE
        return report

    def _chains(self, allowed: float) -> tuple[Chains | None, Reals]:
        """With the data's counts. There are no chains if no weight affects the query atoms."""
        data = self._data
        leaves = sum(guess_leaves(tabled(group.problem).problem) * len(group.worlds) for group in data.groups)
        if leaves * SECONDS_TO_SAMPLE_A_LEAF > allowed or leaves * SECONDS_A_LEAF > current().max_seconds:
            raise TooLargeError(f'the chains would need about {leaves:.2g} atoms in formulas; use method="pseudo"')
        parts = []
        values = []
        for group in data.groups:
            own, groundings = grounded(group.problem)
            parts += [open_part(groundings)] * len(group.worlds)
            values += [world.values_in(own) for world in group.worlds]
        groundings = side_by_side(parts)
        atoms = np.concatenate(values)
        observed = observe_in(groundings, atoms)
        if not observed.groundings[self._is_free].any():
            return None, observed.counts[self._is_free]
        held = np.where(data.is_soft & ~self._is_free, data.weights, 0.0)
        chains = Chains(groundings, groundings.with_gates(atoms), held, self._is_free, self._request.rng)
        if chains.seconds(USUAL_STEPS) > allowed:
            raise TooLargeError(f"the chains would take about {format_seconds(chains.seconds(USUAL_STEPS))}")
        return chains, observed.counts[self._is_free]

    def _restricted(self, objective: Objective) -> Objective:
        is_soft = self._data.is_soft
        return Restricted(objective, self._data.weights[is_soft], self._is_free[is_soft])

    def _maximise(self, objective: Objective, method: str) -> Fit:
        request = self._request
        deadline = min(request.deadline, time.monotonic() + current().max_seconds)
        return maximise(self._restricted(objective), method, request.l2, request.tolerances[method], deadline)

    def _warn_of_locked_atoms(self, objective: PseudoLikelihood) -> None:
        """The pseudo-likelihood learns nothing from an atom that can change only together with others."""
        data = self._data
        ties = [f for f in data.problem.factors if f.has_zeros and not atoms_are_independent([f], data.query)]
        tied = {atom.predicate.name for factor in ties for atom in atoms_in(factor)}
        for name, locked in objective.locked.items():
            atoms = sum(world.problem.predicates[name].count for world in data.worlds)
            if name in tied and locked > LOCKED_SHARE * atoms:
                warn(
                    f"the hard formulas do not let {locked:,} of the {atoms:,} atoms of {name} change alone, so the "
                    'pseudo-likelihood learns nothing from them; method="exact" or "sampled" would'
                )
