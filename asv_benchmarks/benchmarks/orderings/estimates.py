"""Answers with error bars: the grid, the samplers and the classes."""

import math
import time

import numpy as np

import prefcore as pc
from prefcore._kernels.core.runs import Run
from prefcore._kernels.samplers.gibbs import CHAINS
from prefcore.orderings.estimates.walks import make_walk

from .. import shapes


def converged(estimate):
    if not estimate.converged:
        raise AssertionError(f"{estimate} missed its tolerance")


class Grid(shapes.Fresh):
    """log Z to 1e-6. A 2-tree's hubs grow with it and need finer grids; a band has none."""

    params = shapes.cases([1000, 10_000, 100_000], ["2-tree", "band"])
    param_names = ["elements", "shape"]

    def setup(self, size, shape):
        band = [(v, v + step) for v in range(size) for step in (1, 2) if v + step < size]
        self.model = shapes.model_of(size, shapes.weighted(band if shape == "band" else shapes.partial_k_tree(size, 2)))

    def time_log_partition(self, *_):
        converged(self.model.estimate_log_partition(tol=1e-6))


class Gibbs:
    """On one core, with four pairs at each element. The time includes fresh spacings and reading the ranks."""

    params = shapes.cases([1000, 100_000])
    param_names = ["elements"]

    def track_updates_a_second(self, size):
        model, rng = (
            shapes.model_of(size, shapes.weighted(shapes.sparse_pairs(size, 2 * size))),
            np.random.default_rng(0),
        )
        problem = model._inference([], None).problem
        walk, steps = make_walk(problem), 400_000 // size
        state = walk.random_state(rng)
        sampler, start = walk.sampler(0, Run(1, 1e9)), time.perf_counter()
        sampler.temper(state[None], walk.levels()[-1:], steps)
        return steps * walk.stride * size * CHAINS / (time.perf_counter() - start)

    track_updates_a_second.unit = "updates/s"


class Sampled(shapes.Fresh):
    """Probabilities within 0.01 and log Z within 0.1, at 95%."""

    MODELS = {
        "sparse 1000": lambda: (1000, shapes.weighted(shapes.sparse_pairs(1000, 2000))),
        "dense 100": lambda: (100, shapes.weighted(shapes.random_pairs(100, 4950), 0.3)),
        "poset 128": lambda: (128, shapes.weighted(shapes.random_pairs(128, 192), math.inf)),
    }
    params = shapes.cases(MODELS)
    param_names = ["model"]

    def setup(self, name):
        self.model = shapes.model_of(*self.MODELS[name]())

    def time_query(self, name):
        converged(self.model.estimate(pc.before(50, 51), rng=0))

    def time_ranks(self, name):
        converged(self.model.estimate_ranks(rng=0))

    def time_log_partition(self, name):
        converged(self.model.estimate_log_partition(tol=0.1, rng=0))


class Classes(shapes.Fresh):
    def setup(self):
        self.short = shapes.model_of(12, shapes.weighted(shapes.random_pairs(12, 10)))
        self.long = pc.OrderingModel(range(3001))
        for start in (0, 1000, 2000):
            self.long.add(pc.before(3000, *range(start, start + 1000)), 5900)

    def time_anytime_on_ten_statements(self):
        list(self.short.anytime(pc.before(0, 1)))

    def time_three_statements_on_3001_elements(self):
        self.long.log_partition()
