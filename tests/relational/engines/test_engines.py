"""Every engine, on random models with constants and evidence, against the oracle and against each other."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from relational_oracle import Worlds, random_case, random_formula, text

import prefcore as pc

seeds = st.integers(0, 10**9)
METHODS = [("auto", False), ("enumerate", False), ("eliminate", False), ("search", False), ("lifted", True)]


def consistent(case):
    """The model and its worlds, or nothing if there are none, which the model must then say."""
    worlds = Worlds(case)
    if worlds.log_total() > -math.inf:
        return [(case.model(), worlds)]
    with pytest.raises(pc.InconsistentError):
        case.model().log_partition()
    return []


@pytest.mark.parametrize(("method", "is_plain"), METHODS)
@settings(max_examples=settings().max_examples // 2)
@given(seeds)
def test_totals_counts_and_marginals(method, is_plain, seed):
    case, rng = random_case(seed, is_plain)
    for model, worlds in consistent(case):
        assert model.log_partition(method=method) == pytest.approx(worlds.log_total(), rel=1e-12, abs=1e-11)
        means = worlds.counts @ worlds.chances()
        assert model.expected_counts(method=method) == pytest.approx(means, abs=1e-8)
        name = rng.choice(list(case.predicates))
        assert model.marginals(name, method=method) == pytest.approx(worlds.marginals(name), abs=1e-9)
        if method not in ("eliminate", "search"):
            gaps = worlds.counts - means[:, None]
            assert model.count_covariance(method=method) == pytest.approx(gaps * worlds.chances() @ gaps.T, abs=1e-7)


@pytest.mark.parametrize(("method", "is_plain"), METHODS)
@settings(max_examples=settings().max_examples // 2)
@given(seeds)
def test_conditional_probabilities(method, is_plain, seed):
    case, rng = random_case(seed, is_plain)
    for model, worlds in consistent(case) * 2:
        query, *evidence = (
            random_formula(rng, case, "", rng.randint(0, 2), is_plain) for _ in range(rng.randint(1, 2))
        )
        arguments = [text(formula) for formula in (query, *evidence)]
        if (total := worlds.log_total(*evidence)) == -math.inf:
            with pytest.raises(pc.InconsistentError):
                model.probability(*arguments, method=method)
        else:
            expected = worlds.log_total(query, *evidence) - total
            assert model.log_probability(*arguments, method=method) == pytest.approx(expected, abs=1e-9)


@settings(max_examples=settings().max_examples // 2)
@given(seeds)
def test_lifting_agrees_with_elimination_on_larger_groups(seed):
    case, rng = random_case(seed, is_plain=True, people=5, most_bits=100)
    name, query = rng.choice(list(case.predicates)), text(random_formula(rng, case, "", 1, True))

    def answers(method):
        try:
            model = case.model()
            found = model.log_partition(method=method), model.probability(query, method=method)
        except pc.InconsistentError:
            return []
        return [*found, *model.marginals(name, method=method).ravel(), *model.expected_counts(method=method)]

    try:
        with pc.options(max_seconds=0.3):
            lifted, ground = answers("lifted"), answers("eliminate")
    except pc.TooLargeError:
        return
    assert lifted == pytest.approx(ground, rel=1e-10, abs=1e-8)


@pytest.mark.filterwarnings("ignore:no atom is unknown")
@settings(max_examples=settings().max_examples // 2)
@given(seeds)
def test_best_worlds_samples_and_saving(tmp_path, seed):
    case, rng = random_case(seed)
    for model, worlds in consistent(case):
        is_best = np.ones(worlds.size, bool)
        for name, truth in model.most_probable().items():
            for atom, value in zip(case.atoms(name), truth.ravel(), strict=True):
                is_best &= worlds.truth[atom] == value
        assert worlds.logs[is_best] == pytest.approx([worlds.logs.max()])
        for name, drawn in model.sample(2000, rng=seed).items():
            assert drawn.mean(axis=0) == pytest.approx(worlds.marginals(name), abs=0.06)
        model.save(tmp_path / "model.mln")
        loaded, name = pc.load(tmp_path / "model.mln"), rng.choice(list(case.predicates))
        assert (loaded.log_partition(), loaded.features) == (pytest.approx(model.log_partition()), model.features)
        assert loaded.marginals(name) == pytest.approx(worlds.marginals(name), abs=1e-9)


@settings(max_examples=settings().max_examples // 4)
@given(seeds)
def test_gibbs_intervals_hold_the_truth(seed):
    case, rng = random_case(seed)
    case.formulas = [(formula, math.copysign(min(abs(w), 3), w) if w < math.inf else w) for formula, w in case.formulas]
    how = {"method": "gibbs", "confidence": 1 - 1e-7, "rng": 0, "tol": 0.1}
    for model, worlds in consistent(case):
        query, name = random_formula(rng, case, ""), rng.choice(list(case.predicates))
        for found, truth in [
            (model.estimate(text(query), **how), math.exp(worlds.log_total(query) - worlds.log_total())),
            (model.estimate_marginals(name, **how), worlds.marginals(name)),
            (model.estimate_counts(**how), worlds.counts @ worlds.chances()),
            (model.estimate_log_partition(**{**how, "tol": 0.4}), worlds.log_total()),
        ]:
            assert found.converged
            assert np.all((found.low - 1e-9 <= truth) & (truth <= found.high + 1e-9))


@settings(max_examples=settings().max_examples // 2)
@given(seeds)
def test_propagation_is_right_wherever_it_claims_to_be(seed):
    case, rng = random_case(seed)
    for model, worlds in consistent(case):
        query, evidence = (random_formula(rng, case, "", rng.randint(0, 1)) for _ in range(2))
        name, total = rng.choice(list(case.predicates)), worlds.log_total(evidence)
        try:
            answers = [
                (model.estimate_marginals(name, method="bp"), worlds.marginals(name)),
                (model.estimate_log_partition(method="bp"), worlds.log_total()),
                (model.estimate_counts(method="bp"), worlds.counts @ worlds.chances()),
            ]
            if total > -math.inf:
                truth = math.exp(worlds.log_total(query, evidence) - total)
                answers.append((model.estimate(text(query), text(evidence), method="bp"), truth))
        except pc.ConvergenceError:
            return
        for found, truth in answers:
            assert np.all((found.low - 1e-7 <= truth) & (truth <= found.high + 1e-7))
