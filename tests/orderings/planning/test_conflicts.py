import pickle
from itertools import pairwise

import pytest

import prefcore as pc


def message(text, given=None):
    with pytest.raises(pc.InconsistentError) as caught:
        pc.OrderingModel.parse(f"{text}\n1 p > q").probability("p > q", given)
    return str(pickle.loads(pickle.dumps(caught.value)))


@pytest.mark.parametrize(
    ("text", "cycle"),
    [
        ("x > a.\na > b.\nb > c.\nc > a.\nc > y.", "a > b > c > a, with a > b (line 2), b > c (line 3)"),
        ("a > b.\nlog(0) a > b", "a > b > a"),
        ("not (a > b or b > c or c > a).", "b > a > c > b"),
    ],
)
def test_a_cycle_is_named_even_far_from_the_query(text, cycle):
    assert f"the hard statements conflict: they form the cycle {cycle}" in message(text)


def test_evidence_is_named_as_such():
    found = message("a > b.\nb > c.", given="c > a")
    assert "the evidence and the hard statements" in found
    assert "c > a (evidence)" in found


def test_a_conflict_among_formulas_is_cut_down_to_its_core():
    found = message("a > b or a > c.\nb > d or d > a.\nb > a.\nd > e.\nc > a.\nx > y or y > z.")
    assert found.endswith("all of b > a (line 3); c > a (line 5); a > b or a > c (line 1)")


@pytest.mark.parametrize("formula", ["a > a", "a > b <=> b > a", "not (a > b > c => a > c) or c > c"])
def test_a_formula_that_never_holds(formula):
    assert "no ordering satisfies" in message(f"x > y.\n{formula}.")
    assert "x > y" not in message(f"x > y.\n{formula}.")


def test_a_long_cycle_is_abridged():
    model = pc.OrderingModel.from_poset([*pairwise(range(5000)), (4999, 0)])
    with pytest.raises(pc.InconsistentError, match=r"cycle 0 > 1 > 2 .* \(4,976 more\) > 0$"):
        model.log_partition()


def test_a_conflict_that_search_cannot_find_is_left_to_an_engine():
    free = [f"e{i} > e{i + 1} <=> e{i + 2} > e{i + 1}." for i in range(0, 80, 2)]
    tautology = "(e80 > y or y > z or z > e80)"
    assert "(line 41)" in message("\n".join([*free, f"{tautology} <=> not {tautology}."]))
