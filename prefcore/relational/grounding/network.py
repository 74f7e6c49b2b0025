"""Ground a problem into a network of tables, with no Python object for each atom or substitution."""

from collections.abc import Container, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Mask, Offsets, Reals
from prefcore._base.limits import check_memory, current
from prefcore._runtime.jobs import check_deadline
from prefcore.factors.networks import FactorNetwork, Placement, lay_out, offsets_of
from prefcore.logic.first_order import Quantifier
from prefcore.logic.formulas import Formula
from prefcore.relational.exact_logs import LogSum
from prefcore.relational.grounding.gates import Circuits, Gates, inputs_a_term
from prefcore.relational.grounding.joins import (
    Masks,
    Support,
    allowed_values,
    count_substitutions,
    extend,
    guess_rows,
    supports,
)
from prefcore.relational.grounding.rows import ONE_ROW, Rows
from prefcore.relational.grounding.tabulation import KNOWN, Piece, read_leaf, table_outcomes, tabulate
from prefcore.relational.representation.evidence import UNKNOWN, Keys, keys_of
from prefcore.relational.representation.problem import Factor, Problem, ground_literal
from prefcore.relational.representation.signature import Predicate
from prefcore.relational.representation.terms import bound_by, leaves

SECONDS_A_LEAF = 1.2e-7
BYTES_A_LEAF = 70


class Tables(NamedTuple):
    """Ground factors from one first-order factor: row i has the outcome pattern[the values of scopes[i]]."""

    factor: int
    variants: Indices
    scopes: Indices
    pattern: Indices


class _Listing(NamedTuple):
    """The substitutions that are listed. All the others have the default outcome."""

    masks: Masks
    supports: list[Support]
    default: int | None


def guess_leaves(problem: Problem) -> float:
    """About how many atoms grounding would look at, before it starts."""
    return problem.remembered(guess_leaves, lambda: _guess_all_leaves(problem))


def _guess_all_leaves(problem: Problem) -> float:
    total = 0.0
    for factor in problem.factors:
        listing = _listing(problem, factor)
        each = _guess_leaves(problem, factor.formula) if factor.formula is not None else len(factor.atoms)
        total += guess_rows(problem, listing.masks, listing.supports) * each
    return total


def ground(problem: Problem) -> "Ground":
    return problem.remembered(Ground, lambda: Ground(problem))


class Ground:
    """Its variables are the unknown atoms that matter, in the order of their numbers, and then the gates."""

    def __init__(self, problem: Problem) -> None:
        check_memory(BYTES_A_LEAF * (count := guess_leaves(problem)), f"grounding about {count:.2g} atoms in formulas")
        self.problem = problem
        self.settled: list[Reals] = [np.zeros(f.logs.shape) for f in problem.factors]  # outcomes that nothing changes
        circuits, found = Circuits(problem), []
        for number, factor in enumerate(problem.factors):
            check_deadline(current().deadline)
            found += [(number, *tables) for tables in _ground_factor(problem, factor, circuits, self.settled[number])]
        every = [scopes for _, _, scopes, _ in found] + [gates.scopes for gates in circuits.gates]
        self.ids, renumbered = _renumber(every, list(problem.first_ids.values()))
        self.tables = [Tables(f, v, scopes, p) for (f, v, _, p), scopes in zip(found, renumbered, strict=False)]
        self.gates = [
            Gates(scopes, g.truth) for scopes, g in zip(renumbered[len(found) :], circuits.gates, strict=True)
        ]
        self.sizes = np.full(len(self.ids), 2, np.int32)
        for predicate in problem.predicates.values():
            self.sizes[self.span(predicate)] = predicate.size

    def span(self, predicate: Predicate) -> slice:
        first = self.problem.first_ids[predicate.name]
        return slice(*np.searchsorted(self.ids, [first, first + predicate.count]).tolist())

    def keys(self, predicate: Predicate) -> Keys:
        return self.ids[self.span(predicate)] - self.problem.first_ids[predicate.name]

    def locate(self, formula: Formula) -> tuple[int, NDArray[np.bool_]] | None:
        """A ground literal's variable, and which of its values make it true. None unless it is in the network."""
        if not (literal := ground_literal(formula)):
            return None
        read = read_leaf(self.problem, literal[0], ONE_ROW)
        at = int(np.searchsorted(self.ids, read.variables[0]))
        if read.variables[0] == KNOWN or at == len(self.ids) or self.ids[at] != read.variables[0]:
            return None
        return at, (np.arange(read.sizes[0]) == read.values[0]) == literal[1]

    def outside(self, factors: Sequence[Factor] | None = None) -> LogSum:
        """The weight of all that is not in the network: settled outcomes, and atoms that nothing depends on."""
        total = LogSum()
        for counts, factor in zip(self.settled, factors or self.problem.factors, strict=True):
            logs, places = np.unique(factor.logs[counts > 0], return_inverse=True)
            for log, times in zip(logs.tolist(), np.bincount(places, counts[counts > 0]).tolist(), strict=True):
                total.add(log, times)
        for name, predicate in self.problem.predicates.items():
            total.add_choices(predicate.size, self.problem.unknowns(name) - len(self.keys(predicate)))
        return total

    @cached_property
    def log_outside(self) -> float:
        return float(self.outside())

    @cached_property
    def _layout(self) -> tuple[FactorNetwork, list[list[tuple[Offsets, Placement]]]]:
        scopes, gate_scopes = [t.scopes for t in self.tables], [g.scopes.astype(np.int32) for g in self.gates]
        network, placed, placed_gates = lay_out(self.sizes, scopes, gate_scopes)
        for gates, placement in zip(self.gates, placed_gates, strict=True):
            network.logs[placement.entries()] = np.where(np.stack([~gates.truth, gates.truth], -1).ravel(), 0, -np.inf)
        self._add_tables(network.logs, placed, self.problem.factors)
        return network, placed

    def _add_tables(
        self, entries: Reals, placed: list[list[tuple[Offsets, Placement]]], factors: Sequence[Factor]
    ) -> None:
        has_weight = [np.asarray(factor.logs.any(axis=0)) for factor in factors]
        for tables, placements in zip(self.tables, placed, strict=True):
            logs = factors[tables.factor].logs
            outcomes = tables.pattern.ravel()
            for rows, placement in placements:
                for entry in np.flatnonzero(has_weight[tables.factor][outcomes]):
                    added = logs[0 if len(logs) == 1 else tables.variants[rows], outcomes[entry]]
                    np.add.at(entries, placement.firsts + placement.offsets[entry], added)

    def entries_for(self, factors: Sequence[Factor]) -> Reals:
        """The logs of the network's entries, if the problem's factors had the logs of these."""
        network, placed = self._layout
        entries = network.logs.copy()
        entries[: network.entry_starts[len(network.entry_starts) - 1 - network.gates]] = 0
        self._add_tables(entries, placed, factors)
        return entries

    @property
    def network(self) -> FactorNetwork:
        """Only if there are variables."""
        return self._layout[0]

    def outcome_counts(self, beliefs: Reals) -> list[Reals]:
        """For each factor, the expected number of each [variant, outcome], from the beliefs of all entries."""
        counts = [settled.copy() for settled in self.settled]
        for tables, placements in zip(self.tables, self._layout[1] if self.tables else [], strict=True):
            for rows, placement in placements:
                own = counts[tables.factor]
                outcomes = tables.variants[rows, None] * own.shape[1] + tables.pattern.ravel()
                own += np.bincount(outcomes.ravel(), beliefs[placement.entries()].ravel(), own.size).reshape(own.shape)
        return counts

    def entries_with(self, factor: int, outcome: int) -> Offsets:
        """The network's entries at which a grounding of a factor has an outcome."""
        own = [
            (tables, placed)
            for tables, placed in zip(self.tables, self._layout[1], strict=True)
            if tables.factor == factor
        ]
        return np.concatenate(
            [p.entries()[:, tables.pattern.ravel() == outcome].ravel() for tables, placed in own for _, p in placed]
        )

    def factors_with(self, factors: Container[int]) -> Mask:
        """Which of the network's factors hold a grounding of one of these of the problem's."""
        network, placed = self._layout
        is_first = np.zeros(len(network.logs), bool)
        for tables, placements in zip(self.tables, placed, strict=True):
            for _, placement in placements if tables.factor in factors else ():
                is_first[placement.firsts] = True
        return is_first[network.entry_starts[:-1]]

    def chances(self, predicate: Predicate, beliefs: Reals | None) -> Reals:
        """[key, value] for all of a predicate's variables, from the beliefs of the network's entries."""
        values = self.problem.facts[predicate.name].look_up(np.arange(predicate.count))[:, None]
        chances = np.where(values == UNKNOWN, 1 / max(predicate.size, 1), values == np.arange(predicate.size))
        if beliefs is not None:
            span, starts = self.span(predicate), self.network.entry_starts
            chances[self.keys(predicate)] = beliefs[starts[span.start] : starts[span.stop]].reshape(-1, predicate.size)
        return chances


def features_of(problem: Problem, counts: Sequence[Reals]) -> Reals:
    own = zip(problem.factors[: problem.counted], counts, strict=False)
    return np.concatenate([np.empty(0), *(each[:, factor.first_counted :].ravel() for factor, each in own)])


def variants_of(factor: Factor, rows: Rows) -> Indices:
    columns, shape = [rows.columns[v] for v in factor.marked], [len(v.domain) for v in factor.marked]
    return keys_of(columns, shape, rows.count).astype(np.int32)


def meeting_guard(problem: Problem, factor: Factor, rows: Rows) -> Rows:
    if factor.guard is None:
        return rows
    is_met = np.zeros(rows.count, bool)
    for piece in Circuits(problem).pieces(factor.guard, rows):
        is_met[piece.rows] = piece.pattern
    return rows.at(is_met)


def table_pieces(problem: Problem, factor: Factor, rows: Rows) -> Iterator[Piece]:
    outcomes = table_outcomes([atom.predicate.size for atom in factor.atoms])
    return tabulate(outcomes, [read_leaf(problem, atom, rows, is_value=True) for atom in factor.atoms])


def _listing(problem: Problem, factor: Factor) -> _Listing:
    return problem.remembered((_Listing, factor), lambda: _shortest_listing(problem, factor))


def _shortest_listing(problem: Problem, factor: Factor) -> _Listing:
    masks = allowed_values(factor.variables, factor.atoms if factor.formula is None else [factor.formula])
    if factor.formula is None:
        return _Listing(masks, [frozenset()] if factor.guard is None else supports(problem, factor.guard, True), None)
    choices = [_Listing(masks, supports(problem, factor.formula, value), int(not value)) for value in (False, True)]
    return min(choices, key=lambda listing: guess_rows(problem, masks, listing.supports))


def _guess_leaves(problem: Problem, formula: Formula) -> float:
    total = 0.0
    for leaf in leaves(formula):
        total += 1
        if isinstance(leaf, Quantifier):
            masks = allowed_values(bound_by(leaf), [leaf.body])
            terms = guess_rows(problem, masks, supports(problem, leaf.body, True))
            total += terms * (inputs_a_term(leaf, terms) + _guess_leaves(problem, leaf.body))
    return total


def _ground_factor(
    problem: Problem, factor: Factor, circuits: Circuits, settled: Reals
) -> Iterator[tuple[Indices, Keys, Indices]]:
    listing = _listing(problem, factor)
    rows = meeting_guard(problem, factor, extend(problem, ONE_ROW, listing.masks, listing.supports))
    variants = variants_of(factor, rows)
    if listing.default is not None:
        every = count_substitutions(problem, listing.masks, factor.marked)
        settled[:, listing.default] = every - np.bincount(variants, minlength=len(settled))
    for piece in (
        table_pieces(problem, factor, rows) if factor.formula is None else circuits.pieces(factor.formula, rows)
    ):
        if piece.pattern.ndim:
            yield variants[piece.rows], piece.scopes, piece.pattern
        else:
            settled[:, piece.pattern] += np.bincount(variants[piece.rows], minlength=len(settled))


def _renumber(scopes: Sequence[NDArray[np.integer]], firsts: Sequence[int] = ()) -> tuple[Keys, list[Indices]]:
    """The distinct numbers in some arrays, and the arrays with each number's place among those.

    The numbers fall in ranges that start at `firsts`. Closing up the unused ones may spare a sort.
    """
    mentions = sum(each.size for each in scopes)
    top = max((int(each.max()) for each in scopes), default=0)
    if top > 8 * mentions and len(firsts):
        starts = np.array([first for first in firsts if first <= top])
        owners = [np.searchsorted(starts, each, "right") - 1 for each in scopes]
        is_owner = np.bincount(np.concatenate([each.ravel() for each in owners]), minlength=len(starts)) > 0
        closed = offsets_of(np.diff(starts, append=top + 1) * is_owner)[:-1]
        ids, places = _renumber([each - (starts - closed)[own] for each, own in zip(scopes, owners, strict=True)])
        return ids + (starts - closed)[np.searchsorted(closed, ids, "right") - 1], places
    if top > 8 * mentions:
        ids = np.sort(np.concatenate([each.ravel() for each in scopes]))
        ids = ids[np.diff(ids, prepend=-1) > 0]
        return ids.astype(np.int64), [np.searchsorted(ids, each).astype(np.int32) for each in scopes]
    is_used = np.zeros(top + 1, bool)
    for each in scopes:
        is_used[each] = True
    places = is_used.cumsum(dtype=np.int32) - 1
    return np.flatnonzero(is_used), [places[each] for each in scopes]
