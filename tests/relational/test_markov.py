"""The Markov logic language, its evidence and its dialects."""

import copy
import math
import pickle

import numpy as np
import pandas as pd
import pytest

import prefcore as pc

parse = pc.MarkovLogicNetwork.parse
HEAD = "t = {A, B}\nP(t)\nQ(t)\nR(t, t)\nS\n"


def sigmoid(x):
    return 1 / (1 + math.exp(-x))


@pytest.mark.parametrize(
    ("one", "same"),
    [
        ("1 P(x) v Q(x) ^ S", "1 P(x) || (Q(x) && S)"),
        ("1 not P(x) and Q(x) or S", "1 (¬P(x) ∧ Q(x)) ∨ S()"),
        ("1 exist y R(x, y) => P(x)", "1 (R(x, A) => P(x)) v (R(x, B) => P(x))"),
        ("1 S ^ ForAll x, y R(x, y)", "1 S ^ R(A, A) ^ R(A, B) ^ R(B, A) ^ R(B, B)"),
        ("1 P(x) ^ EXIST x Q(x)", "1 P(z) ^ (Q(A) v Q(B))"),
        ("1 R(x, y) ^ x != y", "1 R(A, B)\n1 R(B, A)"),
        ('1 R(v, "B") v P(v)', "1 R(x, B) v P(x)"),
        ("1 *P(x) ^ Q(x)", "1 P(x) ^ Q(x)\n1 !P(x) ^ Q(x)"),
        ("[1, -2] R(+x, y)", "1 R(A, y)\n-2 R(B, y)"),
        ("log(0.9/0.1) P(x)\nlogx(0) Q(x)\n-float('inf') S", f"{math.log(9)} P(x)\n-100 Q(x)\n!S."),
        ("/* a\nb */ -1e-1 (P(x) // c\n ^ Q(x))", "-0.1 P(x) ^ Q(x)"),
        ("U(t) 3 1", "U(t)\nlog(3) U(x)"),
    ],
)
def test_two_spellings_of_one_model(one, same):
    assert parse(HEAD + one).log_partition() == pytest.approx(parse(HEAD + same).log_partition(), rel=1e-14)


@pytest.mark.parametrize(
    ("line", "error", "words"),
    [
        ("1 P(x) => Q(x).", pc.ParseError, "not both"),
        ("1 P(x) =>", pc.ParseError, "expected"),
        ("1 (P(x) => Q(x)\n1 P(x)", pc.ParseError, "expected"),
        ("1:2 P(x)", pc.ParseError, "utilit"),
        ('#include "other.mln"', pc.ParseError, "#include is not supported"),
        ("/* open", pc.ParseError, "never closed"),
        ("log(-1) P(x)", pc.ParseError, "not a number"),
        ("log(__import__('os')) P(x)", pc.ParseError, "not a number"),
        ("u = {3, ..., 1}", pc.ParseError, "range"),
        ("1 " + "!" * 200 + "S", pc.ParseError, "nested"),
        ("1 Pp(x)", pc.ModelError, "did you mean 'P'"),
        ("1 R(x)", pc.ModelError, "takes 2 arguments"),
        ("1 P(x) ^ x < B", pc.ModelError, "whole numbers"),
        ("1 P(x + 1)", pc.ModelError, "whole numbers"),
        ("1 EXIST y P(x)", pc.ModelError, "'y' is in no atom"),
        ("[1, 2, 3] P(+x)", pc.ModelError, "shape"),
        ("1e300 P(x)", pc.ModelError, "weight"),
        ("P(t!)", pc.ModelError, "already declared"),
        ("u = {C, C}", pc.ModelError, "twice"),
    ],
)
def test_errors_name_the_cause_and_the_line(line, error, words):
    with pytest.raises(error, match=f"line 6.*{words}"):
        parse(HEAD + line)


def test_a_variable_has_one_type():
    with pytest.raises(pc.ModelError, match="'x' stands for both t and u"):
        parse(HEAD + "U(u)\n1 P(x) ^ U(x)")


def test_evidence_in_every_form(tmp_path):
    text, facts = "E(n, n)\nP(n)\n1 E(x, y) => P(y)", "E(1, 2)\r\nE( 3,2 ) // two\n!P(1)"
    (tmp_path / "e.db").write_text(facts, encoding="utf-16")
    rows = [(1, 2), (3, 2)]
    forms = [rows, np.array(rows), np.array(rows, float), np.array(rows, str), pd.DataFrame(rows), iter(rows)]
    for evidence in [facts, tmp_path / "e.db", str(tmp_path / "e.db"), *({"E": own, "!P": [1]} for own in forms)]:
        model = parse(text, evidence, closed_world=["E"])
        assert model.marginals("P") == pytest.approx([0, sigmoid(2), 0.5])
    assert parse(text, "?E(1, 2)", ["E"]).marginals("E")[0] == pytest.approx([0, (1 + math.e) / (1 + 3 * math.e)])


@pytest.mark.parametrize(
    ("evidence", "error", "words"),
    [
        ("P(C)\n0.5 P(A)", pc.ParseError, "line 2.*soft evidence"),
        ("P(C)\nP(A) v Q(A)", pc.ParseError, "line 2"),
        ({"P": ["C"], "X": ["A"]}, pc.ModelError, "unknown predicate"),
        ("P(C)\nR(A)", pc.ModelError, "line 2.*2 arguments"),
        ("P(C)\n!P(C)", pc.InconsistentError, r"both P\(C\) and !P\(C\)"),
        ({"R": np.zeros((2, 3), int)}, pc.ModelError, "shape"),
        ({"R": np.eye(2, dtype=bool)}, pc.ModelError, "argwhere"),
        ({"P": ["C", None]}, pc.ModelError, "missing"),
        ({"P": "AB"}, pc.ModelError, "rows"),
        (7, pc.ModelError, "evidence"),
    ],
)
def test_bad_evidence_changes_nothing(evidence, error, words):
    model = parse(HEAD + "1 P(+x)")
    with pytest.raises(error, match=words):
        model.observe(evidence)
    assert (model.domains, model.log_partition()) == ({"t": ("A", "B")}, parse(HEAD + "1 P(x)").log_partition())


def test_building_in_python():
    model = parse(HEAD).add("P(+x)", [1, 2]).add("Q(x)", factor=3).require("S => Q(A)")
    assert model.features == ["P(+x) for x = A", "P(+x) for x = B", "Q(x)", "S => Q(A)"]
    assert model.expected_counts()[:2] == pytest.approx([sigmoid(1), sigmoid(2)])
    assert model.probability(pc.atom("Q", "A"), given=~pc.atom("S")) == pytest.approx(0.75)
    assert model.probability("Q(A) | S") == 1
    for refused in (lambda: model.add("P(C)", 1), lambda: model.probability("P(C)"), lambda: model.probability("P(x)")):
        with pytest.raises(pc.ModelError, match="constant"):
            refused()
    twin = copy.copy(model).require("!P(A)")
    assert (twin.probability("P(A)"), model.domains["t"]) == (0, ("A", "B"))
    assert pickle.loads(pickle.dumps(model)).probability("P(A)") == pytest.approx(sigmoid(1))
    with pytest.raises(pc.ModelError, match=r"pc\.atom"):
        pc.OrderingModel("ab").probability(pc.atom("P", "a", "b"))


def test_a_hidden_markov_model():
    steps, rng = 60, np.random.default_rng(0)
    moves, emits, seen = rng.dirichlet([1] * 3, 3), rng.dirichlet([1] * 2, 3), rng.integers(2, size=steps)
    text = f"t = {{0, ..., {steps - 1}}}\ns = {{0, ..., 2}}\no = {{0, 1}}\nState(s!, t)\nSaw(t, o!)"
    model = parse(text, {"Saw": np.column_stack([range(steps), seen])})
    model.add("State(+a, i) ^ State(+b, i + 1)", np.log(moves)).add("State(+a, i) ^ Saw(i, +c)", np.log(emits))
    forward = emits[:, seen[0]]
    for symbol in seen[1:]:
        forward = forward @ moves * emits[:, symbol]
    assert model.log_partition() == pytest.approx(math.log(forward.sum()))
    for found in (model.marginals("State"), model.estimate_marginals("State", method="bp").value):
        assert found[:, -1] == pytest.approx(forward / forward.sum())


def test_the_pracmln_dialect_binds_or_tighter():
    model = parse(HEAD + "1 P(x) v Q(x) ^ S", dialect="pracmln")
    assert model.log_partition() == parse(HEAD + "1 (P(x) v Q(x)) ^ S").log_partition()


@pytest.mark.parametrize(
    ("formula", "clauses"),
    [
        ("3 P(x) <=> Q(x)", "1.5 !P(x) v Q(x)\n1.5 P(x) v !Q(x)"),
        ("3 P(x) ^ Q(x)", "3 P(x) ^ Q(x)"),
        ("3 S ^ P(x) ^ (Q(x) v R(x, y))", "1.5 S ^ P(x)\n1.5 Q(x) v R(x, y)"),
        ("3 P(x) => FORALL y R(x, y)", "3 !P(x) v R(x, y)"),
        ("3 P(x) => EXIST y R(x, y)", "3 !P(x) v R(x, A) v R(x, B)"),
    ],
)
def test_the_alchemy_dialect_shares_a_weight_among_clauses(formula, clauses):
    assert parse(HEAD + formula, dialect="alchemy").log_partition() == pytest.approx(
        parse(HEAD + clauses).log_partition()
    )


@pytest.mark.filterwarnings("ignore:without query=")
def test_the_alchemy_dialect_closes_what_is_observed_and_not_queried(tmp_path):
    parse(HEAD + "2 P(x) => Q(x)", "P(A)", dialect="alchemy").save(tmp_path / "a.mln")
    for model in (parse(HEAD + "2 P(x) => Q(x)", "P(A)", dialect="alchemy"), pc.load(tmp_path / "a.mln")):
        assert model.probability("Q(B)") == 0.5
        assert model.probability("P(B)") == pytest.approx((1 + math.e**2) / (1 + 3 * math.e**2))


def test_a_conflict_is_named():
    model = parse(HEAD + "S v Q(A).\nP(x) => Q(x).\n1 S\nQ(x) => !P(x).", "P(A)")
    with pytest.raises(pc.InconsistentError, match=r"evidence.*all of P\(x\) => Q\(x\) \(line 7\); Q.*\(line 9\)$"):
        model.probability("R(A, B)")
    with pytest.raises(pc.InconsistentError, match=r"R\(A, B\) contradicts its closed world"):
        parse(HEAD, closed_world=["R"]).probability("S", given="R(A, B)")


def test_flat_formulas_and_quantifiers_of_thousands_of_terms():
    size = 3000
    model = parse(f"n = {{1, ..., {size}}}\nP(n)\nlog(0.001) P(x)")
    none = 1.001**-size
    assert model.probability(" v ".join(f"P({i})" for i in range(1, size + 1))) == pytest.approx(1 - none)
    assert model.probability("P(1)", given="EXIST x P(x)") == pytest.approx(0.001 / 1.001 / (1 - none))
    assert model.log_probability(" ^ ".join(f"P({i})" for i in range(1, size + 1))) == pytest.approx(
        -size * math.log(1001)
    )


def test_closed_worlds_are_joined_and_never_crossed():
    links = np.column_stack([np.arange(60_000), np.arange(60_000) + 1])
    text = "L(n, n)\nP(n)\n1 L(x, y) ^ L(y, z) => P(z)\n2 P(x) ^ EXIST y L(x, y)"
    with pc.options(memory="200 MB"):
        chances = parse(text, {"L": links}, ["L"]).marginals("P")
    assert chances[[0, 2, -1]] == pytest.approx([sigmoid(2), sigmoid(3), sigmoid(1)])


def test_what_cannot_be_lifted_or_grounded_is_refused_with_the_formula():
    model = parse("n = {1, ..., 100000}\nF(n, n)\n1 F(x, y) ^ F(y, z) => F(x, z)")
    assert not model.explain().feasible
    for call in (model.log_partition, model.estimate_log_partition):
        with pytest.raises(pc.TooLargeError, match=r"F\(x, z\) \(line 3\) ties three"):
            call()


def test_what_is_too_wide_is_estimated():
    model = parse("n = {1, ..., 9}\nF(n, n)\n0.05 F(x, y) ^ F(y, z) => F(x, z)")
    with pytest.raises(pc.TooLargeError, match=r"model\.estimate\("):
        model.probability("F(1, 2)")
    sampled, propagated = model.estimate("F(1, 2)", rng=0), model.estimate("F(1, 2)", method="bp", damping=0.3)
    assert (sampled.method, sampled.converged, sampled.guarantee) == ("gibbs", True, "confidence")
    assert (propagated.converged, propagated.guarantee, propagated.low, propagated.high) == (True, "none", 0, 1)
    assert propagated.value == pytest.approx(sampled.value, abs=0.02)
    assert "damping 0.3" in propagated.report


def test_propagation_starts_warm_and_reports_failure():
    links = {"L": [(v, (v + step) % 200) for v in range(200) for step in (1, 7)]}
    model = parse("L(n, n)\nP(n)\n-0.3 P(x)\n0.8 L(x, y) ^ P(x) => P(y)", links, ["L"])
    cold, warm = (model.estimate("P(3)", given="P(100)", method="bp") for _ in range(2))
    assert warm.report.startswith("converged after 1 sweeps")
    assert not cold.report.startswith("converged after 1 sweeps")
    frustrated = parse("n = {1, ..., 6}\nP(n)\n0.1 P(x)\n4 x != y => (P(x) <=> !P(y))")
    assert not frustrated.estimate("P(1)", method="bp", damping=0).converged


def test_gibbs_crosses_between_islands_of_hard_formulas():
    """No one flip keeps twelve atoms equal, and they are too many for a block."""
    model = parse("n = {1, ..., 12}\nP(n)\nP(x) <=> P(x + 1).\n0.1 P(x)")
    found = model.estimate("P(1)", method="gibbs", confidence=0.9999, tol=0.03, rng=0)
    assert found.converged
    assert found.low <= sigmoid(1.2) <= found.high


REFUSED = {
    "alchemy_univ": "line 27.*'publication'",
    "forclift_smoking": "line 14.*no weight",
    "pracmln_hmm": "line 8.*'Seq'",
}


def test_every_public_file_loads_or_says_why_not(public_data):
    for path in [*public_data.glob("mln/*.mln"), *public_data.glob("parfactors/*.fg")]:
        if path.stem in REFUSED:
            with pytest.raises(pc.PrefcoreError, match=REFUSED[path.stem]):
                pc.load(path).explain()
        else:
            assert pc.load(path).explain().components
    for path in public_data.glob("mln/forclift_smoking-*.db"):
        model = pc.load(public_data / "mln/forclift_smoking-out.mln", evidence=path, closed_world=["Friends"])
        assert 0 < model.marginals("Cancer").mean() < 1


def test_each_value_of_a_variable_has_its_own_answer():
    model = parse("p = {A, B}\nc = {R, G}\nW(p, c!)\nBoss(p, p!)", "W(A, R)\nBoss(A, B)")
    assert [model.probability(query) for query in ("W(A, R)", "W(A, G)", "Boss(A, B)", "Boss(A, A)")] == [1, 0, 1, 0]
    weather = pc.ParfactorModel().declare("W", ["sun", "rain", "snow"]).add(["W"], [7, 2, 1])
    assert [weather.probability(f"W = {value}") for value in ("sun", "rain", "snow")] == pytest.approx([0.7, 0.2, 0.1])


@pytest.mark.parametrize("rules", ["A => S(x).\n0.8 A ^ S(x)", "A => S(x).\n21 A", "A <=> FORALL x S(x).\n21 A"])
def test_gibbs_does_not_overlook_one_atom_that_implies_many(rules):
    model = parse("p = {1, ..., 30}\nS(p)\nA\n" + rules)
    with pc.options(max_seconds=1):
        found = model.estimate("A", method="gibbs", rng=1), model.estimate_log_partition(method="gibbs", tol=0.2, rng=1)
    for each, truth in zip(found, (model.probability("A"), model.log_partition()), strict=True):
        assert each.low - 0.02 <= truth <= each.high + 0.02


def test_propagation_keeps_a_hard_formula_against_any_number_of_choices():
    model = parse("p = {1, ..., 2000}\nS(p)\nA\nB\nA => S(x).\nB => A.")
    assert model.estimate("A", "B", method="bp").value == 1


def test_saving_keeps_the_axes_of_weights_and_the_dialect(tmp_path):
    model = parse(HEAD, dialect="pracmln").add("P(x) ^ Q(+y) ^ R(+x, x)", [[0, 3], [-1, 0]])
    model.save(tmp_path / "m.mln")
    assert pc.load(tmp_path / "m.mln").probability("Q(A) v P(B) ^ S") == pytest.approx(
        model.probability("Q(A) v P(B) ^ S")
    )


@pytest.mark.filterwarnings("ignore:without query=")
def test_late_evidence():
    assert parse("P(p)\n1 P(+x)").observe("!P(B)\n?P(A)").probability("P(A)") == pytest.approx(sigmoid(1))
    model = parse(HEAD + "U(u)\nV(u)\n1 P(x) ^ (U(+y) v Q(x))", "V(K)\nR(A, A)", dialect="alchemy")
    assert model.probability("S", given="R(A, B)") == 0.5
    with pytest.raises(pc.ModelError, match="new constant"):
        model.observe("V(L)")


def test_entries_of_mixed_types():
    table = pd.DataFrame({"n": [1.0, 2.0], "name": ["A", "B"]})
    assert parse("n = {1, 2}\nE(n, t)", {"E": table}).domains["n"] == (1, 2)
    for entries in ([True], [b"A"], [pd.NA]):
        with pytest.raises(pc.ModelError, match="evidence"):
            parse(HEAD, {"P": entries})
    with pytest.warns(UserWarning, match="anna is read as a variable"):
        parse("p = {anna}\nP(p)\n1 P(anna)")
    with pytest.raises(pc.TooLargeError):
        parse("p = {1, ..., 1000000}\nF(p, p)\n1 F(+x, +y)")


@pytest.mark.parametrize("method", ["enumerate", "eliminate", "lifted"])
def test_a_closed_world_keeps_an_exactly_one_predicates_last_value(method):
    text = "c = {Red, Blue}\nHat(p, c!)\nGlad(p)\nlog(3) Hat(x, k) ^ Glad(x)"
    model = pc.MarkovLogicNetwork.parse(text, "Hat(Ann, Blue)", ["Hat"])
    assert model.probability("Glad(Ann)", method=method) == pytest.approx(0.75)
