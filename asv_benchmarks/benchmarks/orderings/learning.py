"""Fitting weights, and re-evaluating a compiled model."""

import numpy as np

import prefcore as pc

from .. import shapes


def ballots(size, voters, ranked):
    """From a Mallows model. Each voter ranks a random subset."""
    rng = np.random.default_rng(0)
    orders = pc.OrderingModel.mallows(range(size), 0.8).sample(voters, rng=rng)
    places = np.sort(rng.random(orders.shape).argsort(axis=1)[:, :ranked], axis=1)
    return pc.read_preferences(np.take_along_axis(orders, places, 1), elements=range(size))


class Fits(shapes.Fresh):
    DATA = {
        "1,000 complete on 12": (12, 1000, 12, "exact"),
        "1,000 complete on 20": (20, 1000, 20, "exact"),
        "10,000 of 5 among 9": (9, 10_000, 5, "exact"),
        "380 matches among 20": (20, 380, 2, "exact"),
        "1,000 complete on 100": (100, 1000, 100, "sampled"),
    }
    params = shapes.cases(DATA)
    param_names = ["ballots"]

    def setup(self, name):
        *shape, self.method = self.DATA[name]
        self.data = ballots(*shape)
        pc.OrderingModel.fit(["a > b"])  # SciPy is imported on first use

    def time_fit(self, name):
        pc.OrderingModel.fit(self.data, method=self.method, rng=0)


class Gradients:
    MODELS = {
        "dense 10": lambda: (10, shapes.random_pairs(10, 45)),
        "dense 20": lambda: (20, shapes.random_pairs(20, 190)),
        "chain 300": lambda: (300, shapes.chain(300)),
        "treewidth 2, 40": lambda: (40, shapes.partial_k_tree(40, 2)),
    }
    params = shapes.cases(MODELS)
    param_names = ["model"]

    def setup(self, name):
        size, edges = self.MODELS[name]()
        self.compiled = shapes.model_of(size, shapes.weighted(edges)).compile()
        self.weights = -self.compiled.weights

    def time_evaluate(self, name):
        self.compiled.evaluate(self.weights)


def timeraw_import():
    return "import prefcore", "import numpy"
