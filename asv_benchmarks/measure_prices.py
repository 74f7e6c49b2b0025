"""Measure the exact engines' prices on this machine, and print each constant beside what is found.

    python asv_benchmarks/measure_prices.py [FAMILY ...]

Each family of engines runs a few small workloads on one thread. Nudging a constant shows its share of each workload's
price, and the constants are then scaled to fit the times, each held near its value as far as the times allow. Two
constants that always occur together share their correction. One that no workload depends on is not measured.
"""

import math
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pkgutil import walk_packages
from typing import NamedTuple

import numpy as np
from price_workloads import FAMILIES, Family, Workload

import prefcore as pc
from prefcore._kernels.tables import prices as step_prices

PRICE_NAME = re.compile(r"SECONDS|SLOWDOWN")
# Thresholds, and the prices of planning itself, which is not timed.
LIMIT_NAME = re.compile(r"^(MAX|LEAST|QUICK|TRIAL|FIRST_TRIAL|LONG|WIDENING)_|WORTH|SCORING|WALK|ORDER_AN_ARC|AN_ORDER")
NUDGE = 1.02
LEAST_SHARE = 0.1  # of some workload's price, for a constant to count as measured
STIFFNESS = 0.15  # how firmly a constant is held, beside one workload's time
RUNS = 2


class Constant(NamedTuple):
    module: str
    name: str
    value: float
    assign: Callable[[float], None]


def modules_under(name: str) -> list[str]:
    module = import_module(name)
    return [name, *(found.name for found in walk_packages(getattr(module, "__path__", []), f"{name}."))]


def constants_of(family: Family) -> Iterator[Constant]:
    for module_name in (found for name in family.modules for found in modules_under(f"prefcore.{name}")):
        module = import_module(module_name)
        if module is step_prices:
            for name, value in step_prices.get_prices().items():
                yield Constant("pyx/tables/prices.pyx", name, value, step_setter(name))
            continue
        with open(module.__file__, encoding="utf-8") as source:
            defined = re.findall(r"^([A-Z_]+) = ", source.read(), re.MULTILINE)
        for name in defined:
            value = getattr(module, name)
            if PRICE_NAME.search(name) and not LIMIT_NAME.search(name) and isinstance(value, int | float):
                yield Constant(module_name.removeprefix("prefcore."), name, value, module_setter(name, value))


def step_setter(name: str) -> Callable[[float], None]:
    return lambda value: step_prices.set_prices(step_prices.get_prices() | {name: value})


def module_setter(name: str, original: float) -> Callable[[float], None]:
    """Modules that import the constant have a name of their own for it."""
    ours = [module for key, module in sys.modules.items() if key.startswith("prefcore.")]
    holders = [module for module in ours if vars(module).get(name) is original]

    def assign(value: float) -> None:
        for module in holders:
            setattr(module, name, value)

    return assign


@contextmanager
def nudged(constant: Constant) -> Iterator[None]:
    constant.assign(constant.value * NUDGE)
    try:
        yield
    finally:
        constant.assign(constant.value)


def log_prices(workloads: list[Workload]) -> np.ndarray:
    return np.log([workload().seconds for workload in workloads])


def seconds_to_run(workload: Workload) -> float:
    best = math.inf
    for _ in range(RUNS):
        offer = workload()
        start = time.process_time()
        offer.run()
        best = min(best, time.process_time() - start)
    return best


def measure(name: str, family: Family) -> None:
    workloads = family.workloads()
    constants = list(constants_of(family))
    nominal = log_prices(workloads)
    errors = np.log([seconds_to_run(workload) for workload in workloads]) - nominal
    shares = np.zeros((len(workloads), len(constants)))
    for column, constant in enumerate(constants):
        with nudged(constant):
            shares[:, column] = np.clip((log_prices(workloads) - nominal) / math.log(NUDGE), 0, 1)
    corrections = np.linalg.solve(shares.T @ shares + STIFFNESS**2 * np.eye(len(constants)), shares.T @ errors)
    low, high = np.exp([errors.min(), errors.max()])
    print(f"\n{name}: {len(workloads)} workloads take {low:.2g} to {high:.2g} times their price")
    for constant, correction, share in zip(constants, corrections, shares.max(axis=0), strict=True):
        found = f"{constant.value * math.exp(correction):.3g}" if share >= LEAST_SHARE else "not measured"
        print(f"  {constant.module:36} {constant.name:30} {constant.value:9.3g}  {found}", flush=True)


def main(names: list[str]) -> None:
    if unknown := [name for name in names if name not in FAMILIES]:
        raise SystemExit(f"no family is called {unknown[0]!r}; there are {', '.join(FAMILIES)}")
    print(f"  {'module':36} {'constant':30} {'nominal':>9}  found")
    with pc.options(threads=1, progress=False):
        for name in names or FAMILIES:
            measure(name, FAMILIES[name])


if __name__ == "__main__":
    main(sys.argv[1:])
