"""The lines of .mln and .db files."""

import math
import re
from collections.abc import Hashable, Iterator, Sequence
from functools import cache
from typing import NamedTuple, TypeAlias

from prefcore._base.limits import check_memory
from prefcore.errors import ParseError, TooLargeError, shortened
from prefcore.logic.formulas import Formula
from prefcore.syntax.arithmetic import FUNCTIONS, evaluate
from prefcore.syntax.lines import (
    NAME,
    NUMBER,
    QUOTED,
    at_line,
    constant_of,
    parse_formulas,
    split_constants,
    without_comments,
)

MAX_CONSTANTS = 50_000_000
BYTES_A_CONSTANT = 200  # with its name and its entry in the index


class TypeDeclaration(NamedTuple):
    name: str
    constants: Sequence[Hashable]


class PredicateDeclaration(NamedTuple):
    name: str
    types: tuple[str, ...]
    marks: tuple[str, ...]  # "!", "?" or "", for each
    factors: tuple[float, float] | None  # where it is true, and false
    is_action: bool


Numbers: TypeAlias = float | list[float]  # a list has one for each choice of the marked variables


class Rule(NamedTuple):
    formula: Formula
    weight: Numbers  # infinite if it is hard
    utility: Numbers | None


class Directive(NamedTuple):
    """A line such as `#closed Friends`. After `#evidence`, the argument is the rest of the file."""

    name: str
    argument: str


class Fact(NamedTuple):
    predicate: str
    constants: list[str]
    truth: int  # 1, 0, or -1 for unknown
    line: int


Item: TypeAlias = TypeDeclaration | PredicateDeclaration | Rule | Directive


class _Patterns(NamedTuple):
    type: re.Pattern[str]
    predicate: re.Pattern[str]
    weight: re.Pattern[str]
    fact: re.Pattern[str]


@cache
def _patterns() -> _Patterns:
    argument = rf"\s*+{NAME}\s*+[!?]?\s*+"
    brackets = r"\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*+\)"
    operand = rf"(?:{NUMBER}|[-+]?(?:{'|'.join(FUNCTIONS)}){brackets})"
    amount = rf"(?:{operand}(?:(?:\*\*|[-+*/]){operand})*|\[[^\]]*\])"
    return _Patterns(
        re.compile(rf"\s*+({NAME})\s*+=\s*+\{{"),
        re.compile(
            rf"\s*+(action\s++)?({NAME})\s*+(?:\(((?:{argument}(?:,{argument})*)?)\))?(?:\s*+({NUMBER})\s+({NUMBER}))?\s*+"
        ),
        re.compile(rf"\s*+(?:({amount})(?:\s*+:\s*+({amount}))?|:\s*+({amount}))(?=\s+[^\s=<>]|[(!~¬])"),
        re.compile(rf"\s*+([!?]?)\s*+({NAME})\s*+(?:\((.*)\))?\s*+"),
    )


def read_items(text: str, file: str | None, or_binds_tighter: bool) -> Iterator[tuple[int, Item]]:
    """Each with its line."""
    lines = without_comments(text, file).split("\n")
    at = 0
    while at < len(lines):
        number, line, at = at + 1, lines[at], at + 1
        if directive := re.fullmatch(r"\s*+#\s*+(\S*)(.*)", line):
            is_rest = directive[1] == "evidence"
            argument = "\n" * number + "\n".join(lines[at:]) if is_rest else directive[2].strip()
            yield number, Directive(directive[1], argument)
            at = len(lines) if is_rest else at
        elif line.strip():
            parts, depth = [line], _depth(line)
            while depth > 0 and at < len(lines):  # an open bracket carries a statement on
                parts.append(lines[at])
                depth, at = depth + _depth(lines[at]), at + 1
            with at_line(file, number):
                item = _item(line if depth > 0 else " ".join(parts), or_binds_tighter)
            yield number, item


def read_facts(text: str, file: str | None) -> Iterator[Fact]:
    pattern = _patterns().fact
    plain = re.compile(r"([!?]?)(\w+)\((\w+(?:, ?\w+)*)\)")
    for number, line in enumerate(without_comments(text, file).split("\n"), 1):
        if match := plain.fullmatch(line):
            constants = match[3].replace(" ", "").split(",")
        elif match := pattern.fullmatch(line):
            with at_line(file, number):
                constants = split_constants(match[3] or "")
        elif line.strip():
            raise ParseError(_not_a_fact(line.strip()), file, number)
        else:
            continue
        yield Fact(match[2], constants, {"": 1, "!": 0, "?": -1}[match[1]], number)


def _not_a_fact(line: str) -> str:
    if re.match(rf"{NUMBER}\s", line):
        return "soft evidence is not supported; give the atom a weight in the model instead"
    if line.startswith("---"):
        return "several databases in one file are not supported"
    return f"expected one atom, such as P(A), !P(A) or ?P(A), but found {shortened(line, 60)!r}"


def _depth(line: str) -> int:
    bare = re.sub(QUOTED, "", line) if '"' in line else line
    return bare.count("(") + bare.count("{") - bare.count(")") - bare.count("}")


def _item(line: str, or_binds_tighter: bool) -> Item:
    patterns = _patterns()
    if match := patterns.type.match(line):
        if not line.rstrip().endswith("}"):
            raise ParseError("expected '}' at the end of this type's constants")
        return TypeDeclaration(match[1], read_constants(line[match.end() :].rstrip()[:-1]))
    if (match := patterns.predicate.fullmatch(line)) and not match[2][0].isdigit():
        arguments = [each.strip() for each in (match[3] or "").split(",") if each.strip()]
        marks = tuple(each[-1] if each[-1] in "!?" else "" for each in arguments)
        factors = (evaluate(match[4]), evaluate(match[5])) if match[4] else None
        return PredicateDeclaration(
            match[2], tuple(a.rstrip("!?").rstrip() for a in arguments), marks, factors, bool(match[1])
        )
    body, prefix = line.rstrip(), patterns.weight.match(line)
    if body.endswith("."):
        try:
            return Rule(parse_formulas(body[:-1], "whole", or_binds_tighter)[0], math.inf, None)
        except ParseError:
            if prefix:
                raise ParseError("a formula has a weight or a final period, not both") from None
            raise
    unweighted = " " * prefix.end() + body[prefix.end() :] if prefix else body  # with its columns kept
    formula = parse_formulas(unweighted, "whole", or_binds_tighter)[0]
    if not prefix:
        raise ParseError("a formula needs a weight in front, or a period at the end to make it hard")
    utility = prefix[2] or prefix[3]
    return Rule(formula, _numbers(prefix[1] or "0"), _numbers(utility) if utility else None)


def _numbers(text: str) -> Numbers:
    return [evaluate(each) for each in text[1:-1].split(",") if each.strip()] if text[0] == "[" else evaluate(text)


def check_constants(count: int, owner: str) -> None:
    if count > MAX_CONSTANTS:
        raise TooLargeError(f"a type may have {MAX_CONSTANTS:,} constants, and {owner} has more")


def check_listing(count: int, owner: str, bytes_each: int = BYTES_A_CONSTANT) -> None:
    """Before constants that a few characters declare are written out one by one."""
    check_memory(bytes_each * count, f"listing the {count:,} constants of {owner}")


def read_constants(text: str) -> Sequence[Hashable]:
    values = [constant_of(name) for name in split_constants(text)]
    if "..." not in re.sub(QUOTED, "", text):
        return values
    match values:
        case [int(low), "...", int(high)] if low <= high:
            check_constants(high - low + 1, f"{{{text.strip()}}}")
            return range(low, high + 1)
    raise ParseError("a range is written {1, ..., 10}, from the lower whole number to the higher")
