import pickle
import sys

import numpy as np
import pytest

import prefcore as pc

GAMES = [("a", "b", 90), ("b", "a", 30), ("b", "c", 90), ("c", "b", 30), ("d", "b", 1), ("b", "d", 1)]


@pytest.fixture(scope="module")
def model():
    return pc.RatingModel.fit(GAMES, tol=0.03, rng=0)


def test_the_answers_agree_with_each_other(model):
    ranks = model.ranks()
    pairwise = model.pairwise()
    assert (ranks.sum(axis=0), ranks.sum(axis=1)) == (pytest.approx(1), pytest.approx(1))
    assert pairwise + pairwise.T + np.eye(4) == pytest.approx(1)
    assert ranks @ np.arange(4) == pytest.approx(pairwise.sum(axis=0))
    assert model.estimate("a > x for x in elements").value == pytest.approx(ranks[0, 0])
    assert model.estimate(pc.before("d", "b")).value == pytest.approx(pairwise[3, 1])
    assert model.estimate("d > a | d > b") == model.estimate("d > a", given="d > b")
    assert (model.estimate("a > a").value, model.estimate("a > d or d > a").value) == (0, 1)
    orders = model.sample(4000, rng=0)
    assert np.bincount(orders[:, 0], minlength=4) / 4000 == pytest.approx(ranks[:, 0], abs=0.03)
    assert (model.sample(9, given="d > a", rng=0)[:, 0] == 3).all()
    assert model.sample(0).shape == (0, 4)


def test_the_frame_has_the_standings(model):
    frame = model.to_frame()
    assert (frame.index[0], frame.index[-1]) == ("a", "c")
    assert frame.strength[list(model.elements)].to_numpy() == pytest.approx(model.strengths)
    for element, shares in zip(model.elements, model.ranks().cumsum(axis=1), strict=True):
        assert [frame.rank_low[element], frame.rank_high[element]] == shares.searchsorted([0.05, 0.95]).tolist()
    assert (frame.strength_low < frame.strength).all()
    assert model.to_frame("pairwise", given="d > b").loc["d", "b"] == 1
    assert "<td" in model._repr_html_()


def test_predict_takes_elements_and_sequences(model):
    win, draw, loss = model.predict("a", "b")
    assert (win, draw, loss) == (pytest.approx(0.75, abs=0.04), 0, pytest.approx(1 - win))
    assert model.predict("b", "a", home=True) == pytest.approx((loss, 0, win))
    assert model.predict(["a", "c"], "b", home=np.array([True, False]))[0][0] == pytest.approx(win)
    assert model.predict([], [])[0].shape == (0,)
    assert model.log_likelihood([("a", "b", 3), ("b", "a", 1)]) == pytest.approx(3 * np.log(win) + np.log(loss))
    assert model.log_likelihood(["a = b"]) == -np.inf


def test_a_tuple_may_be_an_element():
    model = pc.RatingModel.fit([[("x", 1), ("x", 2)]] * 5, tol=0.1, rng=0)
    assert model.predict(("x", 1), ("x", 2))[0] == model.predict([("x", 1)], [("x", 2)])[0][0] > 0.5


def test_the_unranked_may_come_last():
    ballots = pc.read_preferences([(["a"], 30), (["b"], 10), (["c"], 10)])
    assert pc.RatingModel.fit(ballots, tol=0.05, rng=0).ranks()[0, 0] == pytest.approx(1 / 3, abs=0.05)
    last = pc.RatingModel.fit(ballots, unranked="last", tol=0.05, rng=0)
    assert last.luck == 0
    assert np.exp(last.log_likelihood([["a"]], "last")) == pytest.approx(0.57, abs=0.04)


def test_one_element():
    model = pc.RatingModel.fit([["a"]], tol=0.1, rng=0)
    assert (model.converged, model.ranks().tolist(), model.next_comparisons(3)) == (True, [[1]], [])


def test_next_comparisons_go_where_the_doubt_is(model):
    assert "d" in model.next_comparisons()[0]
    assert sorted(map(sorted, model.next_comparisons(99))) == [[a, b] for a in "abcd" for b in "abcd" if a < b]


def test_a_batch_does_not_ask_one_question_again():
    known = [(f"k{a}", f"k{b}", 50) for a in range(6) for b in range(6) if a != b]
    model = pc.RatingModel.fit(
        [*known, ("new", "k0"), ("k0", "fresh", 3), ("fresh", "k0", 2)], spread=2, luck=0, tol=0.05, rng=0
    )
    chosen = [element for pair in model.next_comparisons(7) for element in pair]
    assert chosen.count("new") > chosen.count("fresh") >= 2


def test_a_batch_is_the_same_however_often_its_pool_is_renewed(model, monkeypatch):
    expected = model.next_comparisons(6)
    monkeypatch.setattr(sys.modules["prefcore.ratings.comparisons"], "PICKS_A_POOL", 2)
    assert model.next_comparisons(6) == expected


def test_the_prior_is_copied_and_may_bring_elements():
    prior = pc.OrderingModel(["e", "a"]).declare("good", ["e", "a"]).require("e > a")
    with pytest.warns(pc.PrefcoreWarning, match="the prior names 'e'"):
        model = pc.RatingModel.fit(GAMES, prior=prior, tol=0.1, rng=0)
    prior.require("a > e")
    assert model.elements == tuple("abcde")
    assert model.estimate("x > c for x in good", given="a > b").value == 1
    with pytest.raises(pc.InconsistentError):
        model.ranks("a > e")


def test_pickling_keeps_the_answers_and_not_the_caches(model):
    expected = model.ranks("d > a > b")
    copy = pickle.loads(pickle.dumps(model))
    assert (copy.ranks("d > a > b") == expected).all()
    assert len(pickle.dumps(model)) < 1.5 * model._fitted.samples.values.nbytes


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"spread": 0}, "spread is in log odds"),
        ({"spread": float("inf")}, "spread is in log odds"),
        ({"spread": "wide"}, "spread must be a number"),
        ({"luck": 1}, "luck is the share"),
        ({"luck": float("nan")}, "luck must be a number"),
        ({"tol": 0}, "tol must be"),
        ({"seconds": -1}, "seconds must be"),
        ({"prior": "a > b"}, "OrderingModel.parse"),
        ({"unranked": "first"}, "unranked"),
        ({"executor": 2}, "executor must be"),
    ],
)
def test_bad_arguments(keywords, words):
    with pytest.raises(pc.ModelError, match=words):
        pc.RatingModel.fit(GAMES, **keywords)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda m: m.predict("a", "z"), "unknown element 'z'"),
        (lambda m: m.predict(["a", "b"], ["c", "b"]), "'b' cannot play itself"),
        (lambda m: m.predict(["a", "b"], ["c"]), "one length, not 1 and 2"),
        (lambda m: m.predict("a", "b", home="a"), "whether a is at home"),
        (lambda m: m.predict({"a", "b"}, "c"), "a set has no order"),
        (lambda m: m.estimate("a > z"), "unknown element 'z'"),
        (lambda m: m.log_likelihood([("a", "z")]), "unknown element 'z'"),
        (lambda m: m.next_comparisons(-1), "whole number"),
        (lambda m: m.to_frame("odds"), "unknown table"),
        (lambda m: m.save("model.ppln"), r"\.ratings"),
        (lambda m: type(m)(GAMES), r"RatingModel\.fit"),
    ],
)
def test_bad_questions(model, ask, words):
    with pytest.raises(pc.ModelError, match=words):
        ask(model)


def test_limits_are_kept():
    with pytest.raises(pc.TooLargeError, match="tol=1e-07"):
        pc.RatingModel.fit(GAMES, tol=1e-7)
    with pytest.raises(pc.InconsistentError):
        pc.RatingModel.fit(GAMES, prior=pc.OrderingModel.parse("a > b.\nb > c.\nc > a."))


def test_a_progress_bar_shows(monkeypatch, capsys):
    monkeypatch.setattr(sys.modules["prefcore._runtime.jobs"], "QUIET_SECONDS", 0)
    with pc.options(progress=True, threads=1):
        pc.RatingModel.fit(GAMES, tol=0.004, rng=0)
    assert "sampling" in capsys.readouterr().err
