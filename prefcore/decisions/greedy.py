"""Greedy search over the actions, with belief propagation to score each change."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Indices, Offsets, Reals
from prefcore._base.limits import check_memory, limited
from prefcore._kernels.factors.frontier import Frontier
from prefcore._runtime.jobs import Job, OutOfTime
from prefcore.decisions.exact_steps import ExactScorer, Starts
from prefcore.decisions.ground_problem import Choices
from prefcore.factors.propagation import Propagation

MAX_PASSES = 50
SMALL_GAIN = 1e-5  # a pass that adds less than this share of the search's whole gain is the last
SETTLING = 0.01  # after one that adds less than this, a long list is cut to the changes that lost least
RETRIED_SHARE = 0.2  # of the changes that lost
BLOCKS = 4096
PARTNERS = 16
GAIN_STEP = 0.85
LOWEST_BAR = 1e-3  # as a share of the largest gain; below it, all gains go together
ROUNDING = 1e-9  # a gain below this share of the smallest utility is none
BREACH = 1e-4
POLISH_SECONDS = 3.0
SCORING_SECONDS = 1e-4  # Python's part of an exact score
PASS_TOLERANCE = 1e-3
FINAL_TOLERANCE = 1e-7
ENTRY_BYTES = 70.0


class Scored(NamedTuple):
    values: Indices
    utility: float
    breach: float  # the belief in what the hard formulas forbid
    converged: bool
    is_exact: bool = False

    def beats(self, other: "Scored", margin: float = 0.0) -> bool:
        if max(self.breach, other.breach) > BREACH:
            return self.breach < other.breach - BREACH
        return self.utility > other.utility + margin


class Search:
    """Passes of single changes, with a full run after each. Where those are blocked, it tries two at once."""

    def __init__(self, choices: Choices, threshold: float, is_full: bool, rng: np.random.Generator) -> None:
        self._choices = choices
        self._threshold = threshold
        self._is_full = is_full
        self._rng = rng
        self._network = network = choices.ground.network
        check_memory(ENTRY_BYTES * len(network.logs), "the search")
        self._values = choices.resting()
        self._propagation = Propagation(network)
        self._frontier = Frontier(self._propagation.messages, choices.utilities, self._values)
        sizes = network.sizes[choices.actions]
        self._singles = np.full((sizes.sum(), 4), -1, np.int32)
        self._singles[:, 0] = choices.actions.repeat(sizes)
        self._singles[:, 1] = np.arange(sizes.sum()) - (sizes.cumsum() - sizes).repeat(sizes)
        self._has_zeros = bool(network.logs.min() == -math.inf)
        unary = network.entry_starts[len(network.sizes)]
        self._needs_factors = self._has_zeros or bool(choices.utilities[unary:].any())
        utilities = choices.utilities if self._needs_factors else choices.utilities[:unary]
        self._least_gain = ROUNDING * float(np.abs(utilities[utilities != 0]).min(initial=1))
        self._exact = ExactScorer(choices)
        self._starts = Starts(choices) if self._has_zeros else None

    def run(self, restarts: int, deadline: float) -> Scored:
        """The best choice found, scored exactly or else by a run from no messages."""
        self._begin(None, deadline)
        best = self._score()
        try:
            with limited(deadline=deadline), Job("searching", restarts + 1) as self._job:
                for attempt in range(restarts + 1):
                    if attempt:
                        self._begin(int(self._rng.integers(1 << 62)), deadline)
                    for found in self._climb(self._score() if attempt else best):
                        best = found if found.beats(best) else best
                for found in self._polish(best) if self._exact.tree else ():
                    best = found
        except OutOfTime:
            last = self._final(self._values)
            return last if last.beats(best) else self._final(best.values)
        return self._final(best.values)

    def _begin(self, seed: int | None, deadline: float) -> None:
        """With as few actions as are allowed, or with a seed from a random choice."""
        choices = self._choices
        values = self._values
        allowed = None
        if self._starts:
            allowed = self._starts.fewest(deadline) if seed is None else self._starts.random(seed, deadline)
        if allowed is not None:
            values[choices.actions] = allowed
        elif seed is not None:
            values[choices.actions] = self._rng.integers(self._network.sizes[choices.actions])
        over = self._rng.permutation(np.flatnonzero((choices.idle >= 0) & (values != choices.idle)))[choices.spare :]
        values[over] = choices.idle[over]

    def _polish(self, best: Scored) -> Iterator[Scored]:
        """Single changes, scored exactly, for as long as they gain and a nominal time lasts."""
        assert self._exact.tree
        tries = int(POLISH_SECONDS / (self._exact.tree.seconds(True) + SCORING_SECONDS))
        failures = 0
        for variable, value in islice(cycle(self._singles[:, :2].tolist()), tries):
            failures += 1
            values = best.values.copy()
            values[variable] = value
            if failures > len(self._singles):
                break
            is_new = value != best.values[variable] and self._choices.taken(values) <= self._choices.spare
            if is_new and (found := self._final(values)).beats(best, self._least_gain):
                yield (best := found)
                failures = 0
            self._job.show(0)

    def _climb(self, first: Scored) -> Iterator[Scored]:
        self._share = 0.5  # of this climb's part of the progress bar, for the next call
        yield first
        now = first
        gains = np.zeros(len(self._singles))
        bar = -math.inf
        for _ in range(MAX_PASSES):
            before = now
            margin = SMALL_GAIN * abs(now.utility - first.utility) + self._least_gain
            if self._choices.has_budget and before.breach < BREACH:
                self._spend()
            else:
                tried = self._shuffled(np.flatnonzero(gains >= bar))
                gains[tried] = self._try(self._singles[tried], self._least_gain)[:, 0]
            yield (now := self._score())
            is_settling = abs(now.utility - before.utility) < SETTLING * abs(now.utility - first.utility)
            is_long = len(gains) > BLOCKS and not self._has_zeros
            is_cut = is_long and is_settling and (gains < 0).any()
            bar = np.quantile(gains[gains < 0], 1 - RETRIED_SHARE) if is_cut else -math.inf
            if not now.beats(before, margin) and (self._choices.has_budget or self._has_zeros):
                self._try(self._doubles(), self._least_gain)
                yield (now := self._score())
            if not now.beats(before, margin):
                break
        self._job.advance(2 * self._share)

    def _shuffled(self, moves: Offsets) -> Offsets:
        """By blocks, since neighbours in the list are neighbours in memory."""
        blocks = np.arange(len(moves)) // (len(moves) // BLOCKS + 1)
        return moves[self._rng.permutation(BLOCKS).astype(np.uint16)[blocks].argsort(kind="stable")]

    def _spend(self) -> None:
        """The largest gains go first. A change is tried again only once the bar has come down to its last gain."""
        gains = self._try(self._singles, math.inf)[:, 0]
        bar = float(gains.max(initial=0))
        floor = max(LOWEST_BAR * bar, self._least_gain)
        while bar > self._least_gain:
            bar = bar * GAIN_STEP if bar > floor else self._least_gain
            if len(ready := np.flatnonzero(gains > bar)):
                ready = ready[np.argsort(-gains[ready], kind="stable")]
                gains[ready] = self._try(self._singles[ready], bar)[:, 0]

    def _doubles(self) -> Indices:
        """Changes that the budget or a hard formula blocks, each with some that might make room for it."""
        moves = self._rng.permutation(self._singles[self._values[self._singles[:, 0]] != self._singles[:, 1]])
        gains, breaches = self._try(moves, math.inf).T
        idle = self._choices.idle[moves[:, 0]]
        pairs = [np.empty((2, 0), np.intp)]
        is_dropping = moves[:, 1] == idle
        if self._choices.has_budget:
            adding, dropping = np.flatnonzero(self._values[moves[:, 0]] == idle), np.flatnonzero(is_dropping)
            adding, dropping = adding[np.argsort(-gains[adding])], dropping[np.argsort(-gains[dropping])]
            both = min(len(adding), len(dropping))
            pairs.append(np.stack([adding[:both], dropping[:both]]))
            pairs.append(np.reshape(np.meshgrid(adding[: 4 * PARTNERS], dropping[:PARTNERS]), (2, -1)))
        if len(blocked := np.flatnonzero(breaches > BREACH)):
            groups = self._network.kernel.label_components(self._network.has_zeros().view(np.uint8))[moves[:, 0]]
            pairs += (_partners(blocked, groups, np.flatnonzero(own), self._rng) for own in (is_dropping, ~is_dropping))
        first, second = np.concatenate(pairs, axis=1)
        return np.asarray(np.hstack([moves[first, :2], moves[second, :2]])[moves[first, 0] != moves[second, 0]])

    def _try(self, moves: Indices, least_gain: float) -> Reals:
        """[move, its gain and its added breach]"""
        outcomes = np.zeros((len(moves), 2))
        spare = self._choices.spare - self._choices.taken(self._values)
        settings = self._choices.idle, spare, least_gain, self._threshold, self._is_full, outcomes
        self._job.call(partial(self._frontier.try_moves, moves, *settings), self._share)
        self._share /= 2
        return outcomes

    def _score(self) -> Scored:
        found = self._scored(self._values, min(self._threshold, PASS_TOLERANCE))
        return self._final(self._values) if self._exact.tree and found.breach < BREACH else found

    def _final(self, values: Indices) -> Scored:
        if not self._exact.tree:
            self._propagation.messages.forget()
            return self._scored(values, FINAL_TOLERANCE)
        utility = self._exact.utility(values)
        return Scored(values.copy(), utility or 0.0, float(utility is None), True, True)

    def _scored(self, values: Indices, tol: float) -> Scored:
        report = self._propagation.run(self._choices.actions, values[self._choices.actions], tol)
        beliefs = self._propagation.beliefs(variables_only=not self._needs_factors)
        utility = self._choices.settled_utility + float((beliefs * self._choices.utilities[: len(beliefs)]).sum())
        breach = float(beliefs.sum(where=np.isinf(self._network.logs))) if self._has_zeros else 0.0
        return Scored(values.copy(), utility, breach, report.is_reached)


def _partners(blocked: Offsets, groups: Indices, offered: Offsets, rng: np.random.Generator) -> Offsets:
    """[2, pair]: each blocked move, with up to PARTNERS of the offered ones in its group."""
    offered = offered[groups[offered].argsort(kind="stable")]
    low, high = (np.searchsorted(groups[offered], groups[blocked], side) for side in ("left", "right"))
    rows, steps = np.nonzero(np.arange(PARTNERS) < (high - low)[:, None])
    shifts = rng.integers(1 << 30, size=len(blocked))
    return np.stack([blocked[rows], offered[low[rows] + (shifts[rows] + steps) % (high - low)[rows]]])
