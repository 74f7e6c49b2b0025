"""Seeded generators of models. A shape is a list of pairs (a, b), for statements a > b."""

import math
import os
import random
from itertools import combinations, pairwise

import numpy as np

import prefcore as pc


def weighted(edges, spread=1.0, seed=0):
    """Weights are uniform within `spread` of zero, or hard if it is infinite."""
    rng = random.Random(seed)
    return [(a, b, spread if spread == math.inf else rng.uniform(-spread, spread)) for a, b in edges]


def chain(size):
    return list(pairwise(range(size)))


def partial_k_tree(size, width, seed=0):
    """Each new element is joined to one clique of `width` earlier ones, so that is the treewidth."""
    rng = random.Random(seed)
    edges, cliques = list(combinations(range(width), 2)), [tuple(range(width))]
    for new in range(width, size):
        clique = rng.choice(cliques)
        edges += [(old, new) for old in clique]
        cliques += [(*kept, new) for kept in combinations(clique, width - 1)]
    return edges


def tree(size, reach=10, seed=0):
    """Each element's parent is one of the `reach` before it."""
    rng = random.Random(seed)
    return [(rng.randrange(max(0, child - reach), child), child) for child in range(1, size)]


def grid(rows, columns):
    cells = rows * columns
    return [(v, v + columns) for v in range(cells - columns)] + [(v - 1, v) for v in range(cells) if v % columns]


def random_pairs(size, count, seed=0):
    return random.Random(seed).sample(list(combinations(range(size), 2)), count)


def sparse_pairs(size, count, seed=0):
    """Like random_pairs, for sizes at which not all pairs can be listed. A few may repeat."""
    rng = random.Random(seed)
    return [tuple(sorted(rng.sample(range(size), 2))) for _ in range(count)]


def power_law_links(size, count, seed=0):
    """An (n, 2) array of distinct links, whose ends are drawn with weights that fall as a power of their rank."""
    rng, weights = np.random.default_rng(seed), np.arange(10, size + 10) ** -0.7
    ends = rng.permutation(size)[rng.choice(size, (count + count // 8, 2), p=weights / weights.sum())]
    codes = np.unique(ends[ends[:, 0] != ends[:, 1]] @ [size, 1])
    return np.stack(np.divmod(np.sort(rng.permutation(codes)[:count]), size), axis=1)


def bipartite(size, density, seed=0):
    rng = random.Random(seed)
    return [(a, b) for a in range(size // 2) for b in range(size // 2, size) if rng.random() < density]


def model_of(size, statements):
    model = pc.OrderingModel(range(size))
    for a, b, weight in statements:
        if weight == math.inf:
            model.require(pc.before(a, b))
        else:
            model.add(pc.before(a, b), weight)
    return model


POSETS = {
    "sparse 50": lambda: (random_pairs(50, 75), range(50)),
    "dense 100": lambda: (random_pairs(100, 750), range(100)),
    "bipartite 44": lambda: (bipartite(44, 0.4), range(44)),
    "grid 9x9": lambda: (grid(9, 9), range(81)),
}


def cases(*axes):
    """A benchmark's `params`. With FIRST_CASES set, as in CI, only the first value on each axis."""
    return [list(axis)[: 1 if "FIRST_CASES" in os.environ else None] for axis in axes]


class Fresh:
    """Models remember their answers, so each timing gets a new one from `setup`."""

    number = 1
    repeat = (3, 9, 8.0)
    rounds = 1
    warmup_time = 0
