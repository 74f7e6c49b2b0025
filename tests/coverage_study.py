"""How often 95% intervals hold the exact answer. Run this file for the table in docs/estimates.md."""

import math
import random
from collections import Counter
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
}
QUESTIONS = ("probability", "rare probability", "ranks", "log Z")


def study(family, models, seeds, tol=0.02):
    """By question: the intervals, how many hold the truth, and how many did not converge."""
    total, held, unconverged = Counter(), Counter(), Counter()

    def note(question, found, truth, where=True):
        is_inside = (found.low <= truth + 1e-12) & (truth - 1e-12 <= found.high)
        total[question] += 1
        held[question] += np.mean(is_inside, where=where)
        unconverged[question] += not found.converged

    for number in range(models):
        model = FAMILIES[family](random.Random(number))
        pairs, ranks, log_z = model.pairwise(), model.ranks(), model.log_partition()
        for seed in range(seeds):
            how = {"method": "mcmc", "rng": np.random.default_rng([number, seed])}
            for question, near in (("probability", 0.35), ("rare probability", 0.01)):
                a, b = np.unravel_index(abs(np.log((pairs + 1e-300) / near)).argmin(), pairs.shape)
                note(question, model.estimate(pc.before(a, b), tol=tol, **how), pairs[a, b])
            note("ranks", model.estimate_ranks(tol=tol, **how), ranks, (ranks > 0.01) & (ranks < 0.99))
            note("log Z", model.estimate_log_partition(tol=5 * tol, **how), log_z)
    return total, held, unconverged


if __name__ == "__main__":
    print("| family |", " | ".join(QUESTIONS), "| not converged |\n" + "|---" * (len(QUESTIONS) + 2) + "|")
    for name in FAMILIES:
        total, held, unconverged = study(name, models=20, seeds=10)
        shares = [held[question] / total[question] for question in QUESTIONS] + [unconverged.total() / total.total()]
        print(f"| {name} |", " | ".join(f"{share:.1%}" for share in shares), "|", flush=True)
