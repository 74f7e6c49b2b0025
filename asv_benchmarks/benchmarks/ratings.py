"""Fits of rating models, and the questions that they answer."""

import time

import numpy as np

import prefcore as pc

from . import shapes


def league(players, games):
    """Bradley-Terry games between random pairs, as (winner, loser)."""
    rng = np.random.default_rng(0)
    strengths = rng.normal(size=players)
    first = rng.integers(players, size=games)
    second = (first + rng.integers(1, players, size=games)) % players
    is_won = rng.random(games) * (1 + np.exp(strengths[second] - strengths[first])) < 1
    return np.where(is_won, [first, second], [second, first]).T.tolist()


def read(players, games):
    return pc.read_preferences(league(players, games), elements=range(players))


def converged_fit(data, **keywords):
    model = pc.RatingModel.fit(data, tol=0.05, rng=0, **keywords)
    if not model.converged:
        raise AssertionError("the fit did not converge")
    return model


class Fit(shapes.Fresh):
    """3,000 players and 150,000 games should take under 15 s and 500 MB."""

    params = shapes.cases([(100, 2500), (1000, 25_000), (3000, 150_000)])
    param_names = ["players and games"]
    timeout = 180

    def setup(self, shape):
        self.data = read(*shape)

    def time_fit(self, shape):
        converged_fit(self.data)

    def peakmem_fit(self, shape):
        converged_fit(self.data)


class DistinctPairs:
    """The time for each should not grow with their number."""

    params = shapes.cases([10_000, 40_000, 160_000, 640_000])
    param_names = ["games among 1,000"]
    timeout = 180

    def track_microseconds_each(self, games):
        data = read(1000, games)
        start = time.perf_counter()
        converged_fit(data)
        return 1e6 * (time.perf_counter() - start) / np.count_nonzero(data.wins())

    track_microseconds_each.unit = "microseconds"


class Questions(shapes.Fresh):
    params = shapes.cases([50, 1000])
    param_names = ["players"]

    def setup(self, players):
        self.model = converged_fit(read(players, 25 * players))
        self.order = np.argsort(-self.model.strengths).tolist()

    def time_pairwise(self, players):
        self.model.pairwise()

    def time_predict_10_000(self, players):
        first = np.arange(10_000) % (players - 1)
        self.model.predict(first, first + 1)

    def time_next_20(self, players):
        self.model.next_comparisons(20)

    def time_unlikely_evidence(self, players):
        self.model.ranks(pc.before(self.order[-1], self.order[0]))


class Choix:
    """A converged posterior against choix's point estimate. It is skipped unless choix is installed."""

    params = shapes.cases([(100, 2500), (1000, 25_000)])
    param_names = ["players and games"]

    def setup(self, shape):
        try:
            from choix import ilsr_pairwise
        except ImportError:
            raise NotImplementedError("choix is not installed") from None
        self.peer = ilsr_pairwise

    def track_times_faster(self, shape):
        games = league(*shape)
        data = read(*shape)
        start = time.perf_counter()
        self.peer(shape[0], games, alpha=0.01)
        middle = time.perf_counter()
        converged_fit(data)
        return (middle - start) / (time.perf_counter() - middle)

    track_times_faster.unit = "ratio"
