"""Plans in the user's terms: what `explain` returns, and what TooLargeError says."""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from prefcore._base.arrays import Indices
from prefcore._base.refusals import HOPELESS, raise_limits, why_not
from prefcore._base.units import format_bytes, format_seconds
from prefcore.errors import TooLargeError, listed
from prefcore.orderings.engines.base import Engine
from prefcore.orderings.planning.planner import Planner
from prefcore.orderings.planning.plans import Leaf, Node, in_sequence, leaves
from prefcore.orderings.representation.problem import Problem
from prefcore.results import Component, Option, Plan


class Task(NamedTuple):
    """One total weight that an answer needs. `members` are the model's numbers of the problem's elements."""

    purpose: str
    problem: Problem
    members: Indices
    node: Node


def describe(tasks: Sequence[Task], planner: Planner, elements: Sequence[Hashable]) -> Plan:
    components = []
    for task in tasks:
        for leaf, members, cases in leaves(task.node, task.members):
            purpose = task.purpose if cases == 1 else f"{task.purpose}, in the costliest of {cases:,} cases"
            best = leaf.fitting[0] if leaf.fitting else None
            rejected = _rejected(planner.price_all(leaf), best, planner)
            names = tuple(elements[v] for v in members.tolist())
            components.append(Component(purpose, names, _option(best, "") if best else None, rejected))
    cost = in_sequence(task.node for task in tasks)
    return Plan(tuple(components), cost.seconds, cost.memory, planner.fits(cost))


def too_large(tasks: Sequence[Task], planner: Planner, elements: Sequence[Hashable], advice: str) -> TooLargeError:
    """`advice`, if any, is a call that is known to work."""
    visits = (visit for task in tasks for visit in leaves(task.node, task.members))
    if stuck := next((visit for visit in visits if not visit.leaf.fitting), None):
        return no_engine_fits(stuck.leaf, planner, [str(elements[v]) for v in stuck.members.tolist()], advice)
    cost = in_sequence(task.node for task in tasks)
    return TooLargeError(
        f"exact inference would take about {format_seconds(cost.seconds)}, and the limit is "
        f"{format_seconds(planner.settings.max_seconds)}. "
        f"{advice or raise_limits(cost.seconds, cost.memory, planner.settings)}"
    )


def no_engine_fits(leaf: Leaf, planner: Planner, names: Sequence[str] = (), advice: str = "") -> TooLargeError:
    priced = [engine for engine in leaf.engines if not engine.obstacle]
    if priced and not advice:
        nearest = min(priced, key=lambda engine: engine.seconds)
        advice = raise_limits(nearest.seconds, nearest.memory, planner.settings)
    among = f" ({listed(names, 4)})" if names else ""
    lines = [f"a connected part of {leaf.problem.size:,} elements{among} is too large for exact inference:"]
    lines += [f"  {option}" for option in _rejected(leaf.engines, None, planner)]
    lines.append(advice or HOPELESS)
    return TooLargeError("\n".join(lines))


def out_of_memory(leaf: Leaf, needed: float, planner: Planner) -> TooLargeError:
    limit = planner.settings.memory
    if needed <= limit:
        return TooLargeError(f"the system refused the {format_bytes(needed)} that exact inference needs")
    return TooLargeError(
        f"a connected part of {leaf.problem.size:,} elements turned out to need at least "
        f"{format_bytes(needed)}, and the limit is {format_bytes(limit)}. {raise_limits(0, needed, planner.settings)}"
    )


def _rejected(engines: Sequence[Engine], best: Engine | None, planner: Planner) -> tuple[Option, ...]:
    others = sorted((engine for engine in engines if engine is not best), key=lambda engine: engine.seconds)
    return tuple(_option(engine, _why_not(engine, best, planner)) for engine in others)


def _why_not(engine: Engine, best: Engine | None, planner: Planner) -> str:
    return engine.obstacle or why_not(
        engine.seconds, engine.memory, best.seconds if best else math.inf, planner.settings
    )


def _option(engine: Engine, reason: str) -> Option:
    return Option(
        engine.method, engine.variant, engine.seconds, engine.memory, engine.width, engine.largest_table, reason
    )
