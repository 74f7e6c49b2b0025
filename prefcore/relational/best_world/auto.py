"""Choose a method for the best world, and run it."""

from functools import partial

import numpy as np

from prefcore._base.seeds import Seed
from prefcore._runtime.jobs import Job
from prefcore.errors import check_choice
from prefcore.factors.junction_trees import find_junction_tree
from prefcore.relational import inference
from prefcore.relational.grounding.network import ground
from prefcore.relational.representation.problem import Problem
from prefcore.results import BestWorld

METHODS = ("auto", "eliminate", "search", "local")


def best_world(problem: Problem, method: str, seconds: float | None, rng: Seed) -> BestWorld:
    check_choice("method", method, METHODS)
    truth = {name: np.asarray(own[0], bool) for name, own in inference.worlds(problem, 1, None).items()}
    whole = ground(problem)
    settled = zip(whole.settled, problem.factors, strict=True)
    log_weight = sum(float(counts[counts > 0] @ factor.logs[counts > 0]) for counts, factor in settled)
    if len(whole.ids) and (tree := find_junction_tree(network := whole.network)):
        values = Job().call(partial(tree.sample, network.logs, 1, 0, True))
        assert values is not None
        for tables in whole.tables:
            outcomes = tables.pattern[tuple(values[tables.scopes.T, 0])]
            log_weight += float(problem.factors[tables.factor].logs[tables.variants, outcomes].sum())
    return BestWorld(truth, log_weight, log_weight, True)
