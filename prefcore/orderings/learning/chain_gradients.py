"""Gradients of the log-likelihood from persistent Gibbs chains (Younes 1999).

Some chains follow the model, and the others follow it given a ballot. Where ballots leave most elements out, the
gradient is a small difference between the two, and nearly all its noise comes from where each loose element happens
to be. An element's surprise, its place less what the order of the others leads one to expect, has a mean of zero.
Taking it away removes that noise (Dellaportas and Kontoyiannis 2012).
"""

from functools import partial

import numpy as np

from prefcore._base.arrays import Indices, Mask, Offsets, Reals
from prefcore._base.limits import check_memory
from prefcore._kernels.ballots.ballot_chains import Chains
from prefcore._runtime.jobs import Job
from prefcore.orderings.learning.evidence import Evidence
from prefcore.orderings.representation.features import Features
from prefcore.orderings.representation.problem import ONE, empty_problem

MAX_MOVED = 512  # of the ballots' chains, in one step
MIN_AGREEING = 5
FREE_CHAINS = 32, 256  # at least and at most
STEP_PAIRS = 2e5  # small models take enough chains to move over this many pairs in a step
MAX_WEIGHT = 100
MEMORY = 0.8
COVARIANCE = 4 / 3  # of two pairs that share an element, over the product of their variances, in a uniform order

PLACE_SECONDS = 2.5e-9  # for a chain, an element and a place
MOVE_SECONDS = 3e-8
TEST_SECONDS = 6e-9  # of a clause, for each two of its elements
COUNT_SECONDS = 2.5e-10  # for a chain and a feature
STEP_SECONDS = 2e-4
FEATURE_SECONDS = 4e-8  # for a step
AGREEING_SECONDS = 3e-9  # for a chain and a ballot of two
CLAUSE_SECONDS = 2e-5  # for a step


class ChainGradients:
    """`spent` is the nominal time of all the calls so far."""

    def __init__(self, features: Features, evidence: Evidence, rng: "np.random.Generator", job: Job) -> None:
        self._features = features
        self._rng = rng
        self._job = job
        size = features.size
        complete = evidence.only(evidence.is_complete)
        self._observed = features.sums(complete.ranks().T, complete.counts)
        self._voters = evidence.counts.sum()
        self._open = evidence.only(~evidence.is_complete)
        counts = self._open.counts
        free = int(np.clip(max(len(counts), STEP_PAIRS / size**2), *FREE_CHAINS))
        copies = np.ceil(counts * free / self._voters).astype(np.intp)
        self._ballots = np.repeat(np.arange(len(counts)), copies)
        self._shares = np.repeat(counts / copies, copies)
        check_memory(12 * size * (len(self._ballots) + 6 * free) + 24 * size**2, f"chains on {size:,} elements")
        self._free = rng.permuted(np.tile(np.arange(size, dtype=np.int32), (free, 1)), axis=1)
        self._held = self._open.some_ranks(self._ballots, rng)
        self._pairs = np.flatnonzero(self._open.is_pair)
        self._winners, self._losers = (ends[self._pairs] for ends in self._open.pairs())
        self._chains = Chains(empty_problem(size).with_clauses(features.clauses, ONE).terms, *self._open.ballots[:3])
        self._odds = np.ones((size, size))
        self._clause_factors = np.ones(len(features.clauses))
        tests = sum(len(clause.tests) * len(clause.scope) ** 2 for clause in features.clauses)
        self._chain_seconds = PLACE_SECONDS * size**2 + MOVE_SECONDS * size + TEST_SECONDS * tests
        self._chain_seconds += COUNT_SECONDS * features.count
        self._step_seconds = STEP_SECONDS + FEATURE_SECONDS * features.count + CLAUSE_SECONDS * len(features.clauses)
        self._step_seconds += AGREEING_SECONDS * free * len(self._pairs)
        self._chances = np.full(features.pairs, 0.5)  # in the model, over the last few steps
        self._informants = self._open.informants()
        self.spent = 0.0

    def __call__(self, weights: Reals) -> tuple[Reals, Reals]:
        """The gradient of the log-likelihood, and the features' means in the model."""
        features = self._features
        factors = np.exp(weights.clip(-MAX_WEIGHT, MAX_WEIGHT))
        self._odds[features.first, features.second] = factors[: features.pairs]
        self._odds[features.second, features.first] = 1 / factors[: features.pairs]
        self._clause_factors = factors[features.pairs :]
        free = len(self._free)
        no_ballots = np.full(free, -1)
        self._advance(self._free, no_ballots)
        ranks = np.ascontiguousarray(self._free.T)
        means = features.sums(ranks, np.full(free, 1 / free))
        amounts, own_amounts, is_waiting = self._serve_pairs(ranks)
        slopes = self._observed - self._voters * means
        if len(self._pairs):
            slopes += features.sums(ranks, amounts)
        self.spent += self._step_seconds
        if not len(self._open):  # complete ballots give a clear signal, and the surprises would only double the cost
            return slopes, means
        surprises = self._surprises(self._free, no_ballots, (amounts - self._voters / free)[:, None] - own_amounts)

        waiting = np.flatnonzero(is_waiting[self._ballots])
        moved = waiting if len(waiting) <= MAX_MOVED else self._rng.choice(waiting, MAX_MOVED, replace=False)
        if len(moved):
            self._held[moved] = held = self._advance(self._held[moved], self._ballots[moved])
            shares = self._shares[moved] * (self._shares[waiting].sum() / self._shares[moved].sum())
            slopes += features.sums(held.T, shares)
            surprises += self._surprises(held, self._ballots[moved], shares[:, None].repeat(features.size, axis=1))
        slopes[: features.pairs] -= self._noise(surprises)
        self._chances += (1 - MEMORY) * (means[: features.pairs] - self._chances)
        return slopes, means

    def _serve_pairs(self, ranks: Indices) -> tuple[Reals, Reals, Mask]:
        """The model's chains that agree with a ballot of two are a sample given it.

        Returns what each chain counts for; [chain, element], the part of that which moves with the element's own
        place, and so may not weigh its surprise; and which ballots need chains of their own.
        """
        size, free = ranks.shape
        agrees = ranks[self._winners] < ranks[self._losers]
        agreeing = agrees.sum(axis=1)
        is_served = agreeing >= MIN_AGREEING
        counts = np.where(is_served, self._open.counts[self._pairs], 0)
        amounts = (counts / np.maximum(agreeing, 1))[:, None] * agrees
        excess = (amounts - counts[:, None] / free).ravel()
        own_amounts = np.zeros(size * free)
        for ends in (self._winners, self._losers):
            own_amounts += np.bincount((ends[:, None] * np.intp(free) + np.arange(free)).ravel(), excess, size * free)
        is_waiting = np.ones(len(self._open), bool)
        is_waiting[self._pairs] = ~is_served
        return amounts.sum(axis=0), own_amounts.reshape(size, free).T, is_waiting

    def _advance(self, ranks: Indices, ballots: Offsets) -> Indices:
        seed = int(self._rng.integers(1 << 62))
        seconds = len(ranks) * self._chain_seconds
        self._job.call(partial(self._chains.advance, ranks, ballots, self._odds, self._clause_factors, seed), seconds)
        self.spent += seconds
        return ranks

    def _surprises(self, ranks: Indices, ballots: Offsets, amounts: Reals) -> Reals:
        """For each pair: the surprises of its two elements, weighed by amounts[chain, element]."""
        features = self._features
        arguments = ranks, ballots, self._odds, self._clause_factors, np.ascontiguousarray(amounts)
        seconds = len(ranks) * self._chain_seconds
        ahead = self._job.call(partial(self._chains.surprises, *arguments), seconds)
        self.spent += seconds
        return ahead[features.first, features.second] - ahead[features.second, features.first]

    def _noise(self, surprises: Reals) -> Reals:
        """What to take from each pair's slope.

        A pair's noise has a part from each element's place, and a joint part. Its two surprises hold the first two
        once and the joint part twice. So half of them goes, and another half of what a shift of each element explains.
        """
        first, second = self._features.first, self._features.second
        variances, totals = self._variances()
        size = len(totals)
        shifts = (np.bincount(first, surprises, size) - np.bincount(second, surprises, size)) / (totals + 1e-9)
        noise: Reals = (surprises + variances * (shifts[first] - shifts[second])) / 2
        return noise

    def _variances(self) -> tuple[Reals, Reals]:
        """Each pair's, and their total for each element."""
        features = self._features
        variances = self._chances * (1 - self._chances)
        totals = sum(np.bincount(ends, variances, features.size) for ends in (features.first, features.second))
        return variances, np.asarray(totals)

    def curvatures(self) -> Reals:
        """For each pair, about the sum of its row of the incomplete ballots' Hessian; 0 for a clause."""
        features = self._features
        variances, totals = self._variances()
        stiffness = COVARIANCE * self._informants * totals
        of_pairs = variances * (stiffness[features.first] + stiffness[features.second])
        return np.append(of_pairs, np.zeros(len(features.clauses)))
