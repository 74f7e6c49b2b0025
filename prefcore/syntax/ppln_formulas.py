"""Read the usual formulas of a .ppln file many times faster than the grammar does.

This takes comparisons of names under any connectives. It explains no mistake: all else is left to the grammar.
"""

import re

from prefcore.logic.formulas import PRECEDES, And, Atom, Constant, Formula, Iff, Implies, Not, Or, Term

MAX_DEPTH = 30  # of brackets, negations and arrows

_TOKEN = re.compile(r'(\w+)|"([^"\\]*)"|(<=>|=>|\|\||&&|//.*|[^ \t])')  # a bare name, a quoted one, or a sign
_END = "", "", "\n"
_OR = frozenset({"or", "v", "||", "∨"})
_AND = frozenset({"and", "&&", "&", "^", "∧"})
_NOT = frozenset({"not", "!", "~", "¬"})
_ABOVE = frozenset({">", "≻"})
_COMPARISONS = _ABOVE | {"<", "≺"}

_Tokens = list[tuple[str, str, str]]  # the next one is last


class _Unusual(Exception):
    """The text is wrong, or uses more of the language."""


def read_usual_formula(text: str, is_hard: bool) -> Formula | None:
    """The rest of a line, after its weight. A hard formula must end in a period. A comment may follow."""
    tokens: _Tokens = _TOKEN.findall(text)
    if tokens and tokens[-1][2].startswith("//"):
        tokens.pop()
    if is_hard and not (tokens and tokens.pop()[2] == "."):
        return None
    tokens.append(_END)
    tokens.reverse()
    try:
        formula = _formula(tokens, 0)
    except _Unusual:
        return None
    return formula if len(tokens) == 1 else None


def _formula(tokens: _Tokens, depth: int) -> Formula:
    formula = _implication(tokens, depth)
    while tokens[-1][2] == "<=>":
        tokens.pop()
        depth += 1
        formula = Iff(formula, _implication(tokens, depth))
    return formula


def _implication(tokens: _Tokens, depth: int) -> Formula:
    options = [_conjunction(tokens, depth)]
    while (tokens[-1][0] or tokens[-1][2]) in _OR:
        tokens.pop()
        options.append(_conjunction(tokens, depth))
    formula = Or.flat(*options) if len(options) > 1 else options[0]
    if tokens[-1][2] != "=>":
        return formula
    tokens.pop()
    return Implies(formula, _implication(tokens, depth + 1))


def _conjunction(tokens: _Tokens, depth: int) -> Formula:
    parts = [_operand(tokens, depth)]
    while (tokens[-1][0] or tokens[-1][2]) in _AND:
        tokens.pop()
        parts.append(_operand(tokens, depth))
    return And.flat(*parts) if len(parts) > 1 else parts[0]


def _operand(tokens: _Tokens, depth: int) -> Formula:
    name, _, sign = tokens[-1]
    if depth > MAX_DEPTH:
        raise _Unusual
    if (name or sign) in _NOT:
        tokens.pop()
        return Not(_operand(tokens, depth + 1))
    if sign != "(":
        return _comparisons(tokens)
    tokens.pop()
    formula = _formula(tokens, depth + 1)
    if tokens.pop()[2] != ")":
        raise _Unusual
    return formula


def _comparisons(tokens: _Tokens) -> Formula:
    links = []
    left = _term(tokens)
    while (sign := tokens[-1][2]) in _COMPARISONS:
        tokens.pop()
        right = _term(tokens)
        links.append(Atom(PRECEDES, (left, right) if sign in _ABOVE else (right, left)))
        left = right
    if not links:
        raise _Unusual
    return links[0] if len(links) == 1 else And(*links)


def _term(tokens: _Tokens) -> Term:
    name, quoted, sign = tokens.pop()
    if sign or name == "not":
        raise _Unusual
    return name or Constant(quoted)
