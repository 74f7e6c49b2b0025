"""The method "pseudo": the pseudo-likelihood (Besag 1975; Richardson and Domingos 2006).

Only one atom is ever changed, so the formulas can be grounded for a slice of one predicate at a time, with all the
other atoms known. That bounds the memory, and lets the joins skip the groundings that no single change affects.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from prefcore._base.arrays import Indices, Mask, Reals
from prefcore._base.limits import current
from prefcore._base.units import format_seconds
from prefcore._kernels.relational import pseudo_likelihood
from prefcore._kernels.relational.count_changes import Changes
from prefcore._learning.ascent import MAX_WHITENED, Curvature, Point
from prefcore._runtime.jobs import Job
from prefcore.errors import TooLargeError
from prefcore.relational.grounding.network import BYTES_A_LEAF, SECONDS_A_LEAF, guess_leaves
from prefcore.relational.learning.observed import Observed
from prefcore.relational.learning.worlds import NO_FACTS, World, atoms_in, with_facts
from prefcore.relational.representation.evidence import UNKNOWN, Facts
from prefcore.relational.representation.problem import Problem
from prefcore.relational.reweighting.groundings import grounded
from prefcore.relational.reweighting.value_tables import NO_FEATURE, tabled

SLICE_LEAVES = 1_500_000  # more than this at once is avoided, unless that costs much time
MAX_SLICE_ATOMS = 1 << 20
SLICE_RATIO = 2
LEAST_WORK = 10  # in a slice, as a multiple of its fixed cost
SECONDS_A_FACTOR = 5e-4  # in each slice
SECONDS_TO_FLIP_A_LEAF = 5e-8
SECONDS_AN_ATOM = 1e-7
SECONDS_A_CHANGE = 5e-9
MAX_PRODUCTS_A_CHANGE = 40  # for a whole curvature; past this, only its diagonal is worth finding
FEW_PRODUCTS = 2e7
CURVATURE_FLOOR = 1e-3  # of the residual, in counts


class Slicing(NamedTuple):
    """How one predicate of one world is grounded."""

    world: World  # with only the factors that mention the predicate
    features: Indices  # of those, among all
    name: str
    atoms: int  # in a slice
    seconds: float

    def problems(self) -> Iterator[Problem]:
        count = self.world.problem.predicates[self.name].count
        for start in range(0, count, self.atoms):
            yield _opening(self.world, self.name, range(start, min(start + self.atoms, count)))


def plan_slices(worlds: Sequence[World], query: Collection[str]) -> list[Slicing]:
    whole = worlds[0].problem
    mentioned = [{atom.predicate.name for atom in atoms_in(factor)} for factor in whole.factors]
    slicings = []
    for name in (name for name in whole.predicates if name in query):
        is_used = np.array([name in own for own in mentioned], bool)
        features = np.flatnonzero(is_used.repeat(np.diff(whole.feature_starts))).astype(np.int32)
        for world in (world for world in worlds if world.problem.predicates[name].count):
            factors = [world.problem.factors[number] for number in np.flatnonzero(is_used)]
            part = world._replace(problem=world.problem.with_factors(factors, len(factors)))
            slicings.append(Slicing(part, features, name, *_best_slice(part, name)))
    return slicings


class PseudoLikelihood:
    """As the optimiser sees it. An observation is an atom."""

    def __init__(self, slicings: Sequence[Slicing], is_soft: Mask) -> None:
        seconds = sum(slicing.seconds for slicing in slicings)
        if seconds > current().max_seconds:
            raise TooLargeError(
                f"grounding for the pseudo-likelihood would take about {format_seconds(seconds)}, "
                f"and max_seconds is {current().max_seconds:g}"
            )
        self.size = int(is_soft.sum())
        self._log_unaffected = 0.0  # from the atoms that are in no formula
        self.locked: dict[str, int] = {}  # for each predicate, the atoms that hard formulas allow no other value
        changes = Changes()
        parameters = np.where(is_soft, is_soft.cumsum() - 1, NO_FEATURE).astype(np.int32)
        with Job("grounding", seconds) as job:
            for slicing in slicings:
                self._add(slicing, parameters[slicing.features], changes, job)
        self._arrays = changes.arrays()
        self._atoms, self._value_starts, self._change_starts, self._features, self._changes = self._arrays
        self._kinds = np.repeat(np.arange(len(self._atoms)), np.diff(self._value_starts))  # of each other value
        amounts = self._atoms[self._kinds].repeat(np.diff(self._change_starts)) * self._changes
        self.observed = Observed(
            np.bincount(self._features, np.maximum(-amounts, 0), self.size).astype(np.float64),
            np.bincount(self._features, np.abs(amounts), self.size).astype(np.float64),
        )
        self._job = Job()
        self.seconds = SECONDS_A_CHANGE * (len(self._changes) + len(self._kinds))  # nominal, for an evaluation
        self.observations = max(float(self._atoms.sum()), 1.0)
        self.units: Reals | float = self.observed.units() / self.observations

    def reporting_to(self, job: Job) -> Self:
        """The same objective, whose evaluations move this job's progress bar."""
        twin = copy(self)
        twin._job = job
        return twin

    def __call__(self, values: Reals) -> tuple[float, Reals]:
        log_total, gradient, _ = self._evaluate(values)
        return log_total + self._log_unaffected, gradient

    def curvature(self, point: Point) -> Curvature:
        """The sum, over the atoms, of the covariance of the changes under the atom's conditional distribution."""
        from scipy.sparse import csr_array

        chances = self._evaluate(point.values)[2]
        values = np.arange(len(chances))
        changes = csr_array((self._changes, self._features, self._change_starts), shape=(len(values), self.size))
        means = csr_array((chances, values, self._value_starts), shape=(len(self._atoms), len(values))) @ changes
        weighted_changes = changes * (self._atoms[self._kinds] * chances)[:, None]
        weighted_means = means * self._atoms[:, None]
        products = np.square(np.diff(means.indptr), dtype=np.float64).sum()
        if self.size <= MAX_WHITENED and products <= FEW_PRODUCTS + MAX_PRODUCTS_A_CHANGE * len(self._changes):
            matrix = (weighted_changes.T @ changes - weighted_means.T @ means).toarray()
        else:
            matrix = np.maximum((weighted_changes * changes).sum(axis=0) - (weighted_means * means).sum(axis=0), 0)
        return Curvature(matrix / self.observations, CURVATURE_FLOOR * min(point.residual, 1) / self.observations)

    def _evaluate(self, values: Reals) -> tuple[float, Reals, Reals]:
        if not len(self._changes):
            sizes = np.diff(self._value_starts) + 1
            return -float(self._atoms @ np.log(sizes)), np.zeros(self.size), 1 / sizes[self._kinds]
        return self._job.call(partial(pseudo_likelihood.evaluate, *self._arrays, values), self.seconds)

    def _add(self, slicing: Slicing, parameters: Indices, changes: Changes, job: Job) -> None:
        """`parameters` has the number of each of the slicing's features among the soft ones."""
        predicate = slicing.world.problem.predicates[slicing.name]
        slices = math.ceil(predicate.count / slicing.atoms)
        unaffected = predicate.count
        locked_before = changes.locked
        for problem in slicing.problems():
            ground, groundings = grounded(problem)
            renumbered = np.append(parameters, np.int32(NO_FEATURE))[groundings.features]
            kernel = replace(groundings, features=renumbered, settled=np.zeros(self.size)).kernel
            job.call(partial(changes.add, kernel, slicing.world.values_in(ground)), slicing.seconds / slices)
            unaffected -= groundings.atoms
            ground.problem.forget()  # its network refers back to it, and would wait for the garbage collector
        self._log_unaffected -= unaffected * math.log(predicate.size)
        if changes.locked > locked_before:
            self.locked[slicing.name] = self.locked.get(slicing.name, 0) + changes.locked - locked_before


def _opening(world: World, name: str, keys: range) -> Problem:
    """With these atoms of a predicate unknown."""
    if len(keys) == world.problem.predicates[name].count:
        return with_facts(world.problem, {name: NO_FACTS})
    facts = world.problem.facts[name]
    low, high = np.searchsorted(facts.keys, [keys.start, keys.stop])
    listed = np.concatenate([facts.keys[:low], np.arange(keys.start, keys.stop), facts.keys[high:]])
    values = np.concatenate([facts.values[:low], np.full(len(keys), UNKNOWN, np.int32), facts.values[high:]])
    return with_facts(world.problem, {name: Facts(listed, values, facts.default)})


def _best_slice(world: World, name: str) -> tuple[int, float]:
    """How many atoms to open at once, and the seconds for all the slices."""
    count = world.problem.predicates[name].count
    comfortable = min(SLICE_LEAVES, current().memory / (2 * BYTES_A_LEAF))
    choices = []
    atoms = count
    while atoms:
        leaves = guess_leaves(tabled(_opening(world, name, range(atoms))).problem)
        each = leaves * (SECONDS_A_LEAF + SECONDS_TO_FLIP_A_LEAF) + SECONDS_A_FACTOR * len(world.problem.factors)
        if atoms < count:
            each += SECONDS_AN_ATOM * (atoms + len(world.problem.facts[name].keys))
        seconds = math.ceil(count / atoms) * each
        is_over = BYTES_A_LEAF * leaves > current().memory
        choices.append((is_over, seconds * math.sqrt(max(leaves / comfortable, 1)), atoms, seconds))
        if not is_over and leaves * SECONDS_A_LEAF < LEAST_WORK * SECONDS_A_FACTOR * max(len(world.problem.factors), 1):
            break  # smaller slices would be mostly overhead
        atoms = min(atoms // SLICE_RATIO, MAX_SLICE_ATOMS)
    return min(choices)[2:]
