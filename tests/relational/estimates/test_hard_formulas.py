"""Exact and sampled answers where formulas are hard or strong, against closed forms."""

import math

import numpy as np
import pytest
from scipy.special import comb, expit, softmax

import prefcore as pc
from prefcore._kernels.core.runs import OverBudget
from prefcore.relational.engines.elimination import Elimination

parse = pc.MarkovLogicNetwork.parse
CLUSTERS = "F(d, d)\nF(x, x).\nF(x, y) => F(y, x).\nF(x, y) ^ F(y, z) => F(x, z)."
SAMPLED = {"method": "gibbs", "tol": 0.05, "rng": 0}


def test_search_counts_partitions_and_matchings():
    partitions = parse(f"d = {{1, ..., 9}}\n{CLUSTERS}")
    assert partitions.explain().components[0].chosen.method == "search"
    assert math.exp(partitions.log_partition()) == pytest.approx(21147)
    assert partitions.probability("F(1, 2) ^ F(3, 4)") == pytest.approx(877 / 21147)
    worlds = partitions.sample(20, rng=0)["F"]
    assert np.array_equal(worlds @ worlds, worlds)

    matchings = parse(
        "n = {1, ..., 10}\nM(n, n)\nM(a, b) ^ M(a, c) => b = c.\nM(a, b) ^ M(c, b) => a = c.\n0.5 M(a, b)"
    )
    weights = np.array([math.comb(10, k) ** 2 * math.factorial(k) * math.exp(k / 2) for k in range(11)])
    assert matchings.log_partition() == pytest.approx(math.log(weights.sum()))
    assert matchings.expected_counts() == pytest.approx([1000, 1000, weights @ np.arange(11) / weights.sum()])
    with pc.options(max_seconds=0.01), pytest.raises(pc.TooLargeError, match="search"):
        parse(f"d = {{1, ..., 16}}\n{CLUSTERS}").log_partition(method="search")


def test_the_planner_goes_on_after_an_engine_runs_out_of_memory(monkeypatch):
    def run_out(_):
        raise OverBudget(1e12)

    monkeypatch.setattr(Elimination, "log_total", run_out)
    model = parse("A\nB\n1 A => B")
    assert model.log_partition() == pytest.approx(math.log(3 * math.e + 1))
    with pytest.raises(pc.TooLargeError, match="1 TB"):
        model.log_partition(method="eliminate")


def test_a_chain_of_implications_mixes():
    found = parse("t = {1, ..., 300}\nOn(t)\nOn(i + 1) => On(i).").estimate_marginals("On", **SAMPLED)
    assert found.converged
    assert found.value == pytest.approx(np.arange(300, 0, -1) / 301, abs=0.07)


def test_permutations_mix():
    model = parse("n = {1, ..., 14}\nM(n, n!)\nM(a, b) ^ M(c, b) => a = c.\nlog(13) M(1, 1)")
    found = model.estimate("M(1, 1)", **SAMPLED)
    assert (found.converged, found.value) == (True, pytest.approx(0.5, abs=0.07))


def test_chains_jump_between_the_modes_of_many_cliques():
    model = parse("g = {1, ..., 8}\nn = {1, ..., 12}\nS(g, n)\n0.6 S(k, x) <=> S(k, y)\n0.05 S(k, x)")
    on = np.arange(13)
    chances = softmax(np.log(comb(12, on)) - 1.2 * on * (12 - on) + 0.05 * on)
    found = model.estimate_marginals("S", **SAMPLED)
    assert found.converged
    assert found.value == pytest.approx(np.full((8, 12), chances @ on / 12), abs=0.07)


def test_an_estimate_is_exact_beside_a_hard_component():
    links = [(a, b) for a in range(1, 51) for b in range(1, a)]
    model = parse("d = {1, ..., 60}\nS(d)\nN(d, d)\n-0.4 S(x)\n0.02 N(x, y) => (S(x) <=> S(y))", {"N": links}, ["N"])
    found = model.add("S(59) ^ S(60) ^ S(1)", 0.0).estimate_marginals("S", tol=0.05, rng=0)
    assert found.low[50:] == pytest.approx([expit(-0.4)] * 10)
    assert (found.low[50:] == found.high[50:]).all()
    assert (found.low[:50] < found.high[:50]).all()


@pytest.mark.parametrize("end", [".", ""])
def test_known_literals_make_no_loops_for_propagation(end):
    known = [f"E{k}" for k in range(9)]
    clause = " v ".join(["!On(i)", "On(i + 1)", *(f"{name}(i)" for name in known)])
    declarations = "".join(f"{name}(t)\n" for name in ["On", *known])
    text = f"t = {{1, ..., 30}}\n{declarations}On(i + 1) => On(i).\n{'' if end else '3 '}{clause}{end}\n0.02 On(i)"
    model = parse(text, {"E3": [7]}, known)
    found = model.estimate_marginals("On", method="bp")
    assert (found.guarantee, found.value) == ("exact", pytest.approx(model.marginals("On")))
