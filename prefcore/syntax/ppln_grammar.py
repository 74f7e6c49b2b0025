"""Build formulas and declarations from the rules of ppln.lark."""

import math
from functools import cache
from typing import Any

from lark import Token

from prefcore.errors import ModelError, ParseError
from prefcore.logic.formulas import (
    MAX_NESTING,
    PRECEDES,
    And,
    Atom,
    Formula,
    Term,
    check_nesting,
    term_depth,
)
from prefcore.logic.grounding import Template
from prefcore.syntax.declarations import SetDeclaration, Statement
from prefcore.syntax.parsing import FormulaBuilder, Language, error_at

_DESCRIPTIONS = {
    "WEIGHT": "a weight",
    "ABOVE": "'>'",
    "BELOW": "'<'",
    "PERIOD": "'.'",
    "END": "the end of the line",
    "_FOR": "'for'",
    "_IN": "'in'",
    "_WHERE": "'where'",
    "_DIFFERS": "'!='",
    "_EQUALS": "'='",
    "_GIVEN": "'|'",
    "_OPEN_SET": "'{'",
    "_CLOSE_SET": "'}'",
}


@cache
def language() -> Language:
    return Language("ppln.lark", ["document", "question"], _Builder(), _DESCRIPTIONS)


class _Builder(FormulaBuilder):
    def document(self, lines: list[Any]) -> list[Any]:
        return [line for line in lines if not isinstance(line, Token)]

    def question(self, templates: list[Template]) -> list[Template]:
        for template in templates:
            _check_depth(template, 1)
        return templates

    def declaration(self, parts: list[Any]) -> SetDeclaration:
        name, members = parts[0], [part for part in parts if not isinstance(part, Token)]
        _check_terms(members, name.line)
        return SetDeclaration(name.value, tuple(members), name.line)

    def statement(self, parts: list[Any]) -> Statement:
        end = parts[-1]
        if len(parts) == 2:
            raise error_at(end, "a statement needs a weight in front, or a period at the end to make it hard")
        if len(parts) == 4:
            raise error_at(parts[2], "a statement has a weight or a final period, not both")
        is_hard = isinstance(parts[0], Template)
        template = parts[0] if is_hard else parts[1]
        _check_depth(template, end.line)
        return Statement(template, math.inf if is_hard else _weight(parts[0]), end.line)

    def template(self, parts: list[Any]) -> Template:
        if len(parts) == 1:
            return Template(parts[0])
        ranges = tuple((first, second) for is_range, first, second in parts[1:] if is_range)
        distinct = tuple((first, second) for is_range, first, second in parts[1:] if not is_range)
        return Template(parts[0], ranges, distinct)

    def range(self, tokens: list[Token]) -> tuple[bool, str, str]:
        return True, tokens[0].value, tokens[1].value

    def distinct(self, terms: list[Term]) -> tuple[bool, Term, Term]:
        return False, terms[0], terms[1]

    def atom(self, parts: list[Any]) -> Formula:
        links = []
        for i in range(1, len(parts), 2):
            left, sign, right = parts[i - 1 : i + 2]
            terms = (left, right) if sign.type == "ABOVE" else (right, left)
            links.append(Atom(PRECEDES, terms, max(term_depth(left), term_depth(right))))
        return links[0] if len(links) == 1 else And(*links)


def _check_depth(template: Template, line: int) -> None:
    try:
        check_nesting(template.formula)
    except ModelError as error:
        raise ParseError(str(error), None, line) from None
    for terms in template.distinct:
        _check_terms(list(terms), line)


def _check_terms(terms: list[Term], line: int) -> None:
    if any(term_depth(term) > MAX_NESTING for term in terms):
        raise ParseError(f"a name is nested more than {MAX_NESTING} deep", None, line)


def _weight(token: Token) -> float:
    text = token.value.replace("−", "-")
    sign, is_log, argument = text.partition("log(")
    if not is_log:
        weight = float(text)
    elif "-" in argument.lstrip()[:1]:
        raise error_at(token, "a factor cannot be negative")
    else:
        numerator, _, denominator = argument.rstrip(")").partition("/")
        weight = _log(numerator) - _log(denominator or "1")
        weight = -weight if sign == "-" else weight
        if weight == -math.inf:
            return weight
    if not math.isfinite(weight):
        raise error_at(token, "this weight is not finite; a hard statement ends in a period instead")
    return weight


def _log(number: str) -> float:
    """The logarithm of a decimal number, even of one that no float can hold."""
    if 1e-300 < float(number) < 1e300:
        return math.log(float(number))
    digits, _, exponent = number.strip(" +").lower().partition("e")
    whole, _, fraction = digits.partition(".")
    significant = (whole + fraction).lstrip("0")
    if not significant:
        return -math.inf
    power = float(exponent or 0) + len(significant) - len(fraction)
    return math.log(float(f"0.{significant}")) + power * math.log(10)
