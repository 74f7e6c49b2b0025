"""Maximise the penalised likelihood with gradients from persistent Gibbs chains (Younes 1999).

Some chains follow the model, and the others follow it given a ballot. Steps are Adam's (Kingma and Ba 2015). Each
stage is twice as long as the last, with shorter steps, and its result is the average of its weights.
"""

import math
import time
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Reals
from prefcore._base.limits import check_memory
from prefcore._kernels.ballots.ballot_chains import Chains
from prefcore._runtime.jobs import Job
from prefcore.orderings.learning.evidence import Evidence
from prefcore.orderings.learning.parameters import Parameters
from prefcore.orderings.representation.problem import ONE, empty_problem

FIRST_STEPS = 60
MAX_MOVED = 512  # of the ballots' chains, in one step
MIN_AGREEING = 5
MOMENTUM, MEMORY = 0.7, 0.98
RATE, DECAY = 0.8, 1.5  # the first stage's step is RATE / sqrt(elements), and each later one is DECAY times shorter
FLOOR = 5e-3  # a slope below this makes a step in proportion to it


class Stage(NamedTuple):
    """Averages over its steps. `slopes` are for each voter."""

    values: Reals
    chances: Reals
    slopes: Reals


class Outcome(NamedTuple):
    values: Reals
    residual: float
    steps: int


class _Gradients:
    def __init__(self, parameters: Parameters, evidence: Evidence, rng: "np.random.Generator", job: Job) -> None:
        self._features, self._rng, self._job = (features := parameters.features), rng, job
        complete, self._open = evidence.only(evidence.is_complete), evidence.only(~evidence.is_complete)
        self._observed, self._voters = features.sums(complete.ranks().T, complete.counts), evidence.counts.sum()
        size, counts = features.size, self._open.counts
        free = int(np.clip(max(len(counts), 2e5 / size**2), 32, 256))
        copies = np.ceil(counts * free / self._voters).astype(np.intp)
        self._ballots, self._shares = np.repeat(np.arange(len(counts)), copies), np.repeat(counts / copies, copies)
        check_memory(12 * size * (len(self._ballots) + 4 * free) + 16 * size**2, f"chains on {size:,} elements")
        self._free = rng.permuted(np.tile(np.arange(size, dtype=np.int32), (free, 1)), axis=1)
        self._held = self._open.some_ranks(self._ballots, rng)
        self._pairs = np.flatnonzero(self._open.is_pair)
        self._winners, self._losers = (ends[self._pairs] for ends in self._open.pairs())
        self._chains = Chains(empty_problem(size).with_clauses(features.clauses, ONE).terms, *self._open.ballots[:3])
        self._odds = np.ones((size, size))
        tests = sum(len(clause.tests) * len(clause.scope) ** 2 for clause in features.clauses)
        self._chain_seconds = 1e-9 * (4 * size * size + 40 * size + 6 * tests + 0.5 * features.count)
        self._step_seconds = (
            2e-4 + 4e-8 * features.count + 3e-9 * free * len(self._pairs) + 2e-5 * len(features.clauses)
        )
        self.spent = 0.0

    def __call__(self, weights: Reals) -> tuple[Reals, Reals]:
        """The gradient of the log-likelihood, and the features' means in the model."""
        features = self._features
        factors = np.exp(weights.clip(-100, 100))
        self._odds[features.first, features.second] = factors[: features.pairs]
        self._odds[features.second, features.first] = 1 / factors[: features.pairs]
        self._advance(self._free, np.full(len(self._free), -1), factors)
        ranks = np.ascontiguousarray(self._free.T)
        means = features.sums(ranks, np.full(len(self._free), 1 / len(self._free)))
        slopes, is_waiting = self._observed - self._voters * means, np.ones(len(self._open), bool)
        if len(self._pairs):  # the model's chains that agree with a short ballot are a sample given it
            agrees = ranks[self._winners] < ranks[self._losers]
            agreeing = agrees.sum(axis=1)
            shares = self._open.counts[self._pairs] / np.maximum(agreeing, 1) * (agreeing >= MIN_AGREEING)
            slopes += features.sums(ranks, np.einsum("b,bc", shares, agrees))
            is_waiting[self._pairs] = agreeing < MIN_AGREEING
        waiting = np.flatnonzero(is_waiting[self._ballots])
        moved = waiting if len(waiting) <= MAX_MOVED else self._rng.choice(waiting, MAX_MOVED, replace=False)
        if len(moved):
            self._held[moved] = held = self._advance(self._held[moved], self._ballots[moved], factors)
            shares = self._shares[moved]
            slopes += features.sums(held.T, shares * (self._shares[waiting].sum() / shares.sum()))
        self.spent += self._step_seconds
        return slopes, means

    def _advance(self, ranks: Indices, ballots: NDArray[np.intp], factors: Reals) -> Indices:
        seed, seconds = int(self._rng.integers(1 << 62)), len(ranks) * self._chain_seconds
        of_clauses = factors[self._features.pairs :]
        self._job.call(partial(self._chains.advance, ranks, ballots, self._odds, of_clauses, seed), seconds)
        self.spent += seconds
        return ranks


class Climb:
    """It has settled when no statement's probability moved by `tol` in the last stage, nor is drawn further."""

    def __init__(
        self, parameters: Parameters, evidence: Evidence, l2: float, rng: "np.random.Generator", job: Job
    ) -> None:
        self._parameters, self._l2, self._voters = parameters, l2, max(float(evidence.counts.sum()), 1)
        self._gradients = _Gradients(parameters, evidence, rng, job)
        self._values, self._drift, self._power = np.zeros((3, parameters.size))
        self._sizes = np.maximum(np.bincount(parameters.owners, minlength=parameters.size), 1)
        self._steps = 0

    def run(self, tol: float, effort: float, deadline: float) -> Outcome:
        steps, rate = FIRST_STEPS, RATE / math.sqrt(self._parameters.features.size)
        last, residual, cost = self._stage(steps, rate, deadline), math.inf, self._gradients.spent
        while residual > tol and self._gradients.spent + 2 * cost <= effort and time.monotonic() < deadline:
            steps, rate, before = 2 * steps, rate / DECAY, self._gradients.spent
            stage = self._stage(steps, rate, deadline)
            moved = np.abs(stage.chances - last.chances).max(initial=0)
            residual = float(max(moved, np.abs(stage.slopes / self._sizes).max(initial=0)))
            last, cost = stage, self._gradients.spent - before
        return Outcome(last.values, residual, self._steps)

    def _stage(self, steps: int, rate: float, deadline: float) -> Stage:
        parameters = self._parameters
        sums, done = Stage(np.zeros(parameters.size), np.zeros(parameters.features.count), np.zeros(parameters.size)), 0
        while done < steps and (done < 2 or time.monotonic() < deadline):
            of_features, means = self._gradients(parameters.of_features(self._values))
            slopes = (parameters.slopes(of_features) - self._l2 * self._values) / self._voters
            for total, now in zip(sums, (self._values, means, slopes), strict=True):
                total += now
            done, self._steps = done + 1, self._steps + 1
            self._drift += (1 - MOMENTUM) * (slopes - self._drift)
            self._power += max(1 - MEMORY, 1 / self._steps) * (slopes**2 - self._power)
            self._values = self._values + rate * self._drift / (
                np.sqrt(self._power) + FLOOR + rate * self._l2 / self._voters
            )
        return Stage(*(total / done for total in sums))
