"""Knowledge bases too large for an oracle, whose answers are known in closed form."""

import math
import random
import re

import numpy as np
import pytest

import prefcore as pc
from prefcore.maxent import engines


def entropy_of(chance):
    return -chance * math.log(chance) - (1 - chance) * math.log1p(-chance)


def markov_chain(length, argument="", sorts=None):
    """With every transition stated, the chain has the greatest entropy. Returns that too, and the last chance."""
    rng = random.Random(0)
    base = pc.KnowledgeBase(sorts, {f"v{i}": list(sorts or ()) for i in range(length)}).add(f"v0{argument}", 0.3)
    chance = 0.3
    entropy = entropy_of(chance)
    for i in range(1, length):
        if_true, if_false = rng.uniform(0.05, 0.95), rng.uniform(0.05, 0.95)
        base.add(f"v{i}{argument} | v{i - 1}{argument}", if_true).add(f"v{i}{argument} | !v{i - 1}{argument}", if_false)
        entropy += chance * entropy_of(if_true) + (1 - chance) * entropy_of(if_false)
        chance = chance * if_true + (1 - chance) * if_false
    return base, entropy, chance


def people(count):
    return pc.KnowledgeBase({"P": range(count)}, {"a": ["P"], "b": ["P"], "p": [], "q": [], "r": ["P", "P"]})


def test_hundreds_of_conditionals_on_one_tree():
    base, entropy, chance = markov_chain(250)
    with pc.options(memory="50 MB"):
        found = base.maxent()
    assert (found.engine, found.entropy) == ("eliminate", pytest.approx(entropy, abs=1e-8))
    assert found.probability("v249") == pytest.approx(chance, abs=1e-9)


def test_a_conflict_among_hundreds_is_found_and_made_minimal():
    base = markov_chain(100)[0].add("v70 && v71", 0.5).add("v70", 0.4)
    with pytest.raises(pc.InconsistentError) as caught:
        base.maxent()
    named = re.findall(r"(\([^()]*\)\[[^]]*\])", str(caught.value))
    assert 2 <= len(named) <= 20
    assert "fewer" not in str(caught.value)
    declared = "".join(f"type(v{i})\n" for i in range(150))
    for left_out in named:
        pc.KnowledgeBase.parse(declared + "\n".join(each for each in named if each != left_out)).maxent()


def test_a_forced_zero_among_hundreds_is_exact():
    base = pc.KnowledgeBase.parse("type(z)\n" + "".join(f"type(v{i})\n" for i in range(250)))
    for conditional in markov_chain(250)[0].conditionals:
        base.add(conditional)
    found = base.add("v0 && z", 0.3).maxent()
    assert found.log_probability("v0 && !z") == -math.inf
    assert found.probability("z | !v0") == pytest.approx(0.5, abs=1e-9)


def test_scaling_on_a_junction_tree_takes_the_steps_of_the_paper(root, monkeypatch):
    base, entropy, _ = markov_chain(25)
    assert base.maxent("gis", 1e-3, stop="conditionals").entropy == pytest.approx(entropy, abs=3e-2)
    monkeypatch.setattr(engines, "ENGINES", ("eliminate",))
    assert pc.load(root / "examples/monkeys.rpcl").maxent("gis", 1e-3).iterations == pytest.approx(7182, abs=1)


def test_independent_individuals_cost_no_more_than_one():
    base, entropy, chance = markov_chain(30, "(X)", {"D": range(10_000)})
    found = base.maxent()
    assert found.entropy == pytest.approx(10_000 * entropy, rel=1e-10)
    assert found.probability("v29(7)") == pytest.approx(chance, abs=1e-9)


def test_an_antecedent_far_rarer_than_any_double():
    found = people(10_000).add("a(X) | p", 0.9).maxent()
    assert found.log_probability("p") == pytest.approx(10_000 * (entropy_of(0.9) - math.log(2)), abs=1e-7)
    assert [found.probability("a(1) | p"), found.probability("a(X) | p")] == pytest.approx([0.9, 0.9], abs=1e-9)


def test_what_is_rare_is_told_from_what_is_forced_to_zero():
    found = people(10_000).add("a(X) | p", 0.9).add("q", 0.5).add("q && b(0)", 0.5).maxent()
    assert found.log_probability("p") == pytest.approx(10_000 * (entropy_of(0.9) - math.log(2)), abs=1e-6)
    assert found.log_probability("q && !b(0) && !p") == -math.inf
    with pytest.raises(pc.InconsistentError):
        found.probability("a(X) | q && !b(0)")


def test_a_rare_antecedent_that_is_forced_to_zero_is_a_conflict():
    with pytest.raises(pc.InconsistentError, match="antecedent"):
        people(10_000).add("p", 0.5).add("p && q", 0.5).add("a(X) | p && !q", 0.9).maxent()


@pytest.mark.parametrize("method", ["newton", "gis"])
@pytest.mark.parametrize("weight", [-800, 800])
def test_a_prior_with_huge_weights(method, weight):
    prior = pc.MarkovLogicNetwork.parse(f"a\nb\n{weight} a\n-1 b")
    found = pc.KnowledgeBase.parse("type(a)\ntype(b)\n(b | a)[0.3]\n(b | !a)[0.6]").maxent(prior=prior)
    assert [found.probability("b | a"), found.probability("b | !a")] == pytest.approx([0.3, 0.6])
    found = pc.KnowledgeBase.parse("type(a)\n(a)[0.3]").maxent(method, prior=prior)
    assert found.probability("a") == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("count", "stated"),
    [
        (10_000, {"r(X, Y) | a(X)": 0.7, "a(X) | b(X)": 0.2, "b(X) | p": 0.6}),
        (2000, {"p": 0.5, "r(Y, X) | r(X, Y)": 0.95, "r(X, Y) | p": 0.75}),
        (
            100,
            {
                "!r(X, Y) | !p && a(X)": 0.15,
                "a(X) | !b(X) && p": 0.15,
                "p | !a(Y)": 0.15,
                "a(Y) | !a(X) && !r(Y, X)": 0.6,
            },
        ),
        (25, {"a(X)": 0.3, "b(X) | a(X)": 0.6, "r(X, Y) | a(X) && b(Y)": 0.4, "r(X, Y) | b(X) && !a(Y)": 0.45}),
    ],
)
@pytest.mark.filterwarnings("ignore:with this many groundings")
def test_populations_meet_their_conditionals(count, stated):
    base = people(count)
    for conditional, chance in stated.items():
        base.add(conditional, chance)
    found = base.maxent()
    assert [found.probability(conditional) for conditional in stated] == pytest.approx(list(stated.values()), abs=1e-6)


def test_rounding_is_never_passed_over_in_silence():
    base = people(100_000).add("p", 0.3).add("r(X, Y) | p", 0.75)
    with pytest.warns(pc.PrefcoreWarning, match="rounding"):
        assert np.abs(base.maxent().residuals).max() < 1e-5
    with pytest.raises(pc.ConvergenceError, match="Rounding"):
        base.maxent(tol=2e-10)


@pytest.mark.parametrize(
    "stated",
    [
        [("p | p", 0.999), ("a(X)", 0.5)],
        [("a(X) | a(X)", 0.999), ("b(X) | a(X)", 0.5)],
        [("a(X)", 0.3), ("a(X) && b(X)", 0.3001)],
        [("r(X, Y) | a(X)", 0.3), ("r(X, Y) | !a(X)", 0.4), ("r(X, Y)", 0.45)],
        [("a(X)", 0.5), ("a(X) && a(Y)", 0.24)],
    ],
)
def test_a_conflict_at_any_size(stated):
    base = people(20_000)
    for conditional, chance in stated:
        base.add(conditional, chance)
    with pytest.raises(pc.InconsistentError):
        base.maxent()


def test_running_out_of_memory_falls_back_or_says_so(monkeypatch):
    from prefcore._kernels.core.runs import OverBudget
    from prefcore.maxent.trees import GroundTree

    def build(_):
        raise OverBudget(1e12)

    monkeypatch.setattr(GroundTree, "build", build)
    base, entropy, _ = markov_chain(5)
    assert base.maxent().entropy == pytest.approx(entropy)
    with pc.options(memory="1 kB"), pytest.raises(pc.TooLargeError):
        base.maxent()
