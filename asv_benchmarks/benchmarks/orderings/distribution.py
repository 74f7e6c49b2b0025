"""Marginals, samples, the best order, exact counts and the Mallows model."""

import math
import os
from pathlib import Path

import numpy as np

import prefcore as pc

from .. import shapes


class Posets(shapes.Fresh):
    params = shapes.cases(shapes.POSETS)
    param_names = ["poset"]

    def setup(self, name):
        self.poset = shapes.POSETS[name]()
        self.model = pc.OrderingModel.from_poset(*self.poset)

    def time_log_count(self, name):
        self.model.log_partition()

    def peakmem_log_count(self, name):
        self.model.log_partition()

    def time_exact_count(self, name):
        pc.count_linear_extensions(*self.poset)


class PublicPosets(shapes.Fresh):
    """Instances of linext (Talvitie). They are skipped unless POSETS names the folder of their matrices."""

    params = shapes.cases(["avgdeg-13_0100", "avgdeg-3_0064"])
    param_names = ["poset"]

    def setup(self, name):
        path = Path(os.environ.get("POSETS", ""), f"{name}_0.txt")
        if not path.is_file():
            raise NotImplementedError("POSETS does not name a folder with this poset")
        self.model = pc.OrderingModel.from_poset(np.loadtxt(path, dtype=bool))

    def time_log_count(self, name):
        self.model.log_partition()

    def peakmem_log_count(self, name):
        self.model.log_partition()


class PublicPosetMarginals(shapes.Fresh):
    def setup(self):
        PublicPosets.setup(self, "avgdeg-13_0100")

    def time_ranks(self):
        self.model.ranks()

    def time_pairwise(self):
        self.model.pairwise()


class Distributions(shapes.Fresh):
    MODELS = {
        "dense 22": lambda: (22, shapes.weighted(shapes.random_pairs(22, 231))),
        "tree 200": lambda: (200, shapes.weighted(shapes.tree(200))),
        "treewidth 2, 40": lambda: (40, shapes.weighted(shapes.partial_k_tree(40, 2))),
        "poset 50": lambda: (50, shapes.weighted(shapes.random_pairs(50, 100), math.inf)),
        "poset 100": lambda: (100, shapes.weighted(shapes.random_pairs(100, 750), math.inf)),
        "poset 100, soft pairs": lambda: (
            100,
            shapes.weighted(shapes.random_pairs(100, 750), math.inf)
            + shapes.weighted(shapes.random_pairs(100, 300, 1)),
        ),
    }
    params = shapes.cases(MODELS)
    param_names = ["model"]

    def setup(self, name):
        self.model = shapes.model_of(*self.MODELS[name]())

    def time_ranks(self, name):
        self.model.ranks()

    def time_pairwise(self, name):
        self.model.pairwise()

    def peakmem_pairwise(self, name):
        self.model.pairwise()

    def time_10000_samples(self, name):
        self.model.sample(10_000, rng=0)


class Kemeny(shapes.Fresh):
    """Five ballots, drawn from a Mallows model."""

    params = shapes.cases([20, 60, 240])
    param_names = ["elements"]

    def setup(self, size):
        places = np.argsort(pc.OrderingModel.mallows(range(size), 0.9).sample(5, rng=0))
        lead = np.sign(places[:, None, :] - places[:, :, None]).sum(axis=0)
        self.model = shapes.model_of(size, [(a, b, lead[a, b]) for a, b in np.argwhere(lead > 0).tolist()])

    def time_most_probable(self, size):
        self.model.most_probable()


class Mallows(shapes.Fresh):
    params = shapes.cases([100, 10_000])
    param_names = ["elements"]

    def setup(self, size):
        self.model = pc.OrderingModel.mallows(range(size), 0.8)
        np.random.default_rng()  # NumPy imports its random module on first use

    def time_log_partition(self, size):
        self.model.log_partition()

    def time_1000_samples(self, size):
        self.model.sample(1000, rng=0)
