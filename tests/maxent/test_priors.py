"""A distribution means the same to each of its methods and in its file, whatever the prior's dialect."""

import pytest

import prefcore as pc


def nearest(tmp_path, dialect, chance):
    file = tmp_path / "prior.mln"
    file.write_text("t = {A, B, C}\na(t)\nb(t)\n1 a(x) => b(x)\n")
    prior = pc.load(file, evidence="a(A)\nb(B)", dialect=dialect)
    return pc.KnowledgeBase({"t": ["A", "B", "C"]}, {"a": ["t"], "b": ["t"]}).add("b(X)", chance).maxent(prior=prior)


def test_the_dialect_of_a_prior_does_not_regroup_a_question(tmp_path):
    found = nearest(tmp_path, "pracmln", 0.7)
    either = "b(C) || b(A) && a(C)"
    chance = found.probability("b(C) || (b(A) && a(C))")
    assert found.estimate(either).value == pytest.approx(chance)
    assert found.probability("b(C)", given=either) == pytest.approx(found.probability("b(C)") / chance)


def test_what_was_closed_when_it_was_solved_stays_closed(tmp_path):
    with pytest.warns(pc.PrefcoreWarning, match="without query="):
        found = nearest(tmp_path, "alchemy", 1 / 3)
    found.save(tmp_path / "found.mln")
    assert found.probability("b(C)") == found.estimate("b(C)").value == 0
    assert pc.load(tmp_path / "found.mln").marginals("b").tolist() == [0, 1, 0]


def test_a_weight_that_could_not_be_loaded_is_not_saved(tmp_path):
    base = pc.KnowledgeBase({"t": range(100_000)}, {"r": ["t", "t"], "p": []}).add("r(X, Y) | p", 0.9).add("p", 0.5)
    found = base.maxent(tol=1e-4)
    file = tmp_path / "found.mln"
    file.write_text("kept")
    with pytest.raises(pc.ModelError, match="could not be loaded again"):
        found.save(file)
    assert file.read_text() == "kept"


def test_an_estimate_refuses_a_forced_zero_as_given():
    found = pc.KnowledgeBase.parse("type(a)\ntype(b)\ntype(c)\n(a)[0.5]\n(a && b)[0.5]").maxent()
    assert found.estimate("b", given="a").value == pytest.approx(1)
    with pytest.raises(pc.InconsistentError, match="no probability"):
        found.estimate("c", given="a && !b")
