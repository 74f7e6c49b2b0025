"""A path to the solution, for where Newton's method cannot find its way from weights of zero.

With many individuals, log Z is nearly piecewise linear, and conditions with rare antecedents do not show in it at all.
If each sum has a temperature as large as the number of groundings beneath it, nothing is rare. That is still a convex
problem, with a solution whenever the real one has, and the solution moves smoothly as the sums cool.
"""

import math

import numpy as np

from prefcore._entropy.newton import Newton
from prefcore._entropy.sum_products import SumProduct
from prefcore._entropy.worlds import Conditions, Worlds

FEW_GROUNDINGS = 10
FIRST_COOLING = 4.0  # the ratio of one stage's heat to the next's
LEAST_COOLING = 1.05
MOST_COOLING = 30.0
FIRST_STAGE_STEPS = 60
STAGE_STEPS = 12
EASY_STEPS = 3
STAGE_GOAL = 1e-3


def by_cooling(worlds: Worlds, conditions: Conditions, least_log: float, deadline: float) -> Newton | None:
    """Newton's method on the worlds, from the end of the path. None if there is no path, or it is lost."""
    if not isinstance(worlds, SumProduct) or (extent := worlds.extents.max()) < FEW_GROUNDINGS:
        return None
    heat = 1.0
    stage = Newton(worlds.heated(heat), conditions, least_log, np.zeros(len(conditions.soft)))
    if not stage.run(FIRST_STAGE_STEPS, STAGE_GOAL, deadline):
        return None
    steps = stage.steps
    cooling = FIRST_COOLING
    drift = np.zeros(len(conditions.soft))  # of the weights, as the heat changes
    while heat * extent > 1:
        lower = max(heat / cooling, 0.999 / extent)
        cooler = worlds.heated(lower) if lower * extent > 1 else worlds
        trial = Newton(cooler, conditions, least_log, stage.weights + drift * (lower - heat))
        if trial.run(STAGE_STEPS, STAGE_GOAL, deadline):
            drift = (trial.weights - stage.weights) / (lower - heat)
            stage = trial
            heat = lower
            if trial.steps <= EASY_STEPS:
                cooling = min(cooling**1.5, MOST_COOLING)
        elif (cooling := math.sqrt(cooling)) < LEAST_COOLING:
            return None
        steps += trial.steps
    stage.steps = steps
    return stage
