"""Generalized iterative scaling for aggregation semantics (Finthammer 2012), on classes or a junction tree."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._base.limits import current
from prefcore._entropy.solutions import Found
from prefcore._entropy.sum_products import SumProduct
from prefcore._entropy.worlds import Conditions
from prefcore._kernels.factors.sum_products import Passes
from prefcore._kernels.relational.gis import PADDING, scale, scale_network
from prefcore._runtime.jobs import Job
from prefcore.errors import ConvergenceError
from prefcore.maxent.conditionals import Rule
from prefcore.relational.grounding.network import Ground
from prefcore.relational.representation.problem import Problem, formula_factor

SECONDS_AN_ENTRY = 4e-10  # of the classes' counts
SECONDS_AN_EDGE = 5e-9
SECONDS_A_PRODUCT = 2e-8
SECONDS_A_STEP = 3e-7
MAX_SECONDS = 60.0
FEW_ATOMS = 14  # whose classes are few, and quicker in the lanes of a loop than a tree is
MAX_CLASS_RANGE = 600.0  # of the classes' log weights, which are held in doubles


def engines_for(problem: Problem) -> tuple[str, ...]:
    """It takes about as many steps as there are groundings, so lifting would not help."""
    is_small = sum(map(problem.unknowns, problem.predicates)) <= FEW_ATOMS
    is_open = any(factor.variables for factor in problem.factors)
    return ("enumerate", "eliminate") if is_small and is_open else ("eliminate", "enumerate")


def iterate(found: Found, problem: Problem, rules: Sequence[Rule], tol: float, stop: str) -> Found:
    """Start again from weights of zero, on the support that Newton's method has found."""
    network = found.support.worlds
    conditions = found.support.conditions
    assert isinstance(network, SumProduct)
    if not len(conditions.soft):
        return found._replace(steps=0)
    groundings = np.array([_groundings(problem, rules[at]) for at in conditions.soft.tolist()])
    is_flat = network.nodes == network.inputs + 1 and np.ptp(network.constants) < MAX_CLASS_RANGE
    if is_flat:
        seconds = SECONDS_AN_ENTRY * len(network.constants) * (9 + len(groundings) * (1 if stop == "factors" else 3))
    else:
        seconds = SECONDS_AN_EDGE * len(network.children) + SECONDS_A_PRODUCT * len(network.constants)
    most = int(min(current().max_seconds, MAX_SECONDS) / (seconds + SECONDS_A_STEP)) + 1
    if is_flat:
        steps, weights = _on_classes(network, conditions, groundings, tol, stop, most)
    else:
        stated = conditions.probabilities, conditions.padded(groundings)
        steps, weights = Job().call(partial(scale_network, Passes(network), *stated, tol, stop != "factors", most))
        weights = weights[conditions.soft]
    if steps < 0 or not np.isfinite(weights).all():
        raise ConvergenceError(f'GIS did not reach tol={tol:g} in {most:,} steps; method="newton" needs far fewer')
    return found._replace(weights=weights, point=network.at(conditions.spread(weights)), steps=steps)


def _on_classes(
    network: SumProduct, conditions: Conditions, groundings: Reals, tol: float, stop: str, most: int
) -> tuple[int, Reals]:
    """The network is one sum, with a product for each class."""
    counts = np.zeros((len(network.constants), network.inputs))
    counts[np.arange(len(counts)).repeat(np.diff(network.edge_starts)), network.children] = network.powers
    scores = conditions.scores(counts).T
    total = groundings.sum()
    # Definitions 10 to 12: shift each feature to be non-negative, normalise them, and correct their sum to 1.
    targets = conditions.chances * groundings / total
    rows = scores / total + targets[:, None]
    rows = np.vstack([rows, 1 - rows.sum(axis=0)]).clip(0)
    targets = np.append(targets, 1 - targets.sum())
    if stop == "conditionals":
        antecedents = (counts[:, conditions.verified] + counts[:, conditions.falsified]).T
        rows = np.vstack([rows, np.stack([scores, antecedents], 1).reshape(-1, rows.shape[1])])
    padding = (0, -rows.shape[1] % PADDING)
    chances = np.pad(np.exp(network.constants - network.constants.max()), padding)
    rows = np.ascontiguousarray(np.pad(rows, [(0, 0), padding]))
    steps, totals = Job().call(partial(scale, rows, targets, chances, tol, most))
    return steps, (totals[:-1] - totals[-1]) / total


def _groundings(problem: Problem, rule: Rule) -> float:
    """Those that meet the constraint."""
    every = math.prod(float(len(variable.domain)) for variable in rule.factors[0].variables)
    if rule.constraint is None or not every:
        return every
    counts = Ground(problem.with_factors([formula_factor(rule.constraint, 0)])).settled[0]
    return every * float(counts[0, 1] / counts.sum())
