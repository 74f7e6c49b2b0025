"""How often 95% intervals hold the exact answer. Run this file for the table in docs/estimates.md."""

import math
import random
from collections import Counter
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

import prefcore as pc


def weighted(size, count, spread, rng):
    model = pc.OrderingModel(range(size))
    for a, b in rng.sample(list(combinations(range(size), 2)), count):
        model.add(pc.before(a, b), rng.uniform(-spread, spread))
    return model


def poset(rng):
    return pc.OrderingModel.from_poset(rng.sample(list(combinations(range(32), 2)), 64), range(32))


def formulas(rng):
    model = weighted(10, 10, 2, rng)
    for _ in range(6):
        a, b, c, d = rng.sample(range(10), 4)
        model.add(rng.choice([pc.before(a, b) | pc.before(c, d), pc.before(a, b, c)]), rng.uniform(-4, 4))
    return model


def islands(rng):
    """No move of one element goes between a > b, c > d and b > a, d > c."""
    model, elements = weighted(12, 24, 2, rng), rng.sample(range(12), 12)
    for a, b, c, d in zip(*[iter(elements)] * 4, strict=True):
        model.require((pc.before(a, b) & pc.before(c, d)) | (pc.before(b, a) & pc.before(d, c)))
    return model


def trap(rng):
    """One strong formula that a random ordering satisfies once in 3.6 million tries."""
    return weighted(14, 28, 0.7, rng).add(pc.before(*rng.sample(range(14), 10)), math.lgamma(11))


def chains(rng):
    """The pair holds only if one hard chain of ten is wholly ahead of the other."""
    model = weighted(20, 10, 0.7, rng).add(pc.before(9, 10), math.log(math.comb(20, 10)))
    return model.require(pc.before(*range(10))).require(pc.before(*range(10, 20)))


def narrow_island(rng):
    """About half of the mass is where g > h, which forces a long chain and earns several weak pairs."""
    length, pairs = rng.choice([6, 8, 10, 12]), rng.choice([2, 3, 4, 6])
    weight = (math.lgamma(length + 1) + rng.uniform(-1, 1)) / pairs
    model = pc.OrderingModel.parse("g > h => " + " > ".join(f"e{i}" for i in range(length)) + ".")
    for i in range(pairs):
        model.add(f"u{i} > w{i}", weight).require(f"u{i} > w{i} <=> g > h")
    return model


def soft_island(rng):
    length = rng.choice([6, 8, 10])
    model = pc.OrderingModel().add("g > h", math.lgamma(length + 1) + rng.uniform(-1, 1))
    for i in range(length - 1):
        model.add(f"g > h => e{i} > e{i + 1}", 6)
    return model


def network(size, *lines):
    return pc.MarkovLogicNetwork.parse("\n".join([f"p = {{1, ..., {size}}}", "A(p)", *lines]))


def friends(rng):
    rules = [
        f"{rng.uniform(-1, 1)} A(x)",
        f"{rng.uniform(0, 1)} A(x) ^ F(x, y) => A(y)",
        f"{rng.uniform(-2, 0)} F(x, y)",
    ]
    return network(6, "F(p, p)", *rules)


def magnet(rng):
    """Two wide modes, in which nearly all atoms are true or nearly all false."""
    size = rng.choice([10, 14, 18])
    return network(size, f"{rng.uniform(2, 6) / size} A(x) <=> A(y)", f"{rng.uniform(0, 1) / size} A(x)")


def one_implies_many(rng):
    size = rng.choice([6, 8, 10, 14, 20])
    return network(size, "G", "G => A(x).", f"{size * math.log(2) + rng.uniform(-1.5, 1)} G")


def one_heavy_world(rng):
    size = rng.choice([6, 8, 10, 14, 20])
    return network(size, f"{size * math.log(2) + rng.uniform(-1.5, 1)} FORALL x A(x)")


FAMILIES = {
    "all pairs of 16, weights ±1": lambda rng: weighted(16, 120, 1, rng),
    "all pairs of 16, weights ±8": lambda rng: weighted(16, 120, 8, rng),
    "40 pairs of 20, weights ±5": lambda rng: weighted(20, 40, 5, rng),
    "40 pairs of 20, weights ±100": lambda rng: weighted(20, 40, 100, rng),
    "a poset of 32": poset,
    "formulas on 10": formulas,
    "hard formulas, 8 islands": islands,
    "one strong, rare formula": trap,
    "one strong pair between two chains": chains,
    "relational: friends of 6": friends,
    "relational: two wide modes": magnet,
}
# A narrow region holds about half of the mass. Many of these cannot converge, so their effort is limited.
HIDDEN = {
    "a narrow island, by hard formulas": narrow_island,
    "a narrow island, by soft formulas": soft_island,
    "relational: one atom implies many": one_implies_many,
    "relational: one heavy world": one_heavy_world,
}
QUESTIONS = ("probability", "rare probability", "matrix", "log Z")


@dataclass
class Record:
    """By question: the estimates, those that converged, and how many of those hold the truth."""

    total: Counter = field(default_factory=Counter)
    converged: Counter = field(default_factory=Counter)
    held: Counter = field(default_factory=Counter)
    worst_miss: float = 0.0  # of a converged number from its truth, in half-widths of its interval

    def note(self, question, found, truth, where=True):
        self.total[question] += 1
        if not found.converged or not np.any(where):
            return
        is_inside = (found.low <= truth + 1e-12) & (truth - 1e-12 <= found.high)
        self.converged[question] += 1
        self.held[question] += np.mean(is_inside, where=where)
        misses = abs(found.value - truth) / np.maximum((found.high - found.low) / 2, 1e-12)
        self.worst_miss = max(self.worst_miss, np.max(misses, where=where, initial=0))


def is_in_doubt(chances):
    return (chances > 0.01) & (chances < 0.99)


def ask_ordering_model(model, generators, tol, record):
    pairs, ranks, log_z = model.pairwise(), model.ranks(), model.log_partition()
    for rng in generators:
        how = {"method": "mcmc", "rng": rng}
        for question, near in (("probability", 0.35), ("rare probability", 0.01)):
            a, b = np.unravel_index(abs(np.log((pairs + 1e-300) / near)).argmin(), pairs.shape)
            query = pc.before(model.elements[a], model.elements[b])
            record.note(question, model.estimate(query, tol=tol, **how), pairs[a, b])
        record.note("matrix", model.estimate_ranks(tol=tol, **how), ranks, is_in_doubt(ranks))
        record.note("log Z", model.estimate_log_partition(tol=5 * tol, **how), log_z)


def ask_network(model, generators, tol, record):
    chance, marginals, log_z = model.probability("A(1) ^ A(2)"), model.marginals("A"), model.log_partition()
    for rng in generators:
        how = {"method": "gibbs", "rng": rng}
        record.note("probability", model.estimate("A(1) ^ A(2)", tol=tol, **how), chance)
        record.note("matrix", model.estimate_marginals("A", tol=tol, **how), marginals, is_in_doubt(marginals))
        record.note("log Z", model.estimate_log_partition(tol=5 * tol, **how), log_z)


def study(family, models, seeds, tol=0.02):
    record = Record()
    for number in range(models):
        model = (FAMILIES | HIDDEN)[family](random.Random(number))
        ask = ask_ordering_model if isinstance(model, pc.OrderingModel) else ask_network
        generators = [np.random.default_rng([number, seed]) for seed in range(seeds)]
        with pc.options(max_seconds=3 if family in HIDDEN else None):
            ask(model, generators, tol, record)
    return record


def table_row(family):
    record = study(family, models=20, seeds=1 if family in HIDDEN else 3)
    shares = [f"{record.held[q] / record.converged[q]:.0%}" if record.converged[q] else "" for q in QUESTIONS]
    converged = record.converged.total() / record.total.total()
    return f"| {family} | {' | '.join(shares)} | {converged:.0%} | {record.worst_miss:.1f} |"


if __name__ == "__main__":
    print("| family |", " | ".join(QUESTIONS), "| converged | worst miss |\n" + "|---" * (len(QUESTIONS) + 3) + "|")
    for name in FAMILIES | HIDDEN:
        print(table_row(name), flush=True)
