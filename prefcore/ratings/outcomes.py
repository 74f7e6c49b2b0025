"""Results as the kernels take them: matches of two sides, and races, which are all longer ballots."""

from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Indices, Offsets, Reals
from prefcore._kernels.core.runs import Run
from prefcore._kernels.ratings.likelihood import Likelihood
from prefcore.preferences.ballots import NO_HOME, Ballots

# The rows that follow the strengths in a state; see rows.pxd.
PARAMETERS = 4
LOG_SPREAD, NOISE, BAND, HOME = range(-PARAMETERS, 0)

# A match's kind is its ground, plus DRAWN for a draw; see matches.pxd.
NEUTRAL, FIRST_AT_HOME, SECOND_AT_HOME, DRAWN = range(4)


class Matches(NamedTuple):
    sides: Indices  # [match, 2], the winner first
    kinds: Indices
    weights: Reals


class Races(NamedTuple):
    """Race i has the tiers tier_starts[i]:tier_starts[i + 1], and tier j has elements[starts[j]:starts[j + 1]]."""

    tier_starts: Offsets
    starts: Offsets
    elements: Indices
    weights: Reals


NO_RACES = Races(np.zeros(1, np.intp), np.zeros(1, np.intp), np.empty(0, np.int32), np.empty(0))


class Outcomes(NamedTuple):
    size: int
    matches: Matches
    races: Races

    def likelihood(self, run: Run) -> Likelihood:
        sides, kinds, weights = self.matches
        return Likelihood(self.size, sides, kinds, weights, *self.races, run)

    def draw_share(self) -> float:
        """Among the matches."""
        kinds, weights = self.matches.kinds, self.matches.weights
        return float(weights[kinds >= DRAWN].sum() / weights.sum()) if len(kinds) else 0.0

    def has_home_sides(self) -> bool:
        return bool((self.matches.kinds % DRAWN != NEUTRAL).any())

    def links(self) -> tuple[Indices, Indices]:
        """Enough pairs to connect all the elements that meet."""
        bounds = self.races.starts[self.races.tier_starts]
        leaders = self.races.elements[np.repeat(bounds[:-1], np.diff(bounds))]
        sides = self.matches.sides
        return np.append(sides[:, 0], leaders), np.append(sides[:, 1], self.races.elements)

    def tie_sizes(self) -> Offsets:
        """Of those that take work: a race's last tier does not."""
        sizes = np.diff(self.races.starts)
        sizes[self.races.tier_starts[1:] - 1] = 0
        return sizes[sizes > 1]


def as_outcomes(size: int, ballots: Ballots) -> Outcomes:
    """Ballots that say nothing are left out: those of one element, and longer ones that are all one tie."""
    ballots = ballots.only((ballots.counts > 0) & (np.diff(ballots.starts) > 1))
    is_match = np.diff(ballots.starts) == 2
    is_ordered = ballots.tiers[ballots.starts[:-1]] != ballots.tiers[ballots.starts[1:] - 1]
    return Outcomes(size, _as_matches(size, ballots.only(is_match)), _as_races(ballots.only(~is_match & is_ordered)))


def _as_matches(size: int, ballots: Ballots) -> Matches:
    """Equal matches are merged, and those of equal weight are put together, since they share logarithms."""
    sides = ballots.elements.reshape(-1, 2).astype(np.int64)
    is_draw = ballots.tiers[::2] == ballots.tiers[1::2]
    sides[is_draw] = np.sort(sides[is_draw], axis=1)
    grounds = np.where(ballots.homes == sides[:, 0], FIRST_AT_HOME, SECOND_AT_HOME)
    kinds = np.where(ballots.homes == NO_HOME, NEUTRAL, grounds) + np.where(is_draw, DRAWN, 0)
    keys, merged = np.unique((kinds * size + sides[:, 0]) * size + sides[:, 1], return_inverse=True)
    weights = np.bincount(merged, ballots.counts.astype(np.float64), len(keys)).astype(np.float64)
    order = weights.argsort(kind="stable")
    kinds, pairs = np.divmod(keys[order], size * size)
    return Matches(np.column_stack(np.divmod(pairs, size)).astype(np.int32), kinds.astype(np.int32), weights[order])


def _as_races(ballots: Ballots) -> Races:
    is_first = np.ones(len(ballots.tiers) + 1, bool)  # in its tier
    is_first[1:-1] = ballots.tiers[1:] != ballots.tiers[:-1]
    is_first[ballots.starts] = True
    starts = np.flatnonzero(is_first)
    return Races(starts.searchsorted(ballots.starts), starts, ballots.elements, ballots.counts.astype(np.float64))
