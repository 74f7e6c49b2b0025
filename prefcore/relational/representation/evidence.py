"""Observed atoms: as the user gave them, and as sorted arrays to look up and to join."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices
from prefcore._base.textfiles import read_text
from prefcore.errors import InconsistentError, ModelError, located, shortened
from prefcore.relational.representation.signature import Domain, Predicate, Signature
from prefcore.relational.representation.terms import Fixed, Test, write
from prefcore.syntax.lines import at_line, constant_of
from prefcore.syntax.mln import read_facts

Evidence: TypeAlias = "str | PathLike[str] | Mapping[str, Any]"
Keys: TypeAlias = NDArray[np.int64]

UNKNOWN = -1


class Observations(NamedTuple):
    """Whole atoms of one predicate, as [atom, place], each true (1), false (0) or UNKNOWN."""

    predicate: Predicate
    rows: Indices
    truth: NDArray[np.int8]

    def atom(self, row: int) -> Test:
        return Test(self.predicate, tuple(map(Fixed, self.predicate.domains, self.rows[row].tolist())))


class Facts(NamedTuple):
    """The values of some of a predicate's variables, by ascending key. The others have the default, or are UNKNOWN."""

    keys: Keys
    values: Indices
    default: int
    default_yields: bool = False  # to what is given, as Alchemy's does

    def look_up(self, keys: Keys) -> Indices:
        if not len(self.keys):
            return np.full(len(keys), self.default, np.int32)
        at = np.searchsorted(self.keys, keys).clip(0, len(self.keys) - 1)
        return np.where(self.keys[at] == keys, self.values[at], np.int32(self.default))

    def count_unknown(self, total: int) -> int:
        return int((self.values == UNKNOWN).sum()) + (total - len(self.keys)) * (self.default == UNKNOWN)


def keys_of(columns: Sequence[NDArray[np.integer]], shape: Sequence[int], count: int) -> Keys:
    keys = np.zeros(count, np.int64)
    for column, size in zip(columns, shape, strict=True):
        keys *= size
        keys += column
    return keys


def facts_of(predicate: Predicate, given: Sequence[Observations], is_closed: bool) -> tuple[Facts, list[Test]]:
    """The second result has the false atoms that leave a many-valued variable more than one value."""
    rows = np.concatenate([np.empty((0, len(predicate.domains)), np.int32), *(each.rows for each in given)])
    seen = Observations(predicate, rows, np.concatenate([np.empty(0, np.int8), *(each.truth for each in given)]))
    keys = keys_of(list(rows.T[predicate.argument_places]), predicate.shape, len(rows))
    values, is_denial = seen.truth.astype(np.int32), np.zeros(len(rows), bool)
    if predicate.value_places:
        named = keys_of(list(rows.T[list(predicate.value_places)]), predicate.value_shape, len(rows))
        values, is_denial = np.where(seen.truth == UNKNOWN, UNKNOWN, named).astype(np.int32), seen.truth == 0
    order = np.flatnonzero(~is_denial)
    order = order[keys[order].argsort(kind="stable")]
    if (is_repeat := np.diff(keys[order]) == 0).any():
        order = order[np.lexsort((-values[order], keys[order]))]
        clashes = is_repeat & (np.diff(values[order]) != 0) & (values[order[1:]] != UNKNOWN)
        if clashes.any():
            raise _clash(seen, *order[clashes.argmax() :][:2])
        order = order[np.append(True, ~is_repeat)]
    if is_closed and predicate.value_places and not predicate.is_optional and len(order) < predicate.count:
        raise InconsistentError(f"{predicate.name} is in closed_world, but the evidence does not give all its values")
    facts = Facts(keys[order], values[order], predicate.false_value if is_closed else UNKNOWN)
    denials, known = np.flatnonzero(is_denial), facts.look_up(keys[is_denial])
    for row in denials[known == values[denials]][:1]:
        raise _clash(seen, order[np.searchsorted(facts.keys, keys[row])], row)
    return facts, [seen.atom(row) for row in denials[known == UNKNOWN]]


def _clash(seen: Observations, first: int, second: int) -> InconsistentError:
    one, other = (("" if seen.truth[row] else "!") + write(seen.atom(row), quotes=False) for row in (first, second))
    return InconsistentError(f"the evidence has both {one} and {other}")


def read_evidence(
    evidence: Evidence, signature: Signature, learn: bool, encoding: str | None = None
) -> list[Observations]:
    """From .db text, a path, or {predicate: rows}, where a name may start with ! or ? as in the text."""
    if isinstance(evidence, Mapping):
        return [_from_rows(name, rows, signature, learn) for name, rows in evidence.items()]
    if isinstance(evidence, str) and not evidence.lower().endswith(".db"):
        return read_database(evidence, None, signature, learn)
    if isinstance(evidence, str | PathLike):
        return read_database(read_text(Path(evidence), encoding), str(evidence), signature, learn)
    raise ModelError(f"evidence is .db text, a path or a dict of rows, not {type(evidence).__name__}")


def read_database(text: str, file: str | None, signature: Signature, learn: bool) -> list[Observations]:
    found: dict[str, tuple[tuple[Domain, ...], list[int], list[int]]] = {}
    for name, constants, truth, line in read_facts(text, file):
        if name not in found:
            with at_line(file, line):
                found[name] = signature.predicate(name).domains, [], []
        domains, rows, truths = found[name]
        if len(constants) != len(domains):
            raise ModelError(located(f"{name} takes {len(domains)} arguments, not {len(constants)}", file, line))
        for constant, domain in zip(constants, domains, strict=True):
            if (index := domain.find(constant)) is None:
                with at_line(file, line):
                    index = domain.index(constant_of(constant), learn)
            rows.append(index)
        truths.append(truth)
    return [
        Observations(
            signature.predicates[name],
            np.array(rows, np.int32).reshape(len(truths), -1 if rows else 0),
            np.array(truths, np.int8),
        )
        for name, (_, rows, truths) in found.items()
    ]


def _from_rows(key: str, rows: Any, signature: Signature, learn: bool) -> Observations:
    truth = {"!": 0, "?": UNKNOWN}.get(str(key)[:1], 1)
    predicate = signature.predicate(key if truth == 1 else key[1:])
    table = _as_table(rows.to_numpy() if hasattr(rows, "to_numpy") else rows, predicate)
    indices = np.empty(table.shape, np.int32)
    for domain in dict.fromkeys(predicate.domains):
        places = [place for place, own in enumerate(predicate.domains) if own is domain]
        indices[:, places] = _numbered(table[:, places], domain, learn)
    return Observations(predicate, indices, np.full(len(table), truth, np.int8))


def _as_table(rows: Any, predicate: Predicate) -> NDArray[Any]:
    arity = len(predicate.domains)
    if isinstance(rows, np.ndarray):
        table = rows.reshape(len(rows), arity) if rows.ndim == 1 and (arity == 1 or not rows.size) else rows
    elif isinstance(rows, Iterable) and not isinstance(rows, str | bytes | Mapping):
        listed = [row if isinstance(row, tuple | list | np.ndarray) else [row] for row in rows]
        table = np.empty((len(listed), arity), object)
        for number, row in enumerate(listed):
            if len(row) != arity:
                raise ModelError(f"{predicate.name} takes {arity} arguments, but a row is {shortened(repr(row))}")
            for place in range(arity):
                table[number, place] = row[place]
    else:
        raise ModelError(f"the evidence for {predicate.name} must be rows of constants, not {shortened(repr(rows))}")
    if table.ndim != 2 or table.shape[1] != arity:
        raise ModelError(f"the evidence for {predicate.name} must have the shape (n, {arity}), not {table.shape}")
    if table.dtype.kind == "b":
        raise ModelError(f"the evidence for {predicate.name} lists constants, not truth values; see np.argwhere")
    if table.dtype.kind == "f":
        if not (np.isfinite(table) & (table == np.round(table))).all():
            raise ModelError(f"the evidence for {predicate.name} has a number that is missing or not whole")
        return table.astype(np.int64)
    return table


def _numbered(entries: NDArray[Any], domain: Domain, learn: bool) -> Indices:
    """New whole numbers are declared in ascending order, and other constants as they come."""
    if entries.dtype.kind in "iu" and entries.size:
        low, span = int(entries.min()), int(entries.max()) - int(entries.min()) + 1
        if span > 8 * entries.size:
            distinct, inverse = np.unique(entries, return_inverse=True)
            return _declared(distinct.tolist(), domain, learn).take(inverse.reshape(entries.shape))
        shifted, is_used = entries.astype(np.int64) - low, np.zeros(span, bool)
        is_used[shifted] = True
        return np.asarray(
            _declared((np.flatnonzero(is_used) + low).tolist(), domain, learn)[is_used.cumsum()[shifted] - 1]
        )
    values = [value if type(value) in (str, int) else _as_constant(value, domain) for value in entries.ravel().tolist()]
    return domain.indices(values, learn).reshape(entries.shape)


def _as_constant(value: Any, domain: Domain) -> Hashable:
    """A table that mixes types turns whole numbers into floats."""
    if value is None or type(value).__name__ in ("NAType", "NaTType") or (isinstance(value, Real) and value != value):
        raise ModelError(f"the evidence has a missing constant of {domain.name}")
    if domain.find(value) is None and isinstance(value, bool | np.bool_ | bytes):
        raise ModelError(
            f"the evidence has {value!r} for a constant of {domain.name}; it lists the atoms that are true, by name"
        )
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer() and domain.find(value) is None
    constant: Hashable = int(value) if is_whole else value
    return constant


def _declared(values: Sequence[Hashable], domain: Domain, learn: bool) -> Indices:
    if learn and not len(domain):
        domain.declare(values)
        return np.arange(len(values), dtype=np.int32)
    return domain.indices(values, learn)
