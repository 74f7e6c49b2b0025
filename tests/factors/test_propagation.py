"""Belief propagation on networks that are large enough for tiles, lanes and threads."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import prefcore as pc
from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors.messages import Messages
from prefcore.factors.networks import FactorNetwork, offsets_of
from prefcore.factors.propagation import Propagation

OBSERVED = np.array([3, 500], np.int32), np.array([1, 0], np.int32)


def random_network(size, values, rank, count):
    rng = np.random.default_rng(0)
    scopes = (rng.integers(size, size=(count, 1)) + rng.integers(1, size // rank, (count, rank)).cumsum(axis=1)) % size
    own = rng.normal(size=(size, values))
    tables = rng.normal(scale=0.15, size=(count, *[values] * rank))
    network = FactorNetwork(
        np.full(size, values, np.int32),
        offsets_of(np.repeat([1, rank], [size, count])),
        np.append(np.arange(size), scopes).astype(np.int32),
        offsets_of(np.repeat([values, values**rank], [size, count])),
        np.append(own, tables),
        0,
    )
    return network, own, scopes, tables


def flooded(own, scopes, tables):
    """Every message at once, as probabilities."""
    own = own.copy()
    own[OBSERVED] += 200
    rank = scopes.shape[1]
    logs = np.zeros((*scopes.shape, own.shape[1]))
    for _ in range(25):
        fields = own.copy()
        np.add.at(fields, scopes, logs)
        sent = np.exp(fields[scopes] - logs)
        for k in range(rank):
            others = [part for j in range(rank) if j != k for part in (sent[:, j], [9, j])]
            message = np.einsum(np.exp(tables), [9, *range(rank)], *others, [9, k])
            logs[:, k] = np.log(message / message[:, :1])
    return np.exp(fields) / np.exp(fields).sum(axis=1, keepdims=True)


SHAPES = {"tiles": (9000, 2, 2, 34_000), "lanes": (6000, 2, 3, 8500), "many values": (5000, 3, 2, 8500)}


@pytest.mark.parametrize("shape", SHAPES)
def test_any_threads_reach_the_fixed_point_of_flooding(shape):
    network, own, scopes, tables = random_network(*SHAPES[shape])
    found = []
    for threads in (1, 3):
        propagation = Propagation(network)
        with pc.options(threads=threads):
            assert propagation.run(*OBSERVED, 1e-9).is_reached
        found.append(propagation.beliefs())
    assert np.array_equal(*found)
    assert_allclose(found[0][: own.size], flooded(own, scopes, tables).ravel(), atol=1e-8)


def test_forgetting_is_a_fresh_start():
    network = random_network(600, 3, 2, 900)[0]
    used, fresh = Messages(network.kernel), Messages(network.kernel)
    used.sweep(0.0, False, Run(1, 1e9))
    used.forget()
    assert used.sweep(0.0, True, Run(1, 1e9)) == fresh.sweep(0.0, True, Run(1, 1e9))
    assert np.array_equal(used.beliefs(), fresh.beliefs())
