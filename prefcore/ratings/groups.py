"""A group of sixteen chains, and the tasks that tune it and run it. A task returns a new group, and leaves the old."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Mask, Reals
from prefcore._kernels.core.runs import Run
from prefcore._kernels.ratings.chains import Chains
from prefcore._sampling.walks import aligned_copy
from prefcore.ratings.curvature import FIRST_LOOK, PROBES, Curvature, Metric, parameter_root
from prefcore.ratings.outcomes import PARAMETERS
from prefcore.ratings.posterior import SECONDS_A_PASS, Posterior

HAMILTONIAN_ACCEPTANCE = 0.75
PARAMETER_ACCEPTANCE = 0.33
QUARTER_TURN = 1.5  # a trajectory this long, in standard deviations, forgets a normal variable
MAX_LEAPS = 96
MAX_ADJUSTMENTS = 16  # of the steps, in one round of tuning
MAX_SWEEPS = 16
PASSES_A_MOVE = 4  # densities that one element's move takes
SECONDS_A_MODE_ENTRY = 4e-9
SECONDS_A_CALL = 4e-5  # from Python, while tuning


class Course(NamedTuple):
    """A Hamiltonian move."""

    metric: Metric
    step: float
    length: float

    @property
    def leaps(self) -> int:
        return min(math.ceil(self.length / self.step), MAX_LEAPS)

    def for_kernel(self) -> tuple[Reals, Reals, float, int]:
        return self.metric.curvatures, self.metric.directions, self.step, self.leaps

    def seconds(self, posterior: Posterior) -> float:
        leap = posterior.pass_seconds + SECONDS_A_MODE_ENTRY * self.metric.directions.size
        return (self.leaps + 3) * leap if self.leaps else 0


@dataclass(frozen=True)
class Group:
    state: Reals  # [row, lane]
    joint: Course
    unnamed: Course  # of no length, unless statements name some elements and not others
    root: Reals  # of the parameters' covariance
    reach: float  # of a proposal for them, in those units
    variances: Reals | None = None  # of the strengths, within their groups, in the last round of tuning

    def step_seconds(self, posterior: Posterior) -> float:
        seconds = self.joint.seconds(posterior) + self.unnamed.seconds(posterior)
        seconds += self._proposals(posterior) * (posterior.pass_seconds + SECONDS_A_PASS)
        if posterior.is_named.any():
            seconds += self.joint.seconds(posterior) / 2
            seconds += self._sweeps(posterior) * PASSES_A_MOVE * posterior.sweep_seconds
        return seconds

    def tuning_seconds(self, posterior: Posterior) -> float:
        """Besides the steps."""
        passes = PROBES + 3 * FIRST_LOOK + 20
        return passes * (posterior.pass_seconds + SECONDS_A_CALL)

    def advance(self, chains: Chains, posterior: Posterior, draws: int, stride: int) -> tuple[Reals, Reals]:
        """It changes the state in place. Returns what the kernel does."""
        singles: Indices = np.tile(np.flatnonzero(posterior.is_named).astype(np.int32), self._sweeps(posterior))
        courses = self.joint.for_kernel(), self.unnamed.for_kernel()
        proposals = self._proposals(posterior)
        return chains.advance(self.state, *courses, self.reach * self.root, proposals, singles, draws, stride)

    def _proposals(self, posterior: Posterior) -> int:
        return 2 * max(int(posterior.is_learned.sum()), 1) + self.joint.leaps // 4 if self.root.any() else 0

    def _sweeps(self, posterior: Posterior) -> int:
        """As many as cost about what two trajectories do."""
        affordable = 2 * self.joint.seconds(posterior) / max(PASSES_A_MOVE * posterior.sweep_seconds, 1e-9)
        return int(min(max(affordable, 1), MAX_SWEEPS))


def new_group(state: Reals) -> Group:
    size = len(state) - PARAMETERS
    course = Course(Metric(np.zeros(size), np.empty((0, size)), 1), min(1.5 / size**0.25, 0.8), QUARTER_TURN)
    return Group(state, course, course._replace(length=0), np.zeros((PARAMETERS, PARAMETERS)), 1.5)


def tune(posterior: Posterior, group: Group, steps: int, moves_parameters: bool, seed: int, run: Run) -> Group:
    """Measure the posterior where the chains are, and then move them, adjusting their steps as they go."""
    likelihood = posterior.outcomes.likelihood(run)
    chains = posterior.chains(likelihood, seed, run)
    group = replace(group, state=aligned_copy(group.state))
    curvature = Curvature(likelihood, group.state, np.random.default_rng(seed))
    is_named = posterior.is_named
    group = replace(group, joint=_course(posterior, group, group.joint, curvature, np.ones_like(is_named)))
    if is_named.any() and not is_named.all():
        group = replace(group, unnamed=_course(posterior, group, group.unnamed, curvature, ~is_named))
    if moves_parameters:
        group = replace(group, root=parameter_root(chains, group.state, posterior.is_learned))
    adjustments = min(steps, MAX_ADJUSTMENTS)
    seen = []
    for done in range(adjustments):
        states, acceptances = group.advance(chains, posterior, 1, steps // adjustments)
        seen.append(states[0, :-PARAMETERS].astype(np.float32))
        group = _adjusted(group, acceptances, gain=2 / (2 + done))
    return replace(group, variances=_variances(np.concatenate(seen[len(seen) // 2 :], axis=1), posterior.group_of))


def draw(
    posterior: Posterior, group: Group, draws: int, stride: int, seed: int, run: Run
) -> tuple[Group, NDArray[Any]]:
    """Also returns samples [row, draw, lane]."""
    group = replace(group, state=aligned_copy(group.state))
    chains = posterior.chains(posterior.outcomes.likelihood(run), seed, run)
    return group, as_samples(posterior, group.advance(chains, posterior, draws, stride)[0])


def as_samples(posterior: Posterior, states: Reals) -> NDArray[Any]:
    """From states [draw, row, lane], which it changes: nothing depends on the mean strength, so that is taken out.

    Floats are enough, unless rounding could tie two strengths that a statement keeps apart.
    """
    states[:, :-PARAMETERS] -= states[:, :-PARAMETERS].mean(axis=1, keepdims=True)
    return states.swapaxes(0, 1).astype(np.float64 if posterior.is_named.any() else np.float32, order="C")


def _course(posterior: Posterior, group: Group, old: Course, curvature: Curvature, is_moved: Mask) -> Course:
    """Long enough for the softest direction, and for strengths that range further than their curvature says."""
    metric = curvature.metric(is_moved, posterior.group_of)
    widest = 1 / metric.softest
    if group.variances is not None:
        own, of_modes = np.split(1 / (metric.curvatures + curvature.precision), [posterior.size])
        expected = own + np.einsum("m,mv->v", of_modes, metric.directions**2)
        widest = max(1, float(np.quantile(group.variances[is_moved] / expected[is_moved], 0.9)))
    return Course(metric, old.step, QUARTER_TURN * math.sqrt(widest))


def _adjusted(group: Group, acceptances: Reals, gain: float) -> Group:
    joint, unnamed = (
        course._replace(step=min(course.step * math.exp(1.5 * gain * (acceptance - HAMILTONIAN_ACCEPTANCE)), 1.5))
        if course.length
        else course
        for course, acceptance in zip((group.joint, group.unnamed), acceptances, strict=False)
    )
    change = 2 * gain * (acceptances[2] - PARAMETER_ACCEPTANCE) if group.root.any() else 0
    return replace(group, joint=joint, unnamed=unnamed, reach=min(group.reach * math.exp(change), 5))


def _variances(strengths: NDArray[np.float32], group_of: Indices) -> Reals:
    sizes = np.bincount(group_of)
    means = np.add.reduceat(strengths[group_of.argsort(kind="stable")], sizes.cumsum() - sizes) / sizes[:, None]
    return np.asarray((strengths - means[group_of]).var(axis=1), np.float64)
