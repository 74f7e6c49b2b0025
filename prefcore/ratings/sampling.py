"""Run groups of chains in rounds, until they agree and their samples meet the tolerance, or time runs out."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prefcore._base.limits import check_memory
from prefcore._kernels.samplers.gibbs import CHAINS
from prefcore._runtime.budgets import Target
from prefcore._runtime.jobs import OutOfTime
from prefcore._sampling.intervals import MAX_SPREAD
from prefcore.orderings.representation.problem import empty_problem
from prefcore.ratings import groups, starts
from prefcore.ratings.outcomes import PARAMETERS
from prefcore.ratings.posterior import Posterior
from prefcore.ratings.samples import UNTRIED, Samples, judge

SETTLING_STEPS = 6  # before the parameters and the statements come in
TUNING_STEPS = (8, 12, 12)  # the last only where it is cheap, or statements call for it
CHEAP_STAGE_SECONDS = 0.02
MAX_STRETCH = 8  # of a stage that is cheap
FIRST_STEPS = 64
MIN_KEPT_DRAWS = 160  # of each chain, before they are thinned
MAX_DOUBTED_STEPS = 30_000  # in a round, for chains that are nowhere near agreement
NEARLY_AGREED = 4 * MAX_SPREAD

# With no tolerance given, sampling goes on while it is cheap: in nominal seconds, samples, and entries of them.
CHEAP_SECONDS = 0.6
CHEAP_SAMPLES = 40_000
CHEAP_ENTRIES = 4_000_000
MIN_REFINEMENT = 2  # times the steps; fewer would hardly show

COSTLY_PASS_SECONDS = 2e-5  # below this, more groups cost more to tune than they could save
STEPS_WORTH_A_GROUP = 200
MIN_GROUPS = 2
MAX_GROUPS = 16
BYTES_AN_ENTRY = 24  # of the samples, with their copies and ranks
ROWS_AN_ELEMENT = 24  # that a group holds, while it is tuned


def sample_posterior(posterior: Posterior, target: Target, refines: bool) -> Samples:
    """If it `refines`, it takes more samples than the tolerance needs where they are cheap."""
    return _Sampling(posterior, target).run(refines)


class _Sampling:
    def __init__(self, posterior: Posterior, target: Target) -> None:
        self._posterior = posterior
        self._target = target
        self._needed = 1 / target.tol**2  # independent samples: a probability's half-width is about 1 / sqrt(n)
        count = MIN_GROUPS
        if posterior.pass_seconds > COSTLY_PASS_SECONDS:
            count = int(min(max(self._needed / (CHAINS * STEPS_WORTH_A_GROUP), MIN_GROUPS), MAX_GROUPS))
        self._chains = count * CHAINS
        self._kept_draws = max(MIN_KEPT_DRAWS, math.ceil(6 * self._needed / self._chains))
        self._rows = posterior.size + PARAMETERS
        what = f"the samples of {posterior.size:,} strengths for tol={target.tol:g}"
        check_memory(BYTES_AN_ENTRY * self._rows * self._chains * self._kept_draws, what)
        self._groups = [groups.new_group(starts.random_state(posterior, target.rng)) for _ in range(count)]
        self._values: NDArray[Any] = np.empty((self._rows, 0, self._chains), np.float32)  # [row, draw, chain]
        self._stride = 1  # steps between those draws
        self._verdict = UNTRIED

    def run(self, refines: bool) -> Samples:
        with suppress(OutOfTime):
            self._tune(replace(self._posterior, statements=empty_problem(self._posterior.size)), SETTLING_STEPS, False)
        if self._posterior.is_named.any():
            states = starts.within_statements(self._posterior, [group.state for group in self._groups], self._target)
            self._groups = [replace(group, state=state) for group, state in zip(self._groups, states, strict=True)]
        with suppress(OutOfTime):
            self._warm_up()
            self._sample(self._first_steps(refines))
        if not self._values.size:
            last = [groups.as_samples(self._posterior, group.state[None].copy()) for group in self._groups]
            self._values = np.concatenate(last, axis=2)
        verdict = self._verdict
        chain_of = np.tile(np.arange(self._chains, dtype=np.int32), self._values.shape[1])
        return Samples(self._values.reshape(self._rows, -1), chain_of, verdict.agreement.holds, verdict.error)

    def _warm_up(self) -> None:
        for stage, steps in enumerate(TUNING_STEPS, 1):
            cheap_steps = CHEAP_STAGE_SECONDS / self._round_seconds()
            if stage < len(TUNING_STEPS) or cheap_steps >= steps or self._posterior.is_named.any():
                self._tune(self._posterior, int(min(max(steps, cheap_steps), MAX_STRETCH * steps)), True)

    def _first_steps(self, refines: bool) -> float:
        steps = max(FIRST_STEPS, 1.5 * self._needed / self._chains)
        if refines:
            affordable = (CHEAP_SECONDS - self._target.budget.spent) / self._round_seconds()
            draws = int(min(CHEAP_SAMPLES, CHEAP_ENTRIES / self._rows) / self._chains)
            self._kept_draws = max(self._kept_draws, draws)
            if affordable > MIN_REFINEMENT * steps:
                steps = max(steps, min(affordable, 2 * draws))
        return steps

    def _sample(self, steps: float) -> None:
        budget = self._target.budget
        self._draw(self._affordable(steps))
        while True:
            verdict = self._verdict
            if verdict.agreement.holds and verdict.error <= self._target.tol:
                return
            length = self._values.shape[1] * self._stride
            spread = verdict.agreement.spread
            shortfall = max((verdict.error / self._target.tol) ** 2, spread / MAX_SPREAD)
            is_burn_in = spread > NEARLY_AGREED
            wanted = 3 * length if is_burn_in else length * min(max(1.3 * shortfall - 1, 0.5), 4)
            each = self._round_seconds()
            steps = budget.grant(wanted * each, min(shortfall, 1e6) * length * each) / each
            if steps < (length if is_burn_in else length / 8) or (is_burn_in and length > MAX_DOUBTED_STEPS):
                return
            if is_burn_in:
                self._tune(self._posterior, max(int(steps / 4), 1), True)
                self._draw(self._affordable(0.75 * steps))
                continue
            has_trend = shortfall <= 1
            self._draw(int(steps), self._values[:, self._values.shape[1] // 4 :] if has_trend else self._values)

    def _round_seconds(self) -> float:
        """For one step of every group."""
        return sum(group.step_seconds(self._posterior) for group in self._groups)

    def _affordable(self, steps: float, share: float = 1) -> int:
        affordable = int(min(steps, share * self._target.budget.left() / self._round_seconds()))
        if not affordable:
            raise OutOfTime
        return affordable

    def _memory(self, draws: int) -> float:
        return 8.0 * CHAINS * self._rows * (ROWS_AN_ELEMENT + 2 * draws)

    def _tune(self, posterior: Posterior, steps: int, moves_parameters: bool) -> None:
        steps = self._affordable(steps, share=0.2)
        seeds = self._target.seeds(len(self._groups))
        tasks = [
            partial(groups.tune, posterior, group, steps, moves_parameters, seed)
            for group, seed in zip(self._groups, seeds, strict=True)
        ]
        seconds = steps * self._round_seconds() + sum(group.tuning_seconds(posterior) for group in self._groups)
        self._groups = self._target.run(tasks, "warming up", seconds, self._memory(0))

    def _draw(self, steps: int, earlier: NDArray[Any] | None = None) -> None:
        """After any earlier draws. They stay evenly spaced: when there would be too many, every second one goes."""
        kept = self._values[:, :0] if earlier is None else earlier
        stride = math.ceil(steps / self._kept_draws) if earlier is None else self._stride
        while kept.shape[1] + steps // stride > self._kept_draws:
            kept = kept[:, (kept.shape[1] + 1) % 2 :: 2]
            stride *= 2
        draws = max(steps // stride, 1)
        seeds = self._target.seeds(len(self._groups))
        tasks = [
            partial(groups.draw, self._posterior, group, draws, stride, seed)
            for group, seed in zip(self._groups, seeds, strict=True)
        ]
        found = self._target.run(tasks, "sampling", draws * stride * self._round_seconds(), self._memory(draws))
        self._groups = [group for group, _ in found]
        self._values = np.concatenate([kept, np.concatenate([values for _, values in found], axis=2)], axis=1)
        self._stride = stride
        self._verdict = judge(self._values)
