"""Held-out log-likelihood of fitted pairs, Mallows and Plackett-Luce: the table in docs/learning.md.

usage: python tests/held_out_study.py FOLDER_OF_PREFLIB_FILES      (it needs `pip install choix`)
"""

import itertools
import math
import sys
from functools import cache
from pathlib import Path

import choix
import numpy as np
from scipy.optimize import minimize_scalar

import prefcore as pc

MAX_ELEMENTS = 23  # so that every figure is exact
SPLITS = 5


def tiers_of(data):
    index = {element: i for i, element in enumerate(data.elements)}
    for ranking, count in data.rankings():
        yield [sorted(index[e] for e in (tier if isinstance(tier, frozenset) else [tier])) for tier in ranking], count


def pairs(train, l2):
    return pc.OrderingModel.fit(train, l2=l2, method="exact", tol=1e-5).log_likelihood


def mallows(train):
    centre = pc.OrderingModel.from_preferences(train).most_probable()
    best = minimize_scalar(lambda phi: -pc.OrderingModel.mallows(centre, phi).log_likelihood(train), bounds=(0.01, 1))
    return pc.OrderingModel.mallows(centre, best.x).log_likelihood


def plackett_luce(train, alpha):
    """choix takes no ties, so they are broken at random for the fit. The score sums over all ways to break them."""
    rng = np.random.default_rng(0)
    voters = (tiers for tiers, count in tiers_of(train) for _ in range(count))
    rankings = [[v for tier in tiers for v in (rng.permutation(tier) if len(tier) > 1 else tier)] for tiers in voters]
    worth = np.exp(choix.ilsr_rankings(len(train.elements), rankings, alpha=alpha, tol=1e-5))

    @cache
    def chance(tied, later):
        total = later + sum(worth[v] for v in tied)
        return sum(worth[v] / total * chance(tied - {v}, later) for v in tied) if tied else 1.0

    def log_chance(tiers):
        later = [worth[[*itertools.chain(*tiers[i + 1 :])]].sum() for i in range(len(tiers))]
        return sum(map(math.log, map(chance, map(frozenset, tiers), later)))

    return lambda held: sum(count * log_chance(tiers) for tiers, count in tiers_of(held))


def tuned(fit, train, strengths):
    """With thousands of voters the penalty makes no difference."""
    inner, check = train.split(0.25, rng=0)
    best = strengths[0] if train.voters > 2000 else max(strengths, key=lambda strength: fit(inner, strength)(check))
    return fit(train, best)


def main(folder):
    print("| file | elements | voters | uniform | Mallows | Plackett-Luce | pairs, `l2=1` | pairs, tuned |")
    print("|---" * 8 + "|")
    for path in sorted(Path(folder).glob("*.[st]o[ci]")):
        data, scores = pc.read_preferences(path), []
        if len(data.elements) > MAX_ELEMENTS:
            continue
        for seed in range(SPLITS if data.voters < 2000 else 1):
            train, held = data.split(0.2, rng=seed)
            scorers = [pc.OrderingModel(data.elements).log_likelihood, mallows(train)]
            scorers += [tuned(plackett_luce, train, [0.01, 0.1, 1]), pairs(train, 1), tuned(pairs, train, [1, 5, 25])]
            scores.append([score(held) / held.voters for score in scorers])
        means = np.mean(scores, axis=0).round(3)
        cells = [f"**{mean:.3f}**" if mean == means.max() else f"{mean:.3f}" for mean in means]
        print(f"| {path.name} | {len(data.elements)} | {data.voters:,} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
