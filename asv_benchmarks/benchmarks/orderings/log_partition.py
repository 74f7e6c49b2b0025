"""log Z and single queries. Planning is included; building the model is not."""

import math
import random

import prefcore as pc

from .. import shapes


class Chains(shapes.Fresh):
    """The first experiment of Lukasiewicz et al. (2016), which ends at 2,500, with its two-pair queries."""

    params = shapes.cases([500, 2500, 25_000])
    param_names = ["elements"]

    def setup(self, size):
        self.model = shapes.model_of(size, shapes.weighted(shapes.chain(size)))
        self.query = pc.before(size // 3, size // 3 + 1) & pc.before(size // 2 + 1, size // 2)

    def time_log_partition(self, size):
        self.model.log_partition()

    def time_query(self, size):
        self.model.probability(self.query)

    def peakmem_log_partition(self, size):
        self.model.log_partition()


class TwentyElements(shapes.Fresh):
    """Its second experiment: a one-pair query, with tables in an arbitrary order or a searched one."""

    params = shapes.cases([1, 10, 20, 35, 50], ["arbitrary order", "searched order", "auto"])
    param_names = ["statements", "plan"]

    def setup(self, statements, plan):
        pairs = shapes.random_pairs(20, statements)
        self.model, self.query = shapes.model_of(20, shapes.weighted(pairs)), pc.before(*pairs[0])
        self.how = {
            "arbitrary order": {"order": random.Random(0).sample(range(20), 20)},
            "searched order": {"method": "tables"},
            "auto": {},
        }[plan]
        if plan == "arbitrary order" and statements > 20:
            raise NotImplementedError("the tables take gigabytes by 25 statements, where the paper stops")

    def time_query(self, *_):
        self.model.probability(self.query, **self.how)

    def peakmem_query(self, *_):
        self.model.probability(self.query, **self.how)

    def track_largest_table(self, *_):
        parts = self.model.explain(self.query, **self.how).components
        return max(part.chosen.largest_table or 0 for part in parts)

    track_largest_table.unit = "entries"


class Shapes(shapes.Fresh):
    MODELS = {
        "tree 2000": lambda: (2000, shapes.weighted(shapes.tree(2000))),
        "tree 20000": lambda: (20_000, shapes.weighted(shapes.tree(20_000))),
        "hard tree 3000": lambda: (3000, shapes.weighted(shapes.tree(3000), math.inf)),
        "cycle 600": lambda: (600, shapes.weighted([*shapes.chain(600), (0, 599)])),
        "treewidth 2, 80": lambda: (80, shapes.weighted(shapes.partial_k_tree(80, 2))),
        "treewidth 2, 160": lambda: (160, shapes.weighted(shapes.partial_k_tree(160, 2))),
        "treewidth 3, 40": lambda: (40, shapes.weighted(shapes.partial_k_tree(40, 3))),
        "treewidth 3, 80": lambda: (80, shapes.weighted(shapes.partial_k_tree(80, 3))),
        "dense 20": lambda: (20, shapes.weighted(shapes.random_pairs(20, 190))),
        "dense 24": lambda: (24, shapes.weighted(shapes.random_pairs(24, 276))),
        "dense 24, weights within 900": lambda: (24, shapes.weighted(shapes.random_pairs(24, 276), 900)),
        "dense 28": lambda: (28, shapes.weighted(shapes.random_pairs(28, 378))),
    }
    params = shapes.cases(MODELS)
    param_names = ["model"]

    def setup(self, name):
        self.model = shapes.model_of(*self.MODELS[name]())

    def time_log_partition(self, name):
        self.model.log_partition()

    def peakmem_log_partition(self, name):
        self.model.log_partition()


class SmallModel:
    """Parse a model of three statements, and answer one query."""

    TEXTS = {
        "pairs": "3 tortellini > ravioli\n4.2 ravioli > lasagna\n2.1 ravioli > minestrone",
        "a formula": "3 tortellini > ravioli\n4.2 ravioli > lasagna or minestrone > lasagna\nravioli > minestrone.",
    }
    params = shapes.cases(TEXTS)
    param_names = ["statements"]

    def setup(self, name):
        self.time_parse_and_query(name)

    def time_parse_and_query(self, name):
        pc.OrderingModel.parse(self.TEXTS[name]).probability("minestrone > lasagna")
