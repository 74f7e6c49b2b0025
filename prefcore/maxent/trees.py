"""A ground network's junction tree as a sum-product network, as the outlook of Finthammer (2012) proposes."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, reduce
from operator import and_, or_
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Indices, Offsets, Reals
from prefcore._entropy.sum_products import Builder, SumProduct
from prefcore._kernels.factors.unfolding import unfold, unfolded_size
from prefcore.errors import TooLargeError
from prefcore.factors.junction_trees import MAX_WIDTH, find_junction_tree
from prefcore.factors.networks import lay_out
from prefcore.logic.formulas import And, Connective, Formula, Iff, Implies, Not
from prefcore.relational.grounding.network import Ground
from prefcore.relational.representation.evidence import UNKNOWN
from prefcore.relational.representation.problem import Factor, Problem
from prefcore.relational.representation.terms import Fixed, Test, leaves

MAX_CLOSED_ATOMS = 8
NO_FEATURE = -1


class _Batch(NamedTuple):
    """Ground factors of one shape. An array with a single row serves all of them."""

    scopes: Indices
    logs: Reals  # [row, entry]
    features: Offsets  # [row, entry]: that the entry counts, or NO_FEATURE


class ClosedFormulas:
    """Those on a few unknown atoms, which need no joins. There can be thousands, so their tables are whole numbers."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._by_rank: defaultdict[int, list[tuple[int, list[int], int]]] = defaultdict(list)
        self.others: list[int] = []  # the numbers of the factors that are not such
        for number, factor in enumerate(problem.factors):
            if factor.formula is None or (atoms := self._atoms_of(factor)) is None:
                self.others.append(number)
                continue
            scope = sorted(set(atoms.values()))
            columns = dict(zip(scope, _columns(len(scope)), strict=True))
            truth = _truth(factor.formula, {leaf: columns[atom] for leaf, atom in atoms.items()})
            self._by_rank[len(scope)].append((number, scope, truth))
        self.rest = problem.with_factors([problem.factors[number] for number in self.others], 0)

    def batches(self) -> Iterator[_Batch]:
        """Their scopes have the atoms' numbers in the problem, which may need 64 bits."""
        for rank, rows in self._by_rank.items():
            numbers, scopes, truths = zip(*rows, strict=True)
            entries = 1 << rank
            packed = b"".join((truth % (1 << entries)).to_bytes((entries + 7) // 8, "little") for truth in truths)
            as_bytes = np.frombuffer(packed, np.uint8).reshape(len(rows), -1)
            holds = np.unpackbits(as_bytes, axis=1, count=entries, bitorder="little") > 0
            logs = np.concatenate([self._problem.factors[number].logs for number in numbers])
            own = np.array(numbers)[:, None]
            features = np.where(holds & (own < self._problem.counted), own, NO_FEATURE)
            yield _Batch(np.array(scopes), np.where(holds, logs[:, 1:], logs[:, :1]), features)

    def _atoms_of(self, factor: Factor) -> dict[int, int] | None:
        """The number of each leaf's atom, by the leaf's identity."""
        if factor.variables or factor.guard is not None or factor.formula is None:
            return None
        atoms = {}
        for leaf in leaves(factor.formula):
            if not isinstance(leaf, Test) or leaf.predicate.value_places:
                return None
            facts = self._problem.facts[leaf.predicate.name]
            if len(facts.keys) or facts.default != UNKNOWN:
                return None
            atoms[id(leaf)] = self._problem.first_ids[leaf.predicate.name] + key_of(leaf)
        return atoms if len(set(atoms.values())) <= MAX_CLOSED_ATOMS else None


def key_of(atom: Test) -> int:
    """Among its predicate's, for a ground atom."""
    key = 0
    for term in atom.arguments if atom.terms else ():
        assert isinstance(term, Fixed)
        key = key * len(term.domain) + term.number
    return key


@cache
def _columns(rank: int) -> list[int]:
    """For each atom of a table, the entries at which it is true, as bits."""
    return [sum(1 << entry for entry in range(1 << rank) if entry >> place & 1) for place in reversed(range(rank))]


def _truth(formula: Formula, of_leaf: dict[int, int]) -> int:
    if not isinstance(formula, Connective):
        return of_leaf[id(formula)]
    first, *others = (_truth(operand, of_leaf) for operand in formula.operands)
    if isinstance(formula, Iff):
        return reduce(lambda left, right: ~(left ^ right), others, first)
    if isinstance(formula, Not | Implies):
        first = ~first
    return reduce(and_ if isinstance(formula, And) else or_, others, first)


class GroundTree:
    """Each counted factor is a formula with one feature. It is ordered now, and written down by `build`."""

    def __init__(self, problem: Problem, closed: ClosedFormulas) -> None:
        self._problem = problem
        ground = Ground(closed.rest)
        batches = list(closed.batches())
        ids = np.unique(np.concatenate([ground.ids, *(batch.scopes.ravel() for batch in batches)]))
        places = np.searchsorted(ids, ground.ids).astype(np.int32)
        self._batches = [each._replace(scopes=np.searchsorted(ids, each.scopes).astype(np.int32)) for each in batches]
        for tables in ground.tables:
            number = closed.others[tables.factor]
            logs = problem.factors[number].logs[:, tables.pattern.ravel()]
            is_counted = (tables.pattern.reshape(1, -1) == 1) & (number < problem.counted)
            features = np.where(is_counted, number, NO_FEATURE)
            self._batches.append(
                _Batch(places[tables.scopes], logs[tables.variants] if len(logs) > 1 else logs, features)
            )
        self._log_outside = float(ground.outside().add(math.log(2), len(ground.ids) - len(ids)))
        self._settled = np.zeros(problem.counted)
        for number, settled in zip(closed.others, ground.settled, strict=True):
            if number < problem.counted:
                self._settled[number] = settled[0, 1]
        self.products = self.edges = 0.0
        if len(ids):
            sizes = np.full(len(ids), 2, np.int32)
            sizes[places] = ground.sizes
            self._order(sizes, [places[gates.scopes] for gates in ground.gates], ground)

    def _order(self, sizes: Indices, gate_scopes: list[Indices], ground: Ground) -> None:
        self._network, self._placed, placed_gates = lay_out(sizes, [each.scopes for each in self._batches], gate_scopes)
        for gates, placement in zip(ground.gates, placed_gates, strict=True):
            is_allowed = np.stack([~gates.truth, gates.truth], -1).ravel()
            self._network.logs[placement.entries()] = np.where(is_allowed, 0, -np.inf)
        if (tree := find_junction_tree(self._network, goes_back=True)) is None:
            raise TooLargeError(f"a table would be on more than {MAX_WIDTH} atoms")
        self._buckets = tree.buckets
        self.products, self.edges = unfolded_size(tree.buckets, sizes)
        self.products += len(self._network.logs)

    def build(self) -> SumProduct:
        builder = Builder(self._problem.counted)
        roots = np.empty(0, np.intp)
        if self.products:
            nodes = self._add_entries(builder)
            network = self._network
            products, edges, children, roots = unfold(
                self._buckets, network.sizes, network.entry_starts, nodes, builder.nodes
            )
            builder.add_ragged(products, edges, np.zeros(len(edges)), children, np.ones(len(children)))
        children = np.append(np.arange(builder.inputs), roots)
        builder.add(children[None], np.append(self._settled, np.ones(len(roots))), self._log_outside)
        return builder.finished()

    def _add_entries(self, builder: Builder) -> Indices:
        """A node for each entry of the network: the product of the features that it counts."""
        logs = self._network.logs.copy()
        width = max(builder.inputs, 1)
        incidences = [np.empty(0, np.intp)]
        for batch, placements in zip(self._batches, self._placed, strict=True):
            shape = len(batch.scopes), batch.logs.shape[1]
            for rows, placement in placements:
                entries = placement.entries()
                if batch.logs.any():
                    np.add.at(logs, entries, np.broadcast_to(batch.logs, shape)[rows])
                features = np.broadcast_to(batch.features, shape)[rows]
                incidences.append((entries * width + features)[features != NO_FEATURE])
        distinct, times = np.unique(np.concatenate(incidences), return_counts=True)
        entries, features = np.divmod(distinct, width)
        edges = np.bincount(entries, minlength=len(logs))
        return builder.add_ragged(np.ones(len(logs), np.intp), edges, logs, features, times.astype(np.float64))
