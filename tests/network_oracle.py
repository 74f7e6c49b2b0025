"""Small random networks of tables, and the log weight of each of their worlds by plain broadcasting."""

import numpy as np

from prefcore.factors.networks import FactorNetwork, offsets_of


def network_of(sizes, tables, gates=0):
    """From (scope, logs) pairs, of which the first are on each variable in turn."""
    return FactorNetwork(
        np.array(sizes, np.int32),
        offsets_of(np.array([len(scope) for scope, _ in tables])),
        np.concatenate([scope for scope, _ in tables]).astype(np.int32),
        offsets_of(np.array([logs.size for _, logs in tables])),
        np.concatenate([logs.ravel() for _, logs in tables]).astype(float),
        gates,
    )


def random_network(seed, size=7, strength=2.0, is_pairwise=False):
    """It has soft tables, ties, exclusions, cliques and scattered zeros, and unless it is pairwise also gates."""
    rng = np.random.default_rng(seed)
    gates = 0 if is_pairwise else int(rng.integers(3))
    sizes = [2 if is_pairwise else int(rng.choice([2, 2, 2, 3])) for _ in range(size - gates)] + [2] * gates
    tables = [([v], rng.normal(size=own).round(int(rng.integers(3)))) for v, own in enumerate(sizes)]
    for _ in range(rng.integers(size, 2 * size)):
        scope = np.sort(rng.choice(size, 2 if is_pairwise else rng.choice([2, 2, 3]), replace=False))
        shape = [sizes[v] for v in scope]
        logs = strength * rng.normal(size=shape).round() * (rng.random(shape) < 0.6)
        roll = rng.random()
        if roll < 0.2:
            logs[rng.random(shape) < 0.25] = -np.inf
        elif roll < 0.3 and len(scope) == 2:
            logs[~np.eye(*shape, dtype=bool)[:: rng.choice([1, -1])]] = -np.inf
        tables.append((scope, logs))
    clique = [v for v in range(size - gates) if sizes[v] == 2][: rng.choice([0, 3, 4])]
    tables += [([a, b], np.array([[0, 0], [0, -np.inf]])) for a in clique for b in clique if a < b]
    for gate in range(size - gates, size):
        inputs = np.sort(rng.choice(gate, 2, replace=False))
        truth = rng.random([sizes[v] for v in inputs]) < 0.5
        tables.append(([*inputs, gate], np.where(np.stack([~truth, truth], -1), 0, -np.inf)))
    return network_of(sizes, tables, gates)


def all_logs(network):
    """With an axis for each variable."""
    values = np.indices(network.sizes, sparse=True)
    total = np.zeros(network.sizes)
    for f in range(len(network.starts) - 1):
        scope = network.variables[network.starts[f] : network.starts[f + 1]]
        table = network.logs[network.entry_starts[f] : network.entry_starts[f + 1]].reshape(network.sizes[scope])
        total = total + table[tuple(values[v] for v in scope)]
    return total


def slot_chances(logs):
    chances = np.exp(logs - logs.max())
    chances /= chances.sum()
    return np.concatenate([np.moveaxis(chances, v, 0).reshape(size, -1).sum(1) for v, size in enumerate(logs.shape)])
