"""Split a network into parts that can be solved apart: its easy components together, and each hard one alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Mask, Offsets
from prefcore._base.limits import current
from prefcore._runtime.jobs import check_deadline
from prefcore.factors.junction_trees import MAX_WIDTH, JunctionTree, find_junction_tree
from prefcore.factors.networks import FactorNetwork

EASY_SECONDS = 2e-3
EASY_SECONDS_A_VARIABLE = 2e-5
LARGE_COMPONENT = 200  # variables; one that is also most of its part is set apart before any order is tried


class Part(NamedTuple):
    """Whole components of a network, with the numbers that their variables and entries have there."""

    network: FactorNetwork
    variables: Offsets
    entries: Offsets

    def part(self, is_kept: Mask) -> "Part":
        if is_kept.all():
            return self
        network, has_entry = self.network.part(is_kept)
        return Part(network, self.variables[is_kept], self.entries[has_entry])


class Ordered(NamedTuple):
    """A part, and a tree for it if one was found. Only an easy part has more than one component."""

    part: Part
    tree: JunctionTree | None
    is_easy: bool


def whole_of(network: FactorNetwork) -> Part:
    return Part(network, np.arange(len(network.sizes)), np.arange(len(network.logs)))


def split(whole: Part, rival_seconds: float, goes_back: bool, max_width: int = MAX_WIDTH) -> Iterator[Ordered]:
    """Halve the set of components for as long as it is not easy, so that many small ones cost one order."""
    waiting = [whole]
    while waiting:
        check_deadline(current().deadline)
        part = waiting.pop()
        size = len(part.variables)
        members = np.bincount(part.network.components)
        is_single = members.max() == size
        if is_single or members.max() < max(size / 2, LARGE_COMPONENT):
            easy = EASY_SECONDS + EASY_SECONDS_A_VARIABLE * size
            share = size / len(whole.variables) if is_single else 1.0
            tree = find_junction_tree(part.network, rival_seconds if is_single else easy, goes_back, max_width, share)
            is_easy = tree is not None and tree.seconds(goes_back) <= easy
            if is_easy or is_single:
                yield Ordered(part, tree, is_easy)
                continue
        by_size = np.argsort(-members, kind="stable")
        is_large = np.zeros(len(members), bool)
        is_large[by_size[: max(np.searchsorted(members[by_size].cumsum(), size / 2), 1)]] = True
        is_first = is_large[part.network.components]
        waiting += [part.part(is_first), part.part(~is_first)]
