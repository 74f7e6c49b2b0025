"""Build relational formulas from the rules of mln.lark."""

import re
from functools import cache
from typing import Any

from lark import Token

from prefcore.logic.first_order import EQUALS, LESS, SUM, TAKES, BothSigns, Counted, Exists
from prefcore.logic.formulas import And, Atom, Formula, Function, Not, Or, Term
from prefcore.syntax.parsing import FormulaBuilder, Language, error_at

_DESCRIPTIONS = {
    **dict.fromkeys(["HYPHENATED", "NEGATIVE", "STAR"], "a name"),
    **dict.fromkeys(["COMPARISON", "SIGN"], "a comparison"),
    "QUANTIFIER": "a quantifier",
    "COUNTING": "a quantifier",
    "_GIVEN": "'|'",
}
_OR_FIRST = {"conjunction (_OR": "conjunction (_AND", "operand (_AND": "operand (_OR"}


@cache
def language(or_binds_tighter: bool) -> Language:
    builder, changes = (_OrFirstBuilder(), _OR_FIRST) if or_binds_tighter else (_Builder(), {})
    return Language("mln.lark", ["whole", "question"], builder, _DESCRIPTIONS, changes)


class _Builder(FormulaBuilder):
    def whole(self, parts: list[Formula]) -> list[Formula]:
        return parts

    question = whole

    def call(self, parts: list[Any]) -> Formula:
        return Atom(parts[0].value, tuple(parts[1:]))

    def proposition(self, parts: list[Token]) -> Formula:
        return Atom(parts[0].value, ())

    def valued(self, parts: list[Any]) -> Formula:
        call, sign, value = parts
        if sign not in ("=", "!=", "≠"):
            raise error_at(sign, "an atom can only be compared with a value by = or !=")
        takes = Atom(TAKES + call.predicate, (*call.terms, value))
        return takes if sign == "=" else Not(takes)

    def comparison(self, parts: list[Any]) -> Formula:
        left, sign, right = parts
        test = Atom(
            EQUALS if sign in ("=", "!=", "≠") else LESS, (right, left) if sign in (">", "<=") else (left, right)
        )
        return test if sign in ("=", "<", ">") else Not(test)

    def both_signs(self, parts: list[Any]) -> Formula:
        return BothSigns(parts[1])

    def quantified(self, parts: list[Any]) -> Formula:
        variables = tuple(token.value for token in parts[1:-1])
        return Exists(variables, parts[-1]) if parts[0].lower() != "forall" else Not(Exists(variables, Not(parts[-1])))

    def counted(self, parts: list[Any]) -> Formula:
        keyword, sign, digits = (piece.strip() for piece in re.split(r"([<>!=]+)", parts[0]))
        if keyword.lower() == "forall":
            raise error_at(parts[0], "only EXIST takes a count, as in EXIST>=2 y F(x, y)")
        if not digits.isdigit() or len(digits) > 18:
            raise error_at(parts[0], "a quantifier's count is a whole number from 0 up, of at most 18 digits")
        variables = tuple(token.value for token in parts[1:-1])
        least = 0 if sign in ("<=", ">") else int(digits)
        most = None if sign in (">=", "<") else int(digits)
        formula = Counted(variables, parts[-1], least, most)
        return formula if sign in ("=", "<=", ">=") else Not(formula)

    def marked(self, parts: list[Token]) -> Term:
        if parts[0] == "-":
            raise error_at(parts[0], "only a number can follow this minus sign")
        return Function(parts[0].value, (parts[1].value,))

    def sum(self, parts: list[Any]) -> Term:
        if not (parts[2].isascii() and parts[2].isdigit() and len(parts[2]) < 16):
            raise error_at(parts[2], "only a whole number can be added to a term")
        return Function(SUM, (parts[0], int(parts[1] + parts[2])))


class _OrFirstBuilder(_Builder):
    def disjunction(self, operands: list[Formula]) -> Formula:
        return And.flat(*operands)

    def conjunction(self, operands: list[Formula]) -> Formula:
        return Or.flat(*operands)
