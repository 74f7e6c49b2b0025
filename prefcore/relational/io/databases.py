"""Read evidence from .db text, files and arrays."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Offsets
from prefcore._base.textfiles import read_text
from prefcore._kernels.relational.facts import FUNCTION_VALUE
from prefcore.errors import ModelError, ParseError, listed, located, shortened, warn
from prefcore.factors.networks import equal_rows, offsets_of
from prefcore.relational.representation.evidence import UNKNOWN, Evidence, Observations
from prefcore.relational.representation.signature import Domain, Predicate, Signature
from prefcore.syntax.lines import at_line, constant_of
from prefcore.syntax.mln_facts import Database, FactTable, read_facts, split_text

_FILE_NAME = re.compile(r"[\w:-]*+[./\\][\w./\\:-]*+")


def names_a_database(text: str) -> bool:
    """Whether it is the name of a file, and not the text of one."""
    return text[-6:].lower().endswith((".db", ".db.gz"))


def split_databases(data: Evidence, encoding: str | None = None) -> list[Evidence]:
    """Independent databases: the items of a list, and the parts of a text or a file between lines of `---`."""
    if isinstance(data, Mapping | Database):
        return [data]
    if isinstance(data, str) and not names_a_database(data):
        if _FILE_NAME.fullmatch(data):
            raise ParseError(f"{shortened(data)!r} is no atom; a file without the suffix .db is given as a Path")
        return [*split_text(data, None)]
    if isinstance(data, str | PathLike):
        return [*split_text(read_text(Path(data), encoding), str(data))]
    if isinstance(data, list | tuple):
        return [database for item in data for database in split_databases(item, encoding)]
    raise ModelError(f"evidence is .db text, a path, a dict of rows or a list of those, not {type(data).__name__}")


def read_evidence(
    evidence: Evidence, signature: Signature, learn: bool, encoding: str | None = None
) -> list[Observations]:
    """From .db text, a path, {predicate: rows}, or a list of those, which are then parts of one database.

    With `learn`, new constants are declared, and facts about undeclared predicates are left out with a warning.
    """
    if isinstance(evidence, Database):
        return _from_table(read_facts(evidence), evidence.file, signature, learn)
    if isinstance(evidence, Mapping):
        return [_from_rows(name, rows, signature, learn) for name, rows in evidence.items()]
    if isinstance(evidence, list | tuple):
        return [each for part in evidence for each in read_evidence(part, signature, learn, encoding)]
    return read_evidence(_only(split_databases(evidence, encoding)), signature, learn)


def read_database(text: str, file: str | None, signature: Signature, learn: bool) -> list[Observations]:
    return read_evidence(_only(split_text(text, file)), signature, learn)


def _only(databases: Sequence[Evidence]) -> Evidence:
    if len(databases) > 1 and isinstance(second := databases[1], Database):
        reason = f"'---' parts {len(databases):,} databases; fit takes them all, but a question is about one"
        raise ParseError(reason, second.file, second.lines_before + 1)
    return databases[0]


def _from_table(table: FactTable, file: str | None, signature: Signature, learn: bool) -> list[Observations]:
    _declare_types(table, file, signature, learn)
    groups = _by_predicate(table, file, signature, learn)
    starts = offsets_of(table.arities)
    places = [starts[facts, None] + np.arange(len(predicate.domains)) for predicate, facts in groups]
    columns: dict[Domain, list[Offsets]] = {}
    for (predicate, _), own in zip(groups, places, strict=True):
        for domain, column in zip(predicate.domains, own.T, strict=True):
            columns.setdefault(domain, []).append(column)
    indices = np.empty(len(table.arguments), np.int32)
    for domain, own_columns in columns.items():
        uses = np.sort(np.concatenate(own_columns), kind="stable")
        indices[uses] = _looked_up(table.arguments[uses], table.names, domain, learn)
        for use in uses[indices[uses] < 0][:1]:
            with at_line(file, int(table.lines[np.searchsorted(starts, use, "right") - 1])):
                domain.index(constant_of(table.names[table.arguments[use]]))
    return [
        Observations(predicate, indices[own], np.minimum(table.kinds[facts], 1))
        for (predicate, facts), own in zip(groups, places, strict=True)
    ]


def _declare_types(table: FactTable, file: str | None, signature: Signature, learn: bool) -> None:
    for name, constants, line in table.types:
        if learn and name not in signature.domains:
            warn(located(f"the model has no type {name!r}, so these constants are left out", file, line))
            continue
        with at_line(file, line):
            if not learn:
                raise ModelError("a type cannot be given constants here")
            signature.domains[name].declare(constants)


def _by_predicate(
    table: FactTable, file: str | None, signature: Signature, learn: bool
) -> list[tuple[Predicate, Offsets]]:
    """The numbers of each predicate's facts, in the order of its first."""
    groups = []
    undeclared = []
    for facts in sorted(equal_rows([table.predicates], len(table.predicates)), key=lambda facts: facts[0]):
        name = table.names[table.predicates[facts[0]]]
        if learn and name not in signature.predicates:
            undeclared.append(f"{shortened(name, 40)} ({len(facts):,} from line {table.lines[facts[0]]})")
            continue
        with at_line(file, int(table.lines[facts[0]])):
            predicate = signature.predicate(name)
        is_value = table.kinds[facts] == FUNCTION_VALUE
        is_wrong = (is_value != predicate.is_function) | (table.arities[facts] != len(predicate.domains))
        for fact in facts[is_wrong][:1]:
            reason = _mismatch(predicate, table.kinds[fact] == FUNCTION_VALUE, int(table.arities[fact]))
            raise ModelError(located(reason, file, int(table.lines[fact])))
        groups.append((predicate, facts))
    if undeclared:
        warn(located(f"facts about undeclared predicates are left out: {listed(undeclared, 8)}", file))
    return groups


def _mismatch(predicate: Predicate, is_value: bool, terms: int) -> str:
    if predicate.is_function and not is_value:
        return f"{predicate.name} is a function, whose values are given as in A = {predicate.name}(B)"
    if is_value and not predicate.is_function:
        return f"{predicate.name} is a predicate, and only a function's value is given with '='"
    if is_value:
        return f"{predicate.name} takes {len(predicate.domains) - 1} arguments, not {terms - 1}"
    return f"{predicate.name} takes {len(predicate.domains)} arguments, not {terms}"


def _looked_up(uses: Indices, names: list[str], domain: Domain, learn: bool) -> Indices:
    """The index of the constant for each use of a name, or -1. New ones are declared in the order of first use."""
    first_uses = np.full(len(names), len(uses))
    np.minimum.at(first_uses, uses, np.arange(len(uses)))
    distinct = uses[np.sort(first_uses[first_uses < len(uses)])]
    indices = np.empty(len(names), np.int32)
    indices[distinct] = domain.indices_of_names([names[number] for number in distinct.tolist()], learn)
    return indices[uses]


def _from_rows(key: str, rows: Any, signature: Signature, learn: bool) -> Observations:
    truth = {"!": 0, "?": UNKNOWN}.get(str(key)[:1], 1)
    predicate = signature.predicate(key if truth == 1 else key[1:])
    if predicate.is_function and truth != 1:
        raise ModelError(f"{predicate.name} is a function, so its rows are its arguments and then its value")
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
