"""The statements of .db files, as arrays."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices
from prefcore._base.limits import check_memory
from prefcore._kernels.relational.facts import scan
from prefcore.errors import ParseError, shortened
from prefcore.syntax.lines import NUMBER, at_line, without_comments
from prefcore.syntax.mln import read_constants
from prefcore.syntax.names import CONSTANT, LOOSE_NAME, read_quoted

BYTES_A_FACT = 100  # from the scan to the sorted keys
BYTES_AN_ARGUMENT = 40
BYTES_A_NAME = 250  # with its place among its type's constants

_SEPARATOR = re.compile(r"^[^\S\n]*+-{3,}+[^\S\n]*+$", re.MULTILINE)


class Database(NamedTuple):
    """The text of one database, without comments."""

    text: str
    file: str | None
    lines_before: int = 0


class FactTable(NamedTuple):
    """Facts in the order of the text. Predicates and arguments are places in `names`."""

    names: list[str]
    predicates: Indices
    kinds: NDArray[np.int8]  # 1 for true, 0 for false, -1 for unknown, or FUNCTION_VALUE, with the value last
    lines: Indices
    arities: Indices
    arguments: Indices  # of one fact after another
    types: list[tuple[str, Sequence[Hashable], int]]  # each with its constants and its line


def split_text(text: str, file: str | None) -> list[Database]:
    """The databases between lines of `---`. An empty one counts only if there is no other."""
    text = without_comments(text, file)
    found = []
    lines_before = 0
    for part in _SEPARATOR.split(text) if "---" in text else [text]:
        if part and not part.isspace():
            found.append(Database(part, file, lines_before))
        lines_before += part.count("\n")
    return found or [Database("", file)]


def read_facts(database: Database) -> FactTable:
    text, file, lines_before = database
    brackets = text.count("(")
    lines = text.count("\n") + 1
    most_facts = brackets + lines
    most_arguments = brackets + text.count(",") + text.count("=")
    needed = BYTES_A_FACT * max(brackets, lines) + BYTES_AN_ARGUMENT * most_arguments

    def check_room(names: int) -> None:
        check_memory(needed + BYTES_A_NAME * names, f"reading {lines:,} lines of evidence")

    check_room(0)
    scanned = scan(text, most_facts, most_arguments, check_room)
    names, predicates, kinds, numbers, arities, arguments, types, stopped_at = scanned
    table = FactTable(names, predicates, kinds, numbers + lines_before, arities, arguments, [])
    bad_line = _first_with_bad_name(table)
    if stopped_at and not bad_line:
        bad_line = stopped_at + lines_before
    if bad_line:
        line = text.split("\n", bad_line - lines_before)[bad_line - lines_before - 1]
        raise ParseError(_not_a_fact(line.strip()), file, bad_line)
    for name, constants, own_line in types:
        with at_line(file, own_line + lines_before):
            if not re.fullmatch(LOOSE_NAME, name):
                raise ParseError(f"{shortened(name, 40)!r} cannot be the name of a type")
            table.types.append((name, read_constants(constants), own_line + lines_before))
    return table


def _first_with_bad_name(table: FactTable) -> int:
    """The line of such a fact, or 0. Quoted names lose their quotes."""
    names = table.names
    is_predicate = re.compile(rf"(?!\d){LOOSE_NAME}").fullmatch
    is_bad = np.zeros(len(names), bool)
    for number in np.flatnonzero(np.bincount(table.predicates)).tolist():
        is_bad[number] = not is_predicate(names[number])
    is_constant = re.compile(CONSTANT).fullmatch
    for number in [number for number, name in enumerate(names) if not name.isalnum() and not is_constant(name)]:
        name = names[number]
        if name[0] != '"':
            is_bad[number] = True
            continue
        try:
            names[number] = read_quoted(name) if "\\" in name else name[1:-1]
        except ValueError:
            is_bad[number] = True
    if not is_bad.any():
        return 0
    owners = np.arange(len(table.lines)).repeat(table.arities)
    facts = np.append(np.flatnonzero(is_bad[table.predicates]), owners[is_bad[table.arguments[: len(owners)]]])
    return int(table.lines[facts.min()]) if len(facts) else 0


def _not_a_fact(line: str) -> str:
    if re.match(rf"{NUMBER}\s", line):
        return "soft evidence is not supported; give the atom a weight in the model instead"
    if re.search(rf"\)\s+{NUMBER}$", line):
        return "an atom with a real value belongs to a hybrid network, which is not supported"
    if line.startswith("#include"):
        return "#include is not supported in evidence; give a list of the files instead"
    if re.match(rf"{LOOSE_NAME}\s*=\s*\{{", line):
        return "expected '}' at the end of this type's constants"
    if re.search(r'\\[^"\\/bfnrtu]', line) and '"' in line:
        return "unknown escape in a quoted name; write a backslash as \\\\"
    return f"expected atoms such as P(A), !P(A) or ?P(A), but found {shortened(line, 60)!r}"
