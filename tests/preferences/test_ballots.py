import numpy as np
import pytest

import prefcore as pc
from prefcore.preferences.summary import note_on_groups, summary_of

WEIGHED = [(["a", "b", "c"], 0.5), (["c", "a"], 1.25), (["b", {"a", "c"}], 0.75)]
FOURFOLD = [(ranking, int(4 * weight)) for ranking, weight in WEIGHED]


def hosts(data):
    """Each match as its ranking, its home side and its count."""
    homes = [None if v < 0 else data.elements[v] for v in data._ballots.homes]
    return [(ranking, home, count) for (ranking, count), home in zip(data.rankings(), homes, strict=True)]


def test_home_sides_are_kept(tmp_path):
    path = tmp_path / "matches.csv"
    path.write_text("home,away,hg,ag,neutral\na,b,1,0,FALSE\nb,a,0,1,FALSE\na,b,2,0,TRUE\nb,a,1,1,0\na,b,3,1,0\n")
    data = pc.read_preferences(path)
    matches = [(["a", "b"], "a", 2), (["a", "b"], "b", 1), (["a", "b"], None, 1), ([{"a", "b"}], "b", 1)]
    assert hosts(data) == hosts(data.split(0)[0]) == hosts(data.split(1)[1]) == matches
    assert summary_of(data).startswith("2 elements, 5 matches, 1 draw, 1 on neutral ground")
    path.write_text("team1,team2,score1,score2\na,b,1,0\n")
    assert hosts(pc.read_preferences(path)) == [(["a", "b"], None, 1)]


@pytest.mark.parametrize("unranked", ["unknown", "last"])
def test_fractional_weights_scale_everything(unranked):
    data, whole = pc.read_preferences(WEIGHED), pc.read_preferences(FOURFOLD)
    assert (data.voters, whole.voters) == (2.5, 10)
    assert (data.wins().dtype, whole.wins().dtype) == (np.float64, np.int64)
    assert np.array_equal(4 * data.wins(unranked), whole.wins(unranked))
    assert np.array_equal(pc.read_preferences(data.rankings()).wins(), data.wins())
    model = pc.OrderingModel.fit(whole, l2=4, unranked=unranked)
    assert pc.OrderingModel.fit(data, unranked=unranked).pairwise() == pytest.approx(model.pairwise(), abs=1e-6)
    assert 4 * model.log_likelihood(data, unranked) == pytest.approx(model.log_likelihood(whole, unranked))


def test_a_split_of_fractional_weights_loses_nothing():
    data = pc.read_preferences(WEIGHED)
    for seed in range(5):
        kept, held = data.split(0.5, seed)
        assert kept.voters > 0 < held.voters
        assert np.array_equal(kept.wins() + held.wins(), data.wins())


def test_groups_that_never_meet():
    assert note_on_groups(pc.read_preferences([(v, v + 1) for v in range(50)][::-1])) is None
    note = note_on_groups(pc.read_preferences([("a", "b"), ("c", "d"), ("e", "d")]))
    assert "2 groups" in note
    assert note.endswith("c, d, e; a, b")
