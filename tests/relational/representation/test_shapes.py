"""Formulas of one shape are read and grounded together, and mean what they do one by one."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from relational_oracle import Worlds, random_case, random_formula, text

import prefcore as pc
from prefcore.relational.grounding.network import Ground
from prefcore.relational.io.quick_formulas import QuickReader

parse = pc.MarkovLogicNetwork.parse


def with_other_constants(formula, case, rng):
    if formula[0] not in ("atom", "=", "<"):
        parts = [with_other_constants(part, case, rng) if type(part) is tuple else part for part in formula[1:]]
        return formula[0], *(rng.sample(parts, len(parts)) if formula[0] in "^v" else parts)
    return tuple(next((rng.choice(own) for own in case.domains.values() if part in own), part) for part in formula)


@settings(max_examples=30)
@given(st.integers(0, 1 << 30))
def test_merged_formulas_against_the_oracle(seed):
    case, rng = random_case(seed, most_bits=8)
    for variables in ("", "x", "xa"):
        shape = random_formula(rng, case, variables, rng.randint(0, 1))
        is_hard = rng.random() < 0.1
        for _ in range(5):
            case.formulas.append((with_other_constants(shape, case, rng), math.inf if is_hard else rng.uniform(-1, 1)))
    rng.shuffle(case.formulas)
    worlds = Worlds(case)
    if worlds.log_total() == -math.inf:
        with pytest.raises(pc.InconsistentError) as caught:
            case.model().log_partition()
        assert "like it" not in str(caught.value)
        return
    model = case.model()
    counts = worlds.counts @ worlds.chances()
    assert any(factor.members for factor in model._merged_problem().factors)
    assert model.log_partition() == pytest.approx(worlds.log_total())
    assert model.expected_counts() == pytest.approx(counts, abs=1e-9)
    assert model.estimate_counts(method="eliminate").value == pytest.approx(counts, abs=1e-9)
    if worlds.size > 1:
        assert model.most_probable().log_weight == pytest.approx(worlds.logs.max())
    compiled = model.compile()
    assert compiled.weights.tolist() == [weight for _, weight in case.formulas]
    assert compiled.evaluate(compiled.weights)[1] == pytest.approx(counts, abs=1e-9)


def test_merged_formulas_can_still_be_lifted():
    lines = "".join(f"{at / 10} P({at})\n{-at / 10} !Q({at})\n" for at in range(1, 6))
    model = parse("n = {1, ..., 1000}\nP(n)\nQ(n)\n" + lines + "0 P(x) ^ Q(x)")
    chances = 1 / (1 + np.exp(-np.arange(1, 6) / 10))
    wanted = np.column_stack([chances, 1 - chances]).ravel()
    assert model.expected_counts(method="lifted")[:10] == pytest.approx(wanted)
    small = parse("P(n)\nQ(n)\n" + lines)
    assert small.count_covariance() == pytest.approx(np.diag(wanted * (1 - wanted)))
    assert small.compile(method="lifted").evaluate(np.eye(10)[1] * math.log(3))[1][:3] == pytest.approx(
        [0.5, 0.75, 0.5]
    )


def test_a_ground_model_is_grounded_once_and_not_priced_for_lifting(monkeypatch):
    model = parse("P(n)\n" + "".join(f"{at / 900} P({at % 90}) v !P({(at + 1) % 90})\n" for at in range(2000)))
    assert len(model._merged_problem().factors) == 1
    assert "not priced" in str(model.explain())
    monkeypatch.setattr(Ground, "__init__", None)
    assert model.probability("P(3)") == pytest.approx(model.marginals("P")[3])


@settings(max_examples=60)
@given(st.integers(0, 1 << 30), st.sampled_from([None, "alchemy", "pracmln"]))
def test_outlines_give_what_the_parser_does(seed, dialect):
    case, rng = random_case(seed)
    head = "".join(f"{name}({', '.join(types)})\n" for name, types in case.predicates.items())
    formulas = [text(random_formula(rng, case, "xya", 2)) for _ in range(4)]
    formulas += [each.replace("(", "", 1).replace(")", "", 1) for each in formulas[:1]]
    program = "t = {1, 2, 3}\n" + head + "".join(f"{each}.\n" for each in rng.sample(formulas, 4))

    def outcome():
        try:
            model = parse(program, dialect=dialect)
        except pc.PrefcoreError as error:
            return str(error)
        return model.features, model.domains

    quick = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(QuickReader, "read", lambda *_: None)
        assert outcome() == quick
