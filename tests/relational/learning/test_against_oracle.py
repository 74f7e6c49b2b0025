"""Likelihoods and fits of random models, against sums over all their worlds."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from relational_oracle import Worlds, random_case, text
from scipy.special import logsumexp

import prefcore as pc
from prefcore.relational.learning import pseudo

L2 = 0.5

pytestmark = pytest.mark.filterwarnings("ignore:the data list no atom")


class Study:
    """A random model, some of its worlds as databases, and a query."""

    def __init__(self, seed):
        case, rng = random_case(seed, most_bits=100)
        self.case = replace(case, evidence={}, closed=[])
        self.case.formulas = [(f, w if w == math.inf else rng.uniform(-2, 2)) for f, w in case.formulas]
        assume(sum(len(case.atoms(name)) for name in case.predicates) <= 14)
        self.worlds = Worlds(self.case)
        self.is_allowed = np.isfinite(self.worlds.logs)
        assume(self.is_allowed.any())
        self.chosen = rng.choices(np.flatnonzero(self.is_allowed).tolist(), k=rng.randint(1, 3))
        self.query = rng.sample(list(case.predicates), rng.randint(1, len(case.predicates)))
        self.is_soft = np.array([weight < math.inf for _, weight in case.formulas])
        self.weights = np.array([weight for _, weight in self.case.formulas])

    def databases(self):
        truth = self.worlds.truth
        return ["\n".join(text(("atom", *atom)) for atom in truth if truth[atom][world]) for world in self.chosen]

    def blocks(self, method):
        """The sets of atoms whose probability, given all the others, is a factor of the objective."""
        if method == "exact":
            return [[atom for name in self.query for atom in self.case.atoms(name)]]
        blocks = {}
        for name in self.query:
            for atom in self.case.atoms(name):
                blocks.setdefault(atom[:-1] if name in "CO" else atom, []).append(atom)
        return list(blocks.values())

    def objective(self, weights, method):
        """With its gradient."""
        counts = self.worlds.counts[self.is_soft]
        logs = weights[self.is_soft] @ counts
        total = 0
        gradient = np.zeros(len(counts))
        for world in self.chosen:
            for block in self.blocks(method):
                rivals = self.is_allowed.copy()
                for atom, truth in self.worlds.truth.items():
                    if atom not in block:
                        rivals &= truth == truth[world]
                log_total = logsumexp(logs[rivals])
                total += logs[world] - log_total
                gradient += counts[:, world] - counts[:, rivals] @ np.exp(logs[rivals] - log_total)
        return total, gradient


@pytest.mark.filterwarnings("ignore:the hard formulas do not let")
@pytest.mark.parametrize("method", ["exact", "pseudo"])
@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_the_score_is_right_and_the_fit_is_its_maximum(method, seed):
    study = Study(seed)
    model = study.case.model()
    score = model.log_likelihood(study.databases(), query=study.query, method=method)
    assert score == pytest.approx(study.objective(study.weights, method)[0], abs=1e-9)
    report = pc.MarkovLogicNetwork.fit(study.databases(), model, L2, query=study.query, method=method).fit_report
    total, gradient = study.objective(report.weights, method)
    assert report.converged
    assert gradient == pytest.approx(L2 * report.weights[study.is_soft], abs=1e-6)
    assert (report.weights[~study.is_soft] == math.inf).all()
    assert report.log_likelihood == (pytest.approx(total, abs=1e-9) if method == "exact" else None)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(1, 3))
def test_slices_of_a_predicate_give_the_same_pseudo_likelihood(seed, atoms):
    study = Study(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pseudo, "_best_slice", lambda world, name: (atoms, 0.0))
        score = study.case.model().log_likelihood(study.databases(), query=study.query, method="pseudo")
    assert score == pytest.approx(study.objective(study.weights, "pseudo")[0], abs=1e-9)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_sampled_gradients_find_the_exact_weights(seed):
    study = Study(seed)
    arguments = study.databases(), study.case.model(), L2
    exact = pc.MarkovLogicNetwork.fit(*arguments, query=study.query, method="exact").fit_report
    sampled = pc.MarkovLogicNetwork.fit(*arguments, query=study.query, method="sampled", rng=seed).fit_report
    assert sampled.converged
    assert sampled.weights == pytest.approx(exact.weights, abs=0.1 / math.sqrt(L2))  # tol, in standard errors
