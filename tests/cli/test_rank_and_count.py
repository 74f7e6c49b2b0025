import json
import math
import random
from decimal import Decimal

import numpy as np
import pytest

import prefcore as pc
from prefcore.cli import main


@pytest.fixture
def run(capsys, tmp_path):
    def run(command, text, *flags, name="poset.txt"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return main([command, str(tmp_path / name), *flags]), *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("0 0 1 0\n0 0 1 1\n0 0 0 0\n0 0 0 0\n", 5),
        ("1,0,1,0\r\n0,1,1,1\r\n\r\n0,0,1,0\r\n0,0,0,1", 5),
        ("0.000000000000000000e+00 1.000000000000000000e+00\n0.0 0\n", 1),
        ("0 2\n1 2\n1  3\n", 5),
        ("# tasks\nSource,Target\nwash up,dry\nrinse,dry\nrinse,drain\n,\n", 5),
        ('"a, b";c\nd;c\nd;e\n', 5),
        ('"wash up" dry\nrinse dry\nalone\n', 8),
        ("a\tb c\nd\tb c\n", 2),
        ("a\nb\nc\n", 6),
        ("0100\n0010\n0001\n0000\n", 1),
        ("a,b # first\nb,c // next\n", 1),
        ("first second\nsecond third\n", 1),
        ("after,before\nb,a\nc,a\n", 2),
    ],
)
def test_layouts(run, text, count):
    assert run("count", text) == (0, f"{count}\n", "")


def test_the_layout_can_be_named(run):
    assert run("count", "0 1\n0 1\n", "--poset", "edges")[:2] == (0, "1\n")
    assert run("count", "a > b or a > c.\n", name="hard.ppln")[:2] == (0, "4\n")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no matrix"),
        ("0 1 0\n0 0\n0 0 0\n", "line 2: a matrix of 3 rows"),
        ("0 1 0\n0 0 2\n0 0 0\n", "line 2: expected 0 or 1"),
        ("a b\nb c d\n", "line 2: expected two names"),
        ("a,b\nb c\n", "line 2: 'b c' looks like a pair"),
        ("a->b\nb->c\n", "line 1: 'a->b' looks like a pair"),
        ("a<b\nb<c\n", "line 1: 'a<b' looks like a pair"),
        ('a b\n"b c\n', "line 2: the quotes"),
        ("a b\nb c\nc a\n", "cycle a > b > c > a"),
    ],
)
def test_faulty_posets(run, text, words):
    code, out, err = run("count", text)
    assert (code, out) == (2, "")
    assert words in err


def test_an_unknown_header_is_pointed_out(run):
    code, out, err = run("count", "u,v\na,b\nb,c\n")
    assert (code, out) == (0, "10\n")
    assert "if it is a header" in err


def test_an_empty_model_is_a_mistake(run):
    assert run("rank", "// nothing\n", name="empty.ppln")[0] == 2


def test_weights_have_no_count(run):
    assert "weighted" in run("count", "1 a > b\n", name="soft.ppln")[2]


def test_a_count_of_thousands_of_digits(run):
    answer = json.loads(run("count", "\n".join(map(str, range(2000))), "--json")[1])
    assert Decimal(answer["count"]) == math.factorial(2000)
    assert answer["log_count"] == pytest.approx(math.lgamma(2001))


def test_rank(run, root):
    text = (root / "examples/book_club.toi").read_text()
    model = pc.load(root / "examples/book_club.toi", accuracy=0.55)
    answer = json.loads(run("rank", text, "--accuracy", "0.55", "--given", "Dracula > Emma", "--json", name="b.toi")[1])
    rows, ranks = {row["element"]: row for row in answer["order"]}, model.ranks("Dracula > Emma")
    assert (list(rows), answer["optimal"]) == (model.most_probable("Dracula > Emma"), True)
    assert [rows[e]["expected_rank"] for e in model.elements] == pytest.approx(ranks @ np.arange(1, 7))
    assert [rows[e]["probability_best"] for e in model.elements] == pytest.approx(ranks[:, 0])


def test_rank_of_a_poset(run):
    assert run("rank", "a c\nb c\nb d\n")[1].splitlines()[1].split() == ["1", "b", "1.400", "0.6"]  # ties go by rank
    assert "--poset" in run("rank", "a,b\n", name="poset.csv")[2]


def test_rank_says_what_it_could_not_do(run):
    rng = random.Random(0)
    text = "".join(f"{rng.gauss(0, 1)} e{a} > e{b}\n" for a in range(60) for b in range(a))
    code, out, err = run("rank", text, "--seconds", "0", "--method", "subsets", name="hard.ppln")
    assert (code, len(out.splitlines())) == (0, 62)
    assert "unproven" in out
    assert "only the best order" in err


def mallows_text(size):
    """A disjunction that always holds keeps the closed forms away."""
    pairs = "".join(f"0.5 e{a} > e{b}\n" for a in range(size) for b in range(a + 1, size))
    return pairs + "1 e0 > e1 or e1 > e2 or e2 > e0\n"


def test_rank_estimates_past_the_exact_limit_and_says_so(run):
    code, out, _ = run("rank", mallows_text(45), "--tol", "0.02", name="big.ppln")
    assert (code, out.splitlines()[0].count("sampling error")) == (0, 2)
    assert "not a range of plausible ranks" in out
    assert out.splitlines()[-1] == "Expected ranks and chances are not exact: estimated by mcmc, 95% confidence."
    found = json.loads(
        run("rank", mallows_text(45), "--json", "--confidence", "0.9999", "--tol", "0.03", name="big.ppln")[1]
    )
    assert (found["method"], found["converged"], found["guarantee"]) == ("mcmc", True, "confidence")
    for row, ranks in zip(found["order"], pc.OrderingModel.mallows(range(45), math.exp(-0.5)).ranks(), strict=True):
        assert row["expected_rank_interval"][0] <= ranks @ np.arange(1, 46) <= row["expected_rank_interval"][1]
        assert row["probability_best"] == pytest.approx(ranks[0], abs=0.03)


def test_query_estimates_only_when_asked(run):
    code, _, err = run("query", mallows_text(45), "e1 > e0", name="big.ppln")
    assert (code, "--estimate" in err) == (2, True)
    assert (
        "estimated by mcmc, 95% confidence"
        in run("query", mallows_text(45), "e1 > e0", "--estimate", name="big.ppln")[1]
    )
    (found,) = json.loads(run("query", mallows_text(45), "e1 > e0", "--estimate", "--json", name="big.ppln")[1])
    assert found["probability"] == pytest.approx(1 / (1 + math.exp(0.5)), abs=0.02)
    assert found["low"] < found["probability"] < found["high"]
    assert (
        "NOT CONVERGED" in run("query", mallows_text(45), "e1 > e0", "--estimate", "--seconds", "0", name="big.ppln")[1]
    )
    assert run("query", "a > b.", "a > b", "--estimate", name="small.ppln")[1] == "P(a > b) = 1 (exact)\n"


@pytest.mark.parametrize("flags", [["--tol", "0.1"], ["--method", "mcmc"], ["--seed", "1"]])
def test_flags_for_estimates_are_not_ignored(run, flags):
    code, _, err = run("query", "a > b.", "a > b", *flags, name="small.ppln")
    assert (code, "add --estimate" in err) == (2, True)


def test_count_estimates_its_logarithm(run):
    found = json.loads(run("count", "a c\nb c\nb d\n", "--estimate", "--json")[1])
    assert (found["log_count"], found["guarantee"]) == (pytest.approx(math.log(5)), "exact")
