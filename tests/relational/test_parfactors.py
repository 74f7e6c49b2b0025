"""Parfactor models, against a product over all their groundings, and their files."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import prefcore as pc

CONSTANTS = {"X": ["ann", "bob"], "Y": ["ann", "bob"], "J": ["j1", "New York"]}
SIZES = {"Hot": 2, "Mood": 3, "Rep": 2, "Age": 3, "Pub": 2}
ATOMS = ["Hot", "Mood", "Rep(X)", "Rep(Y)", "Rep(bob)", "Age(X)", "Age(Y)", "Pub(X, J)", "Pub(Y, J)"]
GROUND = ["Hot", "Mood", "Rep(ann)", "Rep(bob)", "Age(ann)", "Age(bob)"]
GROUND += [f"Pub({x}, {j})" for x in CONSTANTS["X"] for j in CONSTANTS["J"]]


def size_of(atom):
    return SIZES[atom.partition("(")[0]]


@settings(max_examples=settings().max_examples // 6)
@given(st.integers(0, 10**9))
def test_against_the_product_of_all_groundings(tmp_path, seed):
    rng, model = np.random.default_rng(seed), pc.ParfactorModel(CONSTANTS)
    values = dict(zip(GROUND, np.indices(list(map(size_of, GROUND))), strict=True))
    weights = np.ones(values["Hot"].shape)
    for atoms in [
        ["Hot", "Mood", "Rep(X)", "Age(X)", "Pub(X, J)"],
        *(rng.choice(ATOMS, rng.integers(1, 4)).tolist() for _ in range(3)),
    ]:
        table = rng.integers(len(atoms) < 5, 9, list(map(size_of, atoms)))
        names = [name for name in CONSTANTS if any(name in atom for atom in atoms)]
        differ = {"X", "Y"} <= set(names) and rng.random() < 0.5
        model.add(atoms, table, where="X != Y" if differ else None)
        for chosen in itertools.product(*(CONSTANTS[name] for name in names)):
            if not (differ and chosen[0] == chosen[1]):
                swap = str.maketrans(dict(zip(names, chosen, strict=True)))
                weights = weights * table[tuple(values[atom.translate(swap)] for atom in atoms)]
    model.observe("!Age(ann, 0)\nRep(bob)").save(tmp_path / "model.blog")
    weights *= (values["Age(ann)"] != 0) & (values["Rep(bob)"] == 1)
    mood, query = values["Mood"] == 2, values["Age(bob)"] == 1
    if weights[mood].sum():
        for own, method in [
            (pc.load(tmp_path / "model.blog"), "auto"),
            *((model, m) for m in ("enumerate", "eliminate", "lifted")),
        ]:
            assert own.log_partition(method=method) == pytest.approx(math.log(weights.sum()))
            found = own.probability("Age(bob) = 1", given="Mood = 2", method=method)
            assert found == pytest.approx(weights[mood & query].sum() / weights[mood].sum())
            assert own.marginals("Age", method=method)[1, 1] == pytest.approx(weights[query].sum() / weights.sum())


BLOG = """
type Person; type Colour;
guaranteed Person p[3];  // p1 to p3
guaranteed Colour red, green, blue;
random Boolean Smokes(Person);
random Colour Hat(Person);
random Boolean Rain;
factor MultiArrayPotential[[1, 4]] (Rain);
parfactor Person X, Person Y : X != Y, X != p3.
    MultiArrayPotential[[1, 2, 3, 4]] (Smokes(X), Smokes(Y));
parfactor Person X. MultiArrayPotential[[1, 2, 5, 1, 1, 1]] (Smokes(X), Hat(X));
obs Smokes(p1) = true;
obs Hat(p2) = green;
query Smokes(p2);
"""


def test_blog_tables_list_true_first():
    model = pc.ParfactorModel({"X": ["p1", "p2", "p3"], "Y": ["p1", "p2", "p3"]}).declare(
        "Hat(X)", ["red", "green", "blue"]
    )
    model.add(["Rain"], [4, 1]).add(["Smokes(X)", "Smokes(Y)"], [[4, 3], [2, 1]], where="X != Y ^ X != p3")
    model.add(["Smokes(X)", "Hat(X)"], [[1, 1, 1], [1, 2, 5]]).observe({"Smokes": ["p1"], "Hat": [("p2", "green")]})
    read = pc.ParfactorModel.parse(BLOG)
    assert (read.probability("Rain"), read.probability("Hat(p1) = blue")) == pytest.approx((0.2, 5 / 8))
    assert read.marginals("Smokes") == pytest.approx(model.marginals("Smokes"))
    assert read.log_partition() == pytest.approx(model.log_partition())


def test_forclift_lines():
    head = "domain P 3 {guy}\npredicate a(P) 2 1\npredicate b\npredicate c\n"
    model = pc.ParfactorModel.parse(head + "if b then c 0.7 else 0.1\na(X) and b 3 1\n!a(guy)\n!b v c")
    assert model.domains == {"P": ("guy", 1, 2)}
    assert model.log_partition() == pytest.approx(math.log(0.35 * 7**2 + 0.5 * 3**2))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("type P;\nrandom Boolean A(Q);", "line 2.*unknown type"),
        ("random Boolean A;\nfactor MultiArrayPotential[[1, 2, 3]] (A);", "line 2.*need 2 values"),
        ("random Boolean A;\nA ~ Bernoulli(0.5);", "line 2.*not a supported statement"),
        ("random Boolean A;\nobs A = maybe;", "line 2.*true or false"),
        ("random Boolean A;\nobs A = true", "line 2.*';'"),
        ("predicate a\nif a then a 1.5", "line 2.*probabilities"),
        ("predicate a\na -1 1", "line 2.*negative"),
        ("predicate a\ndomain P 1 {x, y}", "line 2.*more constants"),
    ],
)
def test_errors_in_files(text, words):
    with pytest.raises(pc.PrefcoreError, match=words):
        pc.ParfactorModel.parse(text)


@pytest.mark.parametrize(
    ("atoms", "table", "words"),
    [
        (["New(X)", "Rep(X)"], [1, 2], "an axis for each"),
        (["New(X)", "Rep(X)"], np.ones((2, 3)), "has 2 values"),
        (["New(X)"], [1, -2], "negative"),
        (["New(X)", "Rep(J)"], np.ones((2, 2)), "both"),
        (["New(Z)"], [1, 2], "not a logical variable"),
        (["New(X) v Rep(X)"], [1, 2], "one atom"),
    ],
)
def test_a_refused_table_changes_nothing(atoms, table, words):
    model = pc.ParfactorModel(CONSTANTS).add(["Rep(X)"], [1, 3])
    with pytest.raises(pc.ModelError, match=words):
        model.add(atoms, table)
    assert (model.predicates, model.features) == ({"Rep": ("X",)}, ["Rep(X) = False", "Rep(X) = True"])
    assert model.expected_counts() == pytest.approx([0.5, 1.5])
