"""Which engine is chosen, what a plan says, and what is refused."""

import math
import random
import re
from itertools import combinations, pairwise

import oracles
import pytest

import prefcore as pc


def soft(edges):
    rng = random.Random(0)
    return [(a, b, rng.uniform(-1, 1)) for a, b in edges]


def clique(size):
    return oracles.pair_model(size, soft(combinations(range(size), 2)))


def test_each_component_gets_its_own_engine():
    grid = [(v, v + step, math.inf) for v in range(400, 449) for step in (1, 7) if v + step < 449]
    grid = [(a, b, w) for a, b, w in grid if b - a == 7 or (b - 400) % 7]
    model = oracles.pair_model(460, soft(pairwise(range(300))) + soft(combinations(range(300, 316), 2)) + grid)
    plan = model.add("450 > 451 or 451 > 452", 1).explain()
    chosen = {c.elements[0]: (c.chosen.method, c.chosen.variant) for c in plan.components}
    assert chosen[0] == ("tables", "")
    assert chosen[300] == ("subsets", "dense")
    assert chosen[401] == ("subsets", "down-sets")
    assert chosen[450] == ("enumerate", "")
    assert all(option.reason for component in plan.components for option in component.rejected)
    assert all(len(component.rejected) >= 3 for component in plan.components)


def test_explain_shows_the_width_and_the_largest_table():
    star = oracles.pair_model(6, soft((0, leaf) for leaf in range(1, 6)))
    assert "width 1, largest table 6 entries" in str(star.explain(method="tables"))
    assert "width 5, largest table 720 entries" in str(star.explain(order=range(6)))
    assert "width 1" in str(star.explain())


def test_the_search_for_an_order_does_as_well_as_the_papers_heuristic():
    """The paper's table has P(remaining, cut size) entries."""
    edges = random.Random(3).sample(list(combinations(range(20), 2)), 40)
    left, cut, largest = set(range(20)), set(), 0
    while left:
        v = min(left, key=lambda u: sum(u in edge and set(edge) <= left for edge in edges))
        left.remove(v)
        cut = (cut | {u for edge in edges if v in edge for u in edge}) & left
        largest = max(largest, math.perm(len(left), len(cut)))
    (component,) = oracles.pair_model(20, soft(edges)).explain(method="tables").components
    assert component.chosen.largest_table <= largest


def test_hard_stages_are_solved_apart():
    stages = [range(start, start + 12) for start in range(0, 120, 12)]
    hard = [(a, b, math.inf) for early, late in pairwise(stages) for a in early for b in late]
    inner = soft(combinations(range(12), 2))
    model = oracles.pair_model(120, hard + [(s[a], s[b], w) for s in stages for a, b, w in inner])
    model.add("119 > 0", 5).add("0 > 119", 2)
    assert model.log_partition() == pytest.approx(10 * oracles.log_total_of_pairs(12, inner) + 2)


def test_formulas_on_a_dense_model_are_split_into_cases():
    model = clique(16)
    both = model.probability("0 > 1 and 2 > 3") + model.probability("1 > 0 and 3 > 2")
    assert model.probability("0 > 1 <=> 2 > 3") == pytest.approx(both, rel=1e-12)
    assert "2 cases" in str(model.explain("0 > 1 <=> 2 > 3"))
    before = model.log_partition()
    assert model.add("0 > 1 <=> 2 > 3", factor=3).log_partition() == pytest.approx(before + math.log1p(2 * both))


def test_a_wide_query_on_a_long_chain_of_formulas():
    model = pc.OrderingModel(range(61))
    for i in range(0, 60, 2):
        model.add(f"{i} > {i + 1} or {i + 2} > {i + 1}", 0.5)
    parts = ["0 > 1 and 30 > 31 and 58 > 59", "1 > 0 and not (30 > 31 and 58 > 59)"]
    whole = model.probability("0 > 1 <=> 30 > 31 and 58 > 59")
    assert whole == pytest.approx(sum(map(model.probability, parts)), rel=1e-12)


def test_a_query_needs_only_its_own_components():
    model = oracles.pair_model(62, [*soft(combinations(range(60), 2)), (60, 61, math.log(3))])
    assert model.probability("60 > 61", given="0 > 1 or 2 > 3") == pytest.approx(0.75)
    assert model.require("0 > 1").probability("1 > 0") == 0


def test_too_large_gives_every_engines_reason():
    model = clique(60)
    assert not model.explain().feasible
    with pytest.raises(pc.TooLargeError, match=r"(?s)60 elements.*dense.*enumerate.*tables"):
        model.log_partition()


@pytest.mark.parametrize("limit", [{"memory": "100 kB"}, {"max_seconds": 1e-4}])
def test_the_limits_that_a_refusal_names_are_enough(limit):
    model = clique(19)
    with pc.options(**limit), pytest.raises(pc.TooLargeError) as caught:
        model.log_partition()
    name, value = re.search(r"pc.options\((\w+)=(.*?)\)", str(caught.value)).groups()
    with pc.options(**{name: value.strip("'") if name == "memory" else float(value)}):
        assert model.log_partition() == clique(19).log_partition()


@pytest.mark.parametrize("method", ["enumerate", "tables"])
def test_a_forced_method_that_does_not_fit_points_to_auto(method):
    with pytest.raises(pc.TooLargeError, match='method="auto"'):
        clique(16).log_partition(method=method)


def test_a_kernel_keeps_to_the_limit_when_wide_entries_double_its_need():
    model = oracles.pair_model(19, [(a, b, 900 * (-1) ** (a + b)) for a, b in combinations(range(19), 2)])
    with pc.options(memory=1.2 * model.explain().memory), pytest.raises(pc.TooLargeError, match="turned out"):
        model.log_partition()


def test_what_hard_pairs_imply_needs_no_engine():
    model = pc.OrderingModel.from_poset(pairwise(range(50_000)))
    assert model.probability("5 > 19000 > 49000") == 1
    assert not model.explain("5 > 19000").components


@pytest.mark.parametrize(("terms", "weight"), [(2000, 0.3), (2000, -7), (15, -6)])
def test_a_long_disjunction_as_evidence(terms, weight):
    """The pairs are independent, so each has its own chance over that of any."""
    model, chance = (
        oracles.pair_model(2 * terms, [(v, v + terms, weight) for v in range(terms)]),
        1 / (1 + math.exp(-weight)),
    )
    evidence = " or ".join(f"{v} > {v + terms}" for v in range(terms))
    assert model.probability(f"0 > {terms}", evidence) == pytest.approx(chance / (1 - (1 - chance) ** terms), rel=1e-9)
