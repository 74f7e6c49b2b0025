"""Evidence in the .db format."""

import gzip
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import prefcore as pc
from prefcore.relational.io.databases import split_databases
from prefcore.syntax.names import write_name

parse = pc.MarkovLogicNetwork.parse
HEAD = "P(t)\nR(t, t)\nS\nt f(t)\n"


@settings(max_examples=25)
@given(st.integers(0, 1 << 30))
def test_text_and_rows_agree(seed):
    rng = random.Random(seed)
    letters = rng.choice(["ab", "Ab1_", 'aé中 ,(\\"/*'])
    names = ["".join(rng.choices(letters, k=rng.choice([1, 8, 9, 10, 30]))) for _ in range(rng.choice([3, 150]))]
    rows = [(rng.choice(names), rng.choice(names)) for _ in range(200)]
    gaps = ["\n", " ", "\t// a note\r\n", "/* \n */", "\xa0\n\n"]
    text = "".join(f"R ({write_name(a)},{rng.choice(['', '  '])}{write_name(b)} ){rng.choice(gaps)}" for a, b in rows)
    read = parse(HEAD, text, ["R"])
    listed = parse(HEAD, {"R": rows}, ["R"])
    assert list(map(str, read.domains["t"])) == list(listed.domains["t"])
    assert np.array_equal(read.marginals("R"), listed.marginals("R"))


def test_all_that_a_database_can_hold(tmp_path):
    (tmp_path / "a.db").write_text("t = {A,\n B}\n1.0 P(Kellogg's) 0 P(-3)\n---\n")
    model = parse(HEAD, [tmp_path / "a.db", "S\nB = f(D_-B)", {"!P": ["A"], "f": [("A", "A")]}])
    assert model.domains["t"] == ("A", "B", "Kellogg's", -3, "D_-B")
    assert model.marginals("P").tolist() == [0, 0.5, 1, 0, 0.5]
    assert [model.probability(query) for query in ("S", "P(f(A))", 'f("D_-B") = B')] == [1, 0, 1]
    assert list(model.predicates) == ["P", "R", "S"]


def test_what_is_not_declared_is_left_out_with_a_warning():
    with pytest.warns(pc.PrefcoreWarning, match=r"left out: X \(2 from line 2\), g"):
        assert parse(HEAD, "P(A)\nX(B)\n!X(C)\nD = g(A)").domains["t"] == ("A",)
    with pytest.warns(pc.PrefcoreWarning, match="no type 'u'"):
        parse(HEAD, "u = {A}")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("P(A) 0.25", "hybrid"),
        ("0.25 P(A)", "soft evidence"),
        ("P(A + 1)", "expected atoms"),
        ("P(A*)", "expected atoms"),
        ('P("A)', "expected atoms"),
        (r'P("\q")', "unknown escape"),
        ("P(A) S", "expected atoms"),
        ("t = {A, B", "expected '}'"),
        ("f(A, B)", "f is a function"),
        ("A = P(B)", "P is a predicate"),
        ("A = f(A, B)", "1 arguments, not 2"),
        ("--- \nP(B)", "2 databases"),
    ],
)
def test_errors_name_the_line(line, words):
    with pytest.raises(pc.PrefcoreError, match=f"line 3.*{words}"):
        parse(HEAD, f"t = {{A,\nB}} P(A)\n{line}")


def test_the_name_of_a_file_is_not_taken_for_an_atom(tmp_path):
    (tmp_path / "e.db.gz").write_bytes(gzip.compress(b"P(A)"))
    assert parse(HEAD, str(tmp_path / "e.db.gz")).probability("P(A)") == 1
    with pytest.raises(pc.ParseError, match="given as a Path"):
        parse(HEAD, "data/evidence.txt")


def test_dashes_part_databases():
    first, second = split_databases("P(A) /*\n---\n*/\n---\n\n---\nP(B)\nP(")
    assert parse(HEAD, first).domains["t"] == ("A",)
    with pytest.raises(pc.ParseError, match="line 8"):
        parse(HEAD, second)


def test_too_much_is_refused_before_it_is_read():
    with pc.options(memory="1 MB"):
        with pytest.raises(pc.TooLargeError, match="20,001 lines of evidence"):
            parse(HEAD, "P(A)\n" * 20_000)
        with pytest.raises(pc.TooLargeError, match="model of 20,005 lines"):
            parse(HEAD + "1 P(A)\n" * 20_000)
