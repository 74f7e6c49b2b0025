"""Sets of values of which a world can have at most one."""

from functools import partial

import numpy as np

from prefcore._base.arrays import Indices, Offsets
from prefcore._kernels.graphs.cliques import cover_edges
from prefcore._runtime.jobs import Job
from prefcore.factors.networks import FactorNetwork, offsets_of

MIN_MEMBERS = 3  # two atoms gain nothing as one variable


def covering_cliques(first: Indices, second: Indices, size: int) -> tuple[Offsets, Indices]:
    """The starts and the members of maximal cliques that hold all these edges between `size` vertices."""
    arcs = np.sort(np.append(first.astype(np.int64) * size + second, second.astype(np.int64) * size + first))
    tails, heads = np.divmod(arcs[np.diff(arcs, prepend=-1) > 0], size)
    starts = offsets_of(np.bincount(tails, minlength=size))
    return Job().call(partial(cover_edges, starts, heads.astype(np.int32)))


def disjoint_cliques(network: FactorNetwork) -> list[Indices]:
    """Of Boolean variables that are not gates, and of which at most one is true. The largest are taken first."""
    is_pair = (np.diff(network.starts) == 2) & (np.diff(network.entry_starts) == 4)
    pairs = np.flatnonzero(is_pair & np.isinf(network.logs[network.entry_starts[1:] - 1]))
    first = network.variables[network.starts[pairs]]
    second = network.variables[network.starts[pairs] + 1]
    is_free = np.maximum(first, second) < len(network.sizes) - network.gates
    if is_free.sum() < MIN_MEMBERS:
        return []
    starts, members = covering_cliques(first[is_free], second[is_free], len(network.sizes))
    lengths = np.diff(starts)
    is_taken = np.zeros(len(network.sizes), bool)
    chosen = []
    for clique in np.argsort(-lengths, kind="stable")[: (lengths >= MIN_MEMBERS).sum()].tolist():
        own = members[starts[clique] : starts[clique + 1]]
        left = own[~is_taken[own]]
        if len(left) >= max(MIN_MEMBERS, len(own) / 2):  # the crumbs of a clique would only hide its structure
            is_taken[left] = True
            chosen.append(left)
    return chosen
