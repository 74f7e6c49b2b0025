"""What "auto" chooses, and the arguments that all the methods share."""

import math
import multiprocessing
import pickle
import random
from concurrent.futures import ProcessPoolExecutor
from itertools import combinations

import coverage_study
import numpy as np
import oracles
import pytest

import prefcore as pc
from prefcore._runtime import budgets


def tournament(size=45, spread=0.3):
    return coverage_study.weighted(size, math.comb(size, 2), spread, random.Random(0))


def test_small_models_are_answered_exactly():
    model = tournament(8)
    for found, truth in [
        (model.estimate("0 > 1 | 2 > 1"), model.probability("0 > 1 | 2 > 1")),
        (model.estimate("0 > 1", method="tables"), model.probability("0 > 1", method="tables")),
        (model.estimate_log_partition(), model.log_partition()),
        (model.estimate_ranks("0 > 1"), model.ranks("0 > 1")),
        (model.estimate_pairwise(), model.pairwise()),
    ]:
        assert (found.guarantee, found.converged) == ("exact", True)
        assert np.array_equal([found.value, found.low, found.high], [truth] * 3)
    assert pc.OrderingModel.mallows(range(10**5), 0.5).estimate("7 > 3").guarantee == "exact"


@pytest.mark.parametrize("method", ["auto", "mcmc", "grid", "tpa", "classes"])
def test_models_with_nothing_in_them(method):
    assert pc.OrderingModel().estimate_log_partition(method=method).value == 0
    model = pc.OrderingModel("abc")
    assert model.estimate_log_partition(method=method).value == pytest.approx(math.log(6))
    assert model.estimate("a > b", method=method, rng=0).value == pytest.approx(0.5, abs=0.02)
    assert [model.estimate(query, method=method).value for query in ("a > a", "a > b or b > a")] == [0, 1]


def test_the_refusal_names_a_call_that_works():
    model = tournament()
    for exact, call, arguments in [
        (model.probability, "estimate", ["0 > 1"]),
        (model.log_partition, "estimate_log_partition", []),
        (model.ranks, "estimate_ranks", []),
        (model.pairwise, "estimate_pairwise", []),
    ]:
        with pytest.raises(pc.TooLargeError, match=rf"model\.{call}\("):
            exact(*arguments)
        found = getattr(model, call)(*arguments, tol=0.1, rng=0)
        assert (found.method, found.converged, found.guarantee) == ("mcmc", True, "confidence")
        assert np.all(found.high - found.value <= 0.1)
        assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


def test_each_part_gets_its_own_method():
    length, weight = 50_000, 0.7
    pairs = [(a, b, -0.1 - 1e-9 * b) for a, b in combinations(range(42), 2)] + [(42, 43, math.inf)]
    model = oracles.pair_model(44 + length, pairs + [(v, v + 1, weight) for v in range(44, 43 + length)])
    dense = pc.OrderingModel.mallows(range(42), math.exp(-0.1)).log_partition() - math.lgamma(43)
    chain = (length + 1) * math.log(math.expm1(weight) / weight) - weight
    found = model.estimate_log_partition(tol=0.3, confidence=0.9999, rng=0)
    assert (found.method, found.converged) == ("grid+mcmc", True)
    assert found.low <= math.lgamma(45 + length) + dense - math.log(2) + chain <= found.high


def test_extreme_confidence_on_a_poset_takes_the_proven_method():
    pairs = random.Random(0).sample(list(combinations(range(90), 2)), 135)
    assert pc.OrderingModel.from_poset(pairs).estimate_log_partition(tol=1.5, confidence=0.99999, rng=0).method == "tpa"


@pytest.mark.parametrize("method", ["auto", "mcmc", "classes", "tpa"])
def test_with_no_time_there_is_still_an_honest_answer(method):
    model, exact = pc.OrderingModel.mallows(range(45), 0.8), pc.OrderingModel.mallows(range(45), 0.8)
    model.add("0 > 1 or 1 > 2 or 2 > 0", 1)
    for found, truth in [
        (model.estimate("9 > 3", method=method, seconds=0, rng=0), exact.probability("9 > 3")),
        (model.estimate_log_partition(method=method, seconds=0, rng=0), exact.log_partition() + 1),
    ]:
        assert not found.converged
        assert found.low <= truth <= found.high


def test_a_tolerance_out_of_reach_spends_a_tenth_of_the_limit(monkeypatch):
    spent, record = [], budgets.Budget.record
    monkeypatch.setattr(budgets.Budget, "record", lambda self, *cost: spent.append(cost[0]) or record(self, *cost))
    with pc.options(max_seconds=8):
        found = tournament().estimate("0 > 1", tol=1e-6, rng=0)
    assert (found.converged, found.guarantee) == (False, "confidence")
    assert 0.4 < sum(spent) < 0.9


@pytest.mark.parametrize(
    "arguments",
    [
        {"tol": 0},
        {"tol": math.nan},
        {"tol": "0.1"},
        {"confidence": 95},
        {"confidence": 1},
        {"seconds": -1},
        {"seconds": math.nan},
        {"rng": "seed"},
        {"executor": 4},
        {"method": "gibs"},
    ],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(pc.ModelError, match=next(iter(arguments))):
        pc.OrderingModel("ab").estimate("a > b", **arguments)


def test_methods_that_do_not_apply():
    with pytest.raises(pc.ModelError, match="mcmc"):
        pc.OrderingModel("ab").estimate_ranks(method="grid")
    with pytest.raises(pc.ModelError, match="classes"):
        pc.OrderingModel("ab").anytime("a > b", method="mcmc")
    with pytest.raises(pc.ModelError, match=r"estimate"):
        pc.OrderingModel("ab").probability("a > b", method="mcmc")


def answers(executor):
    how = {"executor": executor, "rng": 5, "tol": 0.05}
    model = coverage_study.islands(random.Random(0))
    poset, small = coverage_study.poset(random.Random(0)), coverage_study.weighted(6, 7, 2, random.Random(0))
    found = [
        model.estimate("0 > 1", method="mcmc", **how),
        model.estimate_ranks(method="mcmc", **how),
        model.estimate_log_partition(method="mcmc", **how),
        poset.estimate_log_partition(method="tpa", **how),
        small.estimate_log_partition(method="grid", **how),
        *small.anytime("0 > 1", **how),
    ]
    return [np.array([e.value, e.low, e.high]).tolist() for e in found]


@pytest.fixture(scope="module")
def on_one_thread():
    with pc.options(threads=1):
        return answers(None)


def test_threads_do_not_change_the_result(on_one_thread):
    with pc.options(threads=3):
        assert answers(None) == on_one_thread


def test_a_process_pool_gives_the_same_result(on_one_thread):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert answers(pool) == on_one_thread


def test_a_dask_cluster_gives_the_same_result(on_one_thread):
    from distributed import Client, LocalCluster

    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(**settings, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        Client(cluster) as client,
    ):
        assert answers(client.get_executor()) == on_one_thread
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > 50
        with pytest.raises(pc.ModelError, match="get_executor"):
            answers(client)
