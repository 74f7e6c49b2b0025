import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import prefcore as pc

NAMES = "# ALTERNATIVE NAME 1: a\n# ALTERNATIVE NAME 2: b\n# ALTERNATIVE NAME 3: c\n"


def read(folder, text, suffix="toi"):
    path = folder / f"ballots.{suffix}"
    path.write_text(text, encoding="utf-8")
    return pc.read_preferences(path)


def order_text(tiers, first_number):
    groups = [
        ",".join(str(v + first_number) for v, own in tiers.items() if own == tier)
        for tier in sorted(set(tiers.values()))
    ]
    return ",".join(f"{{{group}}}" if "," in group else group for group in groups)


@given(
    st.lists(st.tuples(st.integers(1, 99), st.dictionaries(st.integers(0, 4), st.integers(0, 3), min_size=1))),
    st.sampled_from(["current", "old"]),
    st.sampled_from([0, 1]),
)
def test_wins_against_a_count_of_every_pair(tmp_path, ballots, layout, first_number):
    voters = sum(count for count, _ in ballots)
    if layout == "current":
        lines = [f"# NUMBER VOTERS: {voters}"]
        lines += [f"# ALTERNATIVE NAME {v + first_number}: No. {v}: x, y" for v in range(5)]
        lines += [f"{count}: {order_text(tiers, first_number)}" for count, tiers in ballots]
    else:
        lines = ["5", *(f"{v + first_number},No. {v}: x, y " for v in range(5))]
        lines += [f"{voters},{voters},{len(ballots)}"]
        lines += [f"{count},{order_text(tiers, first_number)}" for count, tiers in ballots]
    data = read(tmp_path, "\n".join(lines))
    assert data.elements == tuple(f"No. {v}: x, y" for v in range(5))
    assert data.voters == voters
    for unranked, missing in [("unknown", math.nan), ("last", math.inf)]:
        expected = [
            [sum(n for n, tiers in ballots if tiers.get(a, missing) < tiers.get(b, missing)) for b in range(5)]
            for a in range(5)
        ]
        assert data.wins(unranked).tolist() == expected


def test_the_posterior_of_two_candidates(tmp_path):
    data = read(tmp_path, NAMES + "5: 1,2\n2: 2, 1\n4: {1, 2}\n", "toi")
    odds = (0.7 / 0.3) ** 3
    assert pc.OrderingModel.from_preferences(data, 0.7).probability("a > b") == pytest.approx(odds / (1 + odds))
    assert pc.OrderingModel.from_preferences(data, 0.5).log_partition() == pytest.approx(math.log(6))
    assert pc.OrderingModel.from_preferences(data).probability("a > c") < 0.7
    assert pc.OrderingModel.from_preferences(data, unranked="last").probability("a > c") > 0.99
    for wrong in [{"accuracy": 1}, {"accuracy": 0}, {"accuracy": "high"}, {"unranked": "first"}]:
        with pytest.raises(pc.ModelError):
            pc.OrderingModel.from_preferences(data, **wrong)


def test_alternatives_that_share_a_name_stay_apart(tmp_path):
    data = read(tmp_path, NAMES.replace(": c", ": a") + "1: 3,1,2\n", "soc")
    assert data.elements == ("a #1", "b", "a #3")


@pytest.mark.parametrize(
    ("text", "suffix", "line", "words"),
    [
        ("", "soc", 1, "no alternatives"),
        ("winner,loser\n", "soc", 1, "number of alternatives"),
        (NAMES + "1: 1,2,4", "soc", 4, "alternative 4 is not named"),
        (NAMES + "1: 1,2,2", "soc", 4, "alternative 2 is ranked twice"),
        (NAMES + "\n1: 1,2", "toc", 5, "2 of the 3"),
        (NAMES + "1: {1,2}", "soi", 4, "tie"),
        (NAMES + "1: 1,{2,3", "toi", 4, "expected an order"),
        (NAMES + "1: 1 2 3", "toi", 4, "expected an order"),
        (NAMES + "-1: 1", "toi", 4, "number of voters"),
        (NAMES + "1,1,2", "toi", 4, "number of voters"),
        (NAMES + NAMES, "toi", 4, "named twice"),
        (NAMES + "# NUMBER VOTERS: 9\n1: 1", "toi", 4, "9 voters, but the file has 1"),
        ("# NUMBER ALTERNATIVES: 4\n" + NAMES, "toi", 1, "4 alternatives"),
        ("# DATA TYPE: wmd\n", "toi", 1, "wmd"),
        ("999999999999\n1,a\n", "toi", 2, "ends before"),
        ("1\n1,a\n5,1\n", "toi", 3, "three totals"),
    ],
)
def test_faults_give_the_line_and_the_cause(tmp_path, text, suffix, line, words):
    with pytest.raises(pc.ParseError, match=words) as caught:
        read(tmp_path, text, suffix)
    assert (caught.value.line, caught.value.file) == (line, str(tmp_path / f"ballots.{suffix}"))


def test_public_files_load_and_both_layouts_agree(public_data):
    folder = public_data / "preflib"
    current = {path.name: pc.read_preferences(path) for path in folder.glob("*.[st]o[ci]")}
    for path in (folder / "old_format").iterdir():
        old = pc.read_preferences(path)
        assert old.elements == current[path.name].elements
        assert np.array_equal(old.wins("last"), current[path.name].wins("last"))


def test_each_category_is_a_tie(tmp_path):
    data = read(tmp_path, "# NUMBER CATEGORIES: 3\n" + NAMES + "2: 3,{},{1,2}\n1: {1,3},2,{}\n", "cat")
    assert data.wins().tolist() == [[0, 1, 0], [0, 0, 0], [2, 3, 0]]
