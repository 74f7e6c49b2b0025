"""Whether the planners pick well, and whether a second thread pays. Each figure is a ratio of times in one run."""

import math
import time
from contextlib import suppress

import numpy as np

import prefcore as pc

from . import shapes
from .orderings.learning import ballots
from .relational.inference import SMOKERS, TRANSITIVE, influence, with_people


def seconds(build, ask, **options):
    """The best of three, each on a new model. Infinite if it is refused."""
    best = math.inf
    with suppress(pc.TooLargeError), pc.options(**options):
        for _ in range(3):
            model, start = build(), time.perf_counter()
            ask(model)
            best = min(best, time.perf_counter() - start)
    return best


def regret(build, ask, methods):
    """The time of "auto", planning included, over that of the quickest method. Hopeless ones are not run."""
    ask(build(), "auto")
    auto = seconds(build, lambda model: ask(model, "auto"))
    forced = (seconds(build, lambda model, m=m: ask(model, m), max_seconds=0.05 + 10 * auto) for m in methods)
    return auto / min(auto, *forced)


def ordering(size, edges, spread=1.0):
    return lambda: shapes.model_of(size, shapes.weighted(edges, spread))


def with_formulas(size, edges, count):
    def build():
        model, rng = ordering(size, edges)(), np.random.default_rng(0)
        for a, b, c in (rng.permutation(size)[:3].tolist() for _ in range(count)):
            model.add(pc.before(a, b) | pc.before(b, c), 0.7)
        return model

    return build


class OrderingPlans:
    MODELS = {
        **{f"{m} pairs of {n}": ordering(n, shapes.random_pairs(n, m)) for n, m in [(8, 20), (14, 20), (14, 60)]},
        **{f"{m} pairs of {n}": ordering(n, shapes.random_pairs(n, m)) for n, m in [(20, 28), (20, 36), (20, 60)]},
        **{f"{m} pairs of {n}": ordering(n, shapes.random_pairs(n, m)) for n, m in [(24, 36), (24, 44), (30, 40)]},
        **{f"poset, {m} of {n}": ordering(n, shapes.random_pairs(n, m), math.inf) for n, m in [(20, 40), (26, 50)]},
        **{f"poset, {m} of {n}": ordering(n, shapes.random_pairs(n, m), math.inf) for n, m in [(40, 55), (60, 300)]},
        **{f"treewidth {w}, {n}": ordering(n, shapes.partial_k_tree(n, w)) for w, n in [(1, 60), (2, 22), (3, 22)]},
        "grid 4x6": ordering(24, shapes.grid(4, 6)),
        "hard grid 4x10": ordering(40, shapes.grid(4, 10), math.inf),
        "bipartite 24": ordering(24, shapes.bipartite(24, 0.3), math.inf),
        "8 formulas on 8": with_formulas(8, shapes.chain(8), 8),
        "2 formulas on dense 16": with_formulas(16, shapes.random_pairs(16, 80), 2),
        "4 formulas on a chain of 20": with_formulas(20, shapes.chain(20), 4),
    }
    params = shapes.cases(MODELS, ["log_partition", "ranks", "pairwise"])
    param_names = ["model", "question"]

    def track_regret(self, name, question):
        methods = ["tables", "subsets", "enumerate"]
        return regret(self.MODELS[name], lambda model, method: getattr(model, question)(method=method), methods)


class RelationalPlans:
    MODELS = {
        **{f"smokers {n}": lambda n=n: with_people(n, SMOKERS) for n in (3, 8, 14, 40)},
        **{f"transitive {n}": lambda n=n: with_people(n, TRANSITIVE) for n in (3, 4, 5)},
        **{f"dense {n}": lambda n=n: influence(np.array(shapes.random_pairs(n, n * n // 3))) for n in (12, 22)},
        **{f"grid {n}x{n}": lambda n=n: influence(np.array(shapes.grid(n, n))) for n in (4, 12)},
    }
    params = shapes.cases(MODELS, ["log_partition", "expected_counts"])
    param_names = ["model", "question"]

    def track_regret(self, name, question):
        methods = ["enumerate", "eliminate", "lifted"]
        return regret(self.MODELS[name], lambda model, method: getattr(model, question)(method=method), methods)


class SecondThread:
    DENSE = ordering(23, shapes.random_pairs(23, 253))
    POSET = ordering(50, shapes.random_pairs(50, 100), math.inf)
    JOBS = {
        "dense Z": (DENSE, lambda m: m.log_partition()),
        "dense pairs": (DENSE, lambda m: m.pairwise()),
        "dense samples": (ordering(16, shapes.random_pairs(16, 120)), lambda m: m.sample(100_000, rng=0)),
        "enumerate": (ordering(11, shapes.random_pairs(11, 55)), lambda m: m.log_partition(method="enumerate")),
        "tables, sweeps": (ordering(300, [*shapes.chain(300), (0, 299)]), lambda m: m.log_partition()),
        "tables, joins": (ordering(130, shapes.partial_k_tree(130, 2)), lambda m: m.log_partition()),
        "sparse pairs": (POSET, lambda m: m.pairwise(method="subsets")),
        "sparse samples": (POSET, lambda m: m.sample(30_000, rng=0, method="subsets")),
        "Mallows ranks": (lambda: pc.OrderingModel.mallows(range(1000), 0.99), lambda m: m.ranks()),
        "Mallows samples": (lambda: pc.OrderingModel.mallows(range(3000), 0.99), lambda m: m.sample(2000, rng=0)),
        "chains": (ordering(300, shapes.sparse_pairs(300, 900)), lambda m: m.estimate_ranks(method="mcmc", rng=0)),
        "exact fit": (lambda: ballots(10, 3000, 4), pc.OrderingModel.fit),
        "sampled fit": (lambda: ballots(80, 50, 80), lambda data: pc.OrderingModel.fit(data, method="sampled", rng=0)),
        "eliminate": (lambda: influence(np.array(shapes.grid(20, 20))), lambda m: m.log_partition()),
        "worlds": (RelationalPlans.MODELS["transitive 5"], lambda m: m.log_partition(method="enumerate")),
    }
    params = shapes.cases(JOBS)
    param_names = ["job"]

    def track_speedup(self, name):
        return seconds(*self.JOBS[name], threads=1) / seconds(*self.JOBS[name], threads=2)
