"""MarkovLogicNetwork.fit as a user meets it: its inputs, its result, its choices and its refusals."""

import math
import pickle
from copy import copy

import numpy as np
import pytest
from scipy.special import expit

import prefcore as pc
from prefcore.relational.learning import observed
from prefcore.relational.learning.chains import Draw
from prefcore.relational.learning.readings import Reading

Network = pc.MarkovLogicNetwork
METHODS = ["exact", "pseudo", "sampled"]
SMOKERS = "S(p)\nC(p)\nF(p, p)\nS(x)\nF(x, y)\nS(x) => C(x)\nF(x, y) => (S(x) <=> S(y))\n"
SMALL = ["S(A)\nC(A)\nF(A, B)\nF(B, C)\nS(B)", "S(D)\nF(E, D)\nC(E)\nF(E, E)"]
WORDS = "Topic(page, topic!)\nHas(page, word)\nHas(x, +w) ^ Topic(x, +t)"
PAGES = ["Topic(1, Art)\nHas(1, Oil)\nTopic(2, Food)\nHas(2, Oil)\nHas(2, Salt)", "Topic(3, Sea)\nHas(3, Salt)"]


def people(count, links, seed=0):
    rng = np.random.default_rng(seed)
    chosen = {name: np.flatnonzero(rng.random(count) < 0.3) for name in "SC"}
    network = Network.parse(f"p = {{0, ..., {count - 1}}}\n{SMOKERS}")
    return {**chosen, "F": np.unique(rng.integers(count, size=(links, 2)), axis=0)}, network


def weights(*arguments, **options):
    return Network.fit(*arguments, **options).fit_report.weights


@pytest.mark.parametrize("method", ["exact", "pseudo"])
def test_each_database_has_its_own_constants_in_any_form(method, tmp_path):
    network = Network.parse(SMOKERS)
    fitted = Network.fit(SMALL, network, method=method)
    parts = [fitted.log_likelihood(database, method=method) for database in SMALL]
    assert fitted.log_likelihood(SMALL, method=method) == pytest.approx(sum(parts))
    (tmp_path / "both.db").write_text("\n---\n".join(SMALL))
    rows = {"S": ["D"], "C": ["E"], "F": [("E", "D"), ("E", "E")]}
    for data in ("\n---\n".join(SMALL), tmp_path / "both.db", iter([SMALL[0], rows])):
        assert weights(data, network, method=method) == pytest.approx(fitted.fit_report.weights, abs=1e-6)
    assert fitted.domains == network.domains == {"p": ()}
    with pytest.raises(pc.ModelError, match="fit"):
        network.log_likelihood(SMALL)


def test_databases_of_one_size_share_nothing_if_their_numbers_matter():
    network = Network.parse("On(t)\n1.5 On(i) ^ On(i + 1)")
    apart = ["On(1)\nOn(2)", "On(1)\nOn(3)"]
    assert network.log_likelihood(apart) == pytest.approx(1.5 - math.log(3 + math.exp(1.5)) - math.log(4))


def test_a_lifted_fit_matches_the_counts_of_the_data():
    data, network = people(3000, 9000)
    fitted = Network.fit(data, network, l2=0)
    smokes = np.isin(np.arange(3000), data["S"])
    mixed = (smokes[data["F"][:, 0]] != smokes[data["F"][:, 1]]).sum()
    healthy_smokers = len(np.setdiff1d(data["S"], data["C"]))
    counts = [smokes.sum(), len(data["F"]), 3000 - healthy_smokers, 3000**2 - mixed]
    assert (fitted.fit_report.method, fitted.fit_report.converged) == ("exact", True)
    assert fitted.expected_counts() == pytest.approx(counts, abs=1e-3)


def test_large_formulas_are_counted_by_groups(monkeypatch):
    data, network = people(40, 100)
    network.add("S(x) ^ C(y) ^ !S(y)", 0.0)
    listed = weights(data, network, method="exact")
    monkeypatch.setattr(observed, "FEW_LEAVES", 0)
    assert weights(data, network, method="exact") == pytest.approx(listed, abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_templates_take_the_constants_of_all_databases(method):
    fitted = Network.fit(PAGES, Network.parse(WORDS), query=["Topic"], method=method, rng=0)
    assert fitted.domains == {"page": (), "topic": ("Art", "Food", "Sea"), "word": ("Oil", "Salt")}
    assert fitted.features[5] == "Has(x, +w) ^ Topic(x, +t) for w = Salt, t = Sea"
    found = fitted.fit_report.weights.reshape(2, 3)
    has = np.array([[1, 0], [1, 1], [0, 1]])
    chances = np.exp(has @ found) / np.exp(has @ found).sum(axis=1, keepdims=True)
    assert has.T @ (np.eye(3) - chances) == pytest.approx(found, abs=0.1 if method == "sampled" else 1e-7)


def test_a_new_constant_of_a_template_has_no_weight_even_after_saving(tmp_path, root):
    fitted = Network.fit(PAGES, Network.parse(WORDS), query=["Topic"])
    fitted.save(tmp_path / "words.mln")
    logs = fitted.fit_report.weights[3:]
    new = "Has(9, Salt)\nHas(9, Wind)"
    for model in (
        copy(fitted).observe(new),
        pickle.loads(pickle.dumps(fitted)).for_database(new + "\nTopic(9, Art)"),
        pc.load(tmp_path / "words.mln", evidence=new),
        pc.load(tmp_path / "words.mln").observe(new),
        pc.load(root / "tests/files/fitted_format_2.mln", evidence=new),
    ):
        assert model.marginals("Topic")[0] == pytest.approx(np.exp(logs) / np.exp(logs).sum())
    chance = np.exp(logs[2]) / np.exp(logs).sum()
    assert fitted.log_likelihood(new + "\nTopic(9, Sea)") == pytest.approx(math.log(chance))


def test_one_fitted_weight_is_not_taken_for_that_of_every_constant(tmp_path):
    fitted = Network.fit("Likes(Ann, Tea)", Network.parse("Likes(person, drink)\nLikes(x, +d)"))
    fitted.save(tmp_path / "one.mln")
    model = pc.load(tmp_path / "one.mln", evidence="?Likes(Bo, Gin)")
    assert model.marginals("Likes")[0] == pytest.approx([expit(fitted.fit_report.weights[0]), 0.5])


@pytest.mark.parametrize("method", METHODS)
def test_fixed_weights_stay(method):
    network = Network.parse("p = {1, ..., 40}\nS(p)\n#fixweight\n2 S(x)\n!S(x)")
    found = weights({"S": np.arange(1, 11)}, network, l2=0, method=method, rng=0)
    assert found[0] == 2
    assert found[1] == pytest.approx(2 + math.log(3), abs=0.05 if method == "sampled" else 1e-6)


@pytest.mark.parametrize("method", ["exact", "pseudo"])
def test_functions_are_given_and_never_predicted(method):
    network = Network.parse("S(p)\np motherOf(p)\nS(motherOf(x)) ^ S(x)")
    data = "A = motherOf(B)\nC = motherOf(D)\nS(A)\nS(B)\nS(C)"
    plain = Network.parse("S(p)\nM(p, p)\nM(x, y) ^ S(y) ^ S(x)", closed_world=["M"])
    wanted = weights("M(B, A)\nM(D, C)\nS(A)\nS(B)\nS(C)", plain, method=method)
    assert weights(data, network, method=method) == pytest.approx(wanted)


def test_counting_quantifiers_are_lifted_and_fitted():
    network = Network.parse("p = {0, ..., 24}\nF(p, p)\nF(x, y)\nEXIST<=2 y F(x, y)")
    links = people(25, 50)[0]["F"]
    degrees = np.bincount(links[:, 0], minlength=25)
    assert network.compile().method == "lifted"
    fitted = Network.fit({"F": links}, network, l2=0, method="exact")
    assert fitted.expected_counts() == pytest.approx([len(links), (degrees <= 2).sum()], abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_broken_hard_formula_is_named_with_its_grounding(method, tmp_path):
    network = Network.parse(SMOKERS + "F(x, y) => F(y, x).")
    (tmp_path / "towns.db").write_text("F(A, A)\n---\nF(A, B)\nF(B, A)\nF(C, B)")
    message = (
        r"database 2 \(.*towns.db, line \d\) breaks the hard formula F\(x, y\) => F\(y, x\) \(line 8\) at x = C, y = B$"
    )
    with pytest.raises(pc.InconsistentError, match=message):
        Network.fit(tmp_path / "towns.db", network, method=method)


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        ([], {}, pc.ModelError, "no databases"),
        (3, {}, pc.ModelError, "not int"),
        ("?Has(1, Oil)\nTopic(1, Art)", {}, pc.ModelError, r"Has\(1, Oil\) is unknown"),
        ([PAGES[0], "Has(7, Oil)"], {}, pc.InconsistentError, r"database 2: Topic\(7, ...\) must have exactly one"),
        ("Topic(1, Art)\nTopic(1, Sea)", {}, pc.InconsistentError, "both"),
        (PAGES, {"query": ["Topics"]}, pc.ModelError, "did you mean 'Topic'"),
        (PAGES, {"query": []}, pc.ModelError, "no predicate to predict"),
        (PAGES, {"l2": -1}, pc.ModelError, "l2"),
        (PAGES, {"method": "psuedo"}, pc.ModelError, "did you mean 'pseudo'"),
    ],
)
def test_bad_input_is_refused(data, options, error, message):
    with pytest.raises(error, match=message):
        Network.fit(data, Network.parse(WORDS), **options)


def test_statements_must_be_a_network():
    with pytest.raises(pc.ModelError, match="parse"):
        Network.fit(PAGES, WORDS)


def test_auto_says_when_it_is_not_exact():
    data, network = people(150, 1500)
    with pytest.raises(pc.TooLargeError, match='method="sampled"'):
        Network.fit(data, network, query=["S"], method="exact")
    with pytest.warns(pc.PrefcoreWarning, match="they are sampled"):
        sampled = Network.fit(data, network, query=["S"], rng=0).fit_report
    network.add("F(x, y) ^ F(y, z) => F(x, z)", 0.0)
    with pc.options(max_seconds=5), pytest.warns(pc.PrefcoreWarning, match="maximises the pseudo-likelihood"):
        pseudo = Network.fit(data, network).fit_report
    assert (sampled.method, sampled.converged, pseudo.method, pseudo.converged) == ("sampled", True, "pseudo", True)


@pytest.mark.parametrize("method", METHODS)
def test_a_fit_that_runs_out_of_time_warns(method):
    with pytest.warns(pc.PrefcoreWarning, match="did not converge"):
        report = Network.fit(SMALL, Network.parse(SMOKERS), method=method, seconds=1e-9).fit_report
    assert not report.converged
    assert np.isfinite(report.weights).all()


def test_one_seed_gives_one_fit_on_any_number_of_threads():
    data, network = people(300, 600)
    found = []
    for threads in (1, 3):
        with pc.options(threads=threads):
            found.append(weights(data, network, query=["S", "C"], method="sampled", rng=7))
    assert found[0].tolist() == found[1].tolist()


def test_atoms_that_cannot_change_alone_defeat_the_pseudo_likelihood_but_not_the_chains():
    network = Network.parse("p = {0, ..., 3}\nM(p, p!)\nM(x, z) ^ M(y, z) => x = y.\nM(x, x)")
    data = [{"M": list(enumerate(order))} for order in ([0, 1, 2, 3], [1, 0, 2, 3])]
    with pytest.warns(pc.PrefcoreWarning, match="8 of the 8 atoms of M change alone"):
        Network.fit(data, network, method="pseudo")
    sampled = Network.fit(data, network, method="sampled", rng=0).fit_report
    assert sampled.converged
    assert sampled.weights == pytest.approx(weights(data, network, method="exact"), abs=0.05)


def test_the_pseudo_likelihood_warns_of_a_symmetric_relation_but_not_of_types():
    data = "F(A, B)\nF(B, A)\nS(A)\nS(B)\n!S(C)\n!S(D)"
    with pytest.warns(pc.PrefcoreWarning, match="12 of the 16 atoms of F"):
        Network.fit(data, Network.parse(SMOKERS + "F(x, y) => F(y, x)."), method="pseudo")
    typed = Network.parse(SMOKERS + "F(x, y) => S(x) ^ S(y).")
    assert Network.fit(data, typed, query=["F"], method="pseudo").fit_report.converged


def test_data_without_the_query_predicate_are_noted():
    with pytest.warns(pc.PrefcoreWarning, match="no atom of C"):
        Network.fit("S(A)", Network.parse(SMOKERS), query=["C"])


def test_a_count_that_seldom_changes_is_not_taken_for_a_trap():
    draw = Draw(chain_means=np.full((32, 1), 0.001), samples=np.zeros((64, 1)))
    reading = Reading(draw, np.zeros(1), np.zeros(1), 1.0)
    assert reading.agrees_with(np.zeros((16, 1)))
    assert not reading.agrees_with(np.ones((16, 1)))


def test_search_fits_where_hard_formulas_leave_few_worlds():
    rules = "E(x, x).\nE(x, y) => E(y, x).\nE(x, y) ^ E(y, z) => E(x, z)."
    network = Network.parse(f"p = {{0, ..., 6}}\nE(p, p)\nE(x, y)\n{rules}")
    classes = np.array([0, 0, 0, 1, 1, 2, 2])
    fitted = Network.fit({"E": np.argwhere(classes[:, None] == classes)}, network, l2=0, method="exact")
    assert fitted.expected_counts()[0] == pytest.approx(17)


@pytest.mark.parametrize("method", METHODS)
def test_formulas_of_one_shape_keep_their_order(method):
    ground = [line for person in "ABCDE" for line in (f"S({person})", f"C({person}) ^ S({person})")]
    ground[2] = "#fixweight\n0.5 S(B)"
    network = Network.parse("p = {A, B, C, D, E}\nS(p)\nC(p)\n" + "\n".join(ground))
    data = ["S(A)\nC(A)\nS(B)\nC(D)", "S(A)\nS(E)\nC(E)"]
    fitted = Network.fit(data, network, query=["S"], method=method, rng=0)
    found = fitted.fit_report.weights.reshape(5, 2)
    smokes = np.array([[1, 1, 0, 0, 0], [1, 0, 0, 0, 1]])
    cancer = np.array([[1, 0, 0, 1, 0], [0, 0, 0, 0, 1]])
    errors = smokes - expit(found[:, 0] + found[:, 1] * cancer)
    wanted = np.stack([errors.sum(axis=0), (errors * cancer).sum(axis=0)], 1)
    wanted[1, 0] = 0.5
    assert found == pytest.approx(wanted, abs=0.1 if method == "sampled" else 1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("formulas", ["", "S(x) v !S(x)", "S(x).", "T(y)", "T(+y)"])
def test_there_may_be_nothing_to_learn(formulas, method):
    report = Network.fit("S(A)", Network.parse(f"S(p)\nT(q)\n{formulas}"), method=method).fit_report
    assert report.converged
    assert not report.weights[np.isfinite(report.weights)].any()


@pytest.mark.parametrize("method", METHODS)
def test_the_memory_limit_holds(method):
    data, network = people(300, 30_000)
    network.add("F(x, y) ^ F(y, z) => F(x, z)", 0.0)
    with pc.options(memory="100kB"), pytest.raises(pc.TooLargeError):
        Network.fit(data, network, method=method)
