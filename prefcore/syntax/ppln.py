"""Read the language of ordering models.

Most lines of most files compare or list plain names. A regular expression reads those many times faster than
the grammar does, and where nothing else is left, Lark is not even imported.
"""

import math
import re
from functools import lru_cache
from typing import Any

from prefcore._base.textfiles import clean_text
from prefcore._base.validation import log_weight
from prefcore.logic.formulas import PRECEDES, Atom
from prefcore.logic.grounding import Template
from prefcore.syntax.declarations import SetDeclaration, Statement

_NAME = r"(?!not\b)(\w+)"
_PAIR = rf" *+{_NAME} *> *{_NAME} *"
_PLAIN_QUESTION = re.compile(_PAIR)
_NUMBER = r"[0-9]{1,20}(?:\.[0-9]{0,30})?(?:e-?[0-9][0-9]?)?"
_PLAIN_SET = re.compile(rf"{_NAME} *= *\{{ *(\w+(?: *, *\w+)*+) *\}} *")
_PLAIN_LINE = re.compile(rf" *(?:(-?{_NUMBER})|log\(({_NUMBER})\)) {_PAIR}|{_PAIR}\. *")


def parse_document(text: str, file: str | None = None) -> list[SetDeclaration | Statement]:
    lines = clean_text(text).split("\n")
    parsed: list[SetDeclaration | Statement] = []
    for i, line in enumerate(lines):
        if plain := _PLAIN_LINE.fullmatch(line):
            weight, factor, *names = plain.groups()
            terms = (names[0], names[1]) if names[0] else (names[2], names[3])
            weight = float(weight) if weight else log_weight(None, float(factor)) if factor else math.inf
            parsed.append(Statement(Template(Atom(PRECEDES, terms)), weight, i + 1))
        elif plain := _PLAIN_SET.fullmatch(line):
            parsed.append(SetDeclaration(plain[1], tuple(plain[2].replace(",", " ").split()), i + 1))
        if plain or line.startswith(("//", "#")):
            lines[i] = ""
    if any(lines):
        parsed += _by_grammar("\n".join(lines) + "\n", "document", file)
        parsed.sort(key=lambda line: line.line)
    return parsed


def parse_question(text: str) -> list[Template]:
    """A formula, and then the evidence if there is a ``|``."""
    if plain := _PLAIN_QUESTION.fullmatch(text):
        return [Template(Atom(PRECEDES, plain.group(1, 2)))]
    return list((_remembered if len(text) < 500 else _parse_question)(text))


def _parse_question(text: str) -> tuple[Template, ...]:
    return tuple(_by_grammar(clean_text(text).replace("\n", "\r"), "question", None))


_remembered = lru_cache(256)(_parse_question)


def _by_grammar(text: str, start: str, file: str | None) -> Any:
    from prefcore.syntax.ppln_grammar import language

    return language().parse(text, start, file)
