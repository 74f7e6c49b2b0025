"""The quick reader of usual lines, against the grammar."""

import random

import pytest

from prefcore.errors import ParseError
from prefcore.syntax.ppln import _by_grammar, _read_usual_line

NAMES = ["a", "b2", "7", "1e5", "v", "or", "and", "for", "log", "nota", "é", '"x y"', '""', '"or"', '"a // b"']
CONNECTIVES = ["or", "v", "||", "∨", "and", "&&", "&", "^", "∧", "=>", "<=>"]
STRAYS = ["not", "(", ")", ".", ",", "|", "=", '"', "\\", "#", "//", "-", "3", "log(2)", "f(a)", "\u0301", '"\\n"', "<"]


def formula_words(rng, depth):
    kind = rng.randrange(4) if depth else 0
    if kind == 0:
        links = [word for _ in range(rng.choice([1, 1, 2])) for word in (rng.choice("><≻≺"), rng.choice(NAMES))]
        return [rng.choice(NAMES), *links]
    if kind == 1:
        return [rng.choice(["not", "!", "~", "¬"]), "(", *formula_words(rng, depth - 1), ")"]
    return [*formula_words(rng, depth - 1), rng.choice(CONNECTIVES), *formula_words(rng, depth - 1)]


def line_words(rng):
    words = formula_words(rng, rng.randrange(4))
    weight = rng.choice(["", "2", "-0.5", "+1e-3", "log(3)", "log(0)"])
    return [*([weight, *words] if weight else [*words, "."]), *rng.choice([[], [], ["// a > b."]])]


def test_every_usual_line_reads_as_the_grammar_reads_it():
    rng = random.Random(0)
    for _ in range(500):
        line = rng.choice([" ", "\t", "  "]).join(line_words(rng))
        assert [_read_usual_line(line, 1)] == _by_grammar(line + "\n", "document", None), line


def test_a_damaged_line_is_left_to_the_grammar_or_read_alike():
    rng = random.Random(1)
    read = 0
    for _ in range(6000):
        words = line_words(rng)
        at = rng.randrange(len(words))
        words[at : at + rng.randrange(2)] = rng.sample(STRAYS, rng.randrange(2))
        line = "".join(word + rng.choice([" ", " ", " ", ""]) for word in words)
        if found := _read_usual_line(line, 1):
            read += 1
            assert [found] == _by_grammar(line + "\n", "document", None), line
    assert read > 500


@pytest.mark.parametrize(
    "formula", ["not " * 5000 + "a > b", "a > b => " * 5000 + "a > b", "a > b <=> " * 200 + "a > b"]
)
def test_deep_lines_get_the_grammars_error(formula):
    assert _read_usual_line(f"1 {formula}", 1) is None
    with pytest.raises(ParseError, match="nested"):
        _by_grammar(f"1 {formula}\n", "document", None)
