"""Naive answers that share no code with the package.

A formula is (">", a, b) or (connective, operand, ...). A statement is (formula, weight), with an infinite
weight if it is hard. Elements are 0, 1, ..., and are called e0, e1, ... in text.
"""

import itertools
import math
from functools import cache

import numpy as np
import scipy.stats

import prefcore as pc

CONNECTIVES = {
    "and": all,
    "or": any,
    "not": lambda values: not values[0],
    "=>": lambda values: values[1] or not values[0],
    "<=>": lambda values: values[0] == values[1],
}


def holds(formula, position):
    kind, *parts = formula
    if kind == ">":
        return position[parts[0]] < position[parts[1]]
    return CONNECTIVES[kind]([holds(part, position) for part in parts])


def text(formula):
    kind, *parts = formula
    if kind == ">":
        return f"e{parts[0]} > e{parts[1]}"
    if kind == "not":
        return f"not ({text(parts[0])})"
    return f" {kind} ".join(f"({text(part)})" for part in parts)


def model_of(size, statements):
    model = pc.OrderingModel([f"e{i}" for i in range(size)])
    for formula, weight in statements:
        model.require(text(formula)) if weight == math.inf else model.add(text(formula), weight)
    return model


def pair_model(size, pairs):
    """From (a, b, weight), on elements 0, 1, ... and without the parser."""
    model = pc.OrderingModel(range(size))
    for a, b, weight in pairs:
        model.require(pc.before(a, b)) if weight == math.inf else model.add(pc.before(a, b), weight)
    return model


def log_sum(logs):
    logs = list(logs)
    top = max(logs, default=-math.inf)
    return top if top == -math.inf else top + math.log(math.fsum(math.exp(x - top) for x in logs))


def log_weight(statements, position):
    total = 0.0
    for formula, weight in statements:
        if weight == math.inf:
            total += 0 if holds(formula, position) else -math.inf
        elif holds(formula, position):
            total += weight
    return total


def log_weights(size, statements):
    """By each element's position."""
    return {position: log_weight(statements, position) for position in itertools.permutations(range(size))}


def log_total(size, statements, *conditions):
    return log_sum(log_weights(size, [*statements, *((f, math.inf) for f in conditions)]).values())


def log_total_of_pairs(size, pairs):
    """For up to about 14 elements, by recursion on who goes first."""

    def lead(v, rest):
        if any(b == v and a in rest and w == math.inf for a, b, w in pairs):
            return -math.inf
        return sum(w for a, b, w in pairs if a == v and b in rest and w != math.inf)

    @cache
    def total(left):
        leads = [(lead(v, left), left - {v}) for v in left]
        return log_sum(x + total(rest) for x, rest in leads if x > -math.inf) if left else 0.0

    return total(frozenset(range(size)))


def exact_total_of_chain(factors):
    """In whole numbers. factors[i] is (if i is ahead of i + 1, if it is behind)."""
    row = [1]
    for ahead, behind in factors:
        sums = [0, *itertools.accumulate(row)]
        row = [ahead * before + behind * (sums[-1] - before) for before in sums]
    return sum(row)


def chances(size, statements):
    """By each element's position. None if no ordering is possible."""
    logs = log_weights(size, statements)
    total = log_sum(logs.values())
    return None if total == -math.inf else {p: math.exp(log - total) for p, log in logs.items()}


def marginals(chances):
    """(ranks, pairwise)."""
    positions, weights = np.array(list(chances)), np.array(list(chances.values()))
    ranks = positions[:, :, None] == np.arange(positions.shape[1])
    ahead = positions[:, :, None] < positions[:, None, :]
    return np.tensordot(weights, ranks, 1), np.tensordot(weights, ahead, 1)


def as_statements(pairs):
    return [((">", a, b), weight) for a, b, weight in pairs]


def count_extensions(size, pairs):
    """In whole numbers, by recursion on the sets that can come first."""
    needs = [sum({1 << a for a, b, *_ in pairs if b == v}) for v in range(size)]

    @cache
    def finish(placed):
        ready = [v for v in range(size) if not placed >> v & 1 and not needs[v] & ~placed]
        return sum(finish(placed | 1 << v) for v in ready) if ready else 1

    return finish(0)


def chi_squared_tail(observed, chances):
    """The p-value of counts, with the rare outcomes pooled. Zero if an impossible one was seen."""
    observed, chances = np.asarray(observed), np.asarray(chances)
    if observed[chances == 0].any():
        return 0.0
    expected = chances * observed.sum()
    is_rare = expected < 10
    is_rare[np.argmin(np.where(is_rare, np.inf, expected))] = True
    pooled = [np.append(counts[~is_rare], counts[is_rare].sum()) for counts in (observed, expected)]
    return scipy.stats.chisquare(*pooled).pvalue if len(pooled[0]) > 1 else 1.0
