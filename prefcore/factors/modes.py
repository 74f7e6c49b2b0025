"""Jumps between the modes that chains are stuck in, from how those chains differ."""

from collections.abc import Iterator

import numpy as np

from prefcore._base.arrays import Indices, Mask, Offsets
from prefcore._kernels.factors.networks import label_pieces
from prefcore.factors.gibbs import JumpSet
from prefcore.factors.networks import FactorNetwork, equal_rows, offsets_of

STUCK_SHARE = 0.8  # of the steps, for which a chain must keep one value
READS_A_USE = 0.5  # about, in a try, for each table on each member
MAX_JUMPS = 20_000


def jumps_between(network: FactorNetwork, seen: Indices, most_reads: float, known: JumpSet | None) -> JumpSet | None:
    """New ones, the cheapest first, from the states [step, variable, chain]. None if the chains are not stuck apart.

    Where two chains differ, each connected piece of the difference is a jump. So is each piece on which all the chains
    fall into the same two camps, which tells apart modes that happen to be linked.
    """
    if seen.shape[2] < 2:
        return None
    usual = np.sort(seen, axis=0)[len(seen) // 2]
    is_steady = (seen == usual).mean(axis=0) >= STUCK_SHARE
    highest = np.where(is_steady, usual, -1).max(axis=1)
    lowest = np.where(is_steady, usual, np.iinfo(np.int32).max).min(axis=1)
    is_stuck = (highest > lowest) & (is_steady.mean(axis=1) >= STUCK_SHARE)
    if not is_stuck.any():
        return None
    free = len(network.sizes) - network.gates
    uses = np.bincount(network.variables)
    found = {_key(*jump): jump for jump in _each(known)}
    old = len(found)
    neighbourhood = _Neighbourhood(network, is_stuck)
    for kinds, first, second in _differences(usual[is_stuck]):
        for piece in neighbourhood.pieces(kinds):
            variables = neighbourhood.variables[piece]
            is_free = variables < free
            if is_free.sum() > 1 and len(found) < MAX_JUMPS:
                pairs = np.sort(np.stack([first[piece], second[piece]], axis=1)[is_free], axis=1)
                found.setdefault(_key(variables[is_free], pairs), (variables[is_free], pairs))
    new = list(found.values())[old:]
    reads = READS_A_USE * np.array([uses[variables].sum() for variables, _ in new], np.float64)
    order = reads.argsort(kind="stable")
    return _packed([new[number] for number in order[reads[order].cumsum() - reads[order] <= most_reads]])


def joined(first: JumpSet | None, second: JumpSet) -> JumpSet:
    return _packed([*_each(first), *_each(second)]) or second


def keeping(jumps: JumpSet, is_kept: Mask) -> JumpSet | None:
    return _packed([jump for jump, stays in zip(_each(jumps), is_kept, strict=True) if stays])


class _Neighbourhood:
    """The links among some variables, which it numbers in their order."""

    def __init__(self, network: FactorNetwork, is_chosen: Mask) -> None:
        self.variables = np.flatnonzero(is_chosen).astype(np.int32)
        mentions = np.flatnonzero(is_chosen[network.variables])
        factors = np.searchsorted(network.starts, mentions, "right")
        numbers = (is_chosen.cumsum(dtype=np.int32) - 1)[network.variables[mentions]]
        links = [np.empty((0, 2), np.int32)]
        for gap in range(1, int(np.diff(network.starts).max())):
            is_shared = factors[gap:] == factors[:-gap]
            links.append(np.stack([numbers[:-gap][is_shared], numbers[gap:][is_shared]], axis=1))
        self._links = np.concatenate(links)

    def pieces(self, kinds: Offsets) -> list[Offsets]:
        """The connected sets of more than one variable that are of one kind, other than 0."""
        ends = kinds[self._links]
        labels = label_pieces(len(kinds), self._links[(ends[:, 0] == ends[:, 1]) & (ends[:, 0] != 0)])
        members = np.flatnonzero(np.bincount(labels)[labels] > 1)
        return [members[rows] for rows in equal_rows([labels[members]], len(members))]


def _differences(usual: Indices) -> Iterator[tuple[Offsets, Indices, Indices]]:
    """From values [variable, chain]: a kind for each variable, and the two values that it would exchange."""
    chains = usual.shape[1]
    is_apart = usual != usual[:, :1]
    yield is_apart @ (1 << np.arange(chains)), usual[:, 0], usual[np.arange(len(usual)), is_apart.argmax(axis=1)]
    for chain in range(chains):
        first = usual[:, chain]
        second = usual[:, (chain + 1) % chains]
        yield (first != second).astype(np.intp), first, second


def _each(jumps: JumpSet | None) -> Iterator[tuple[Indices, Indices]]:
    if jumps:
        ends = jumps.starts[1:-1]
        yield from zip(np.split(jumps.variables, ends), np.split(jumps.pairs, ends), strict=True)


def _key(variables: Indices, pairs: Indices) -> bytes:
    return variables.tobytes() + pairs.tobytes()


def _packed(jumps: list[tuple[Indices, Indices]]) -> JumpSet | None:
    if not jumps:
        return None
    variables, pairs = zip(*jumps, strict=True)
    starts = offsets_of(np.array([len(each) for each in variables]))
    return JumpSet(starts, np.concatenate(variables), np.concatenate(pairs))
