"""Count over all the values of some variables, by a Boolean circuit that runs on thousands of worlds at once."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from prefcore._base.limits import check_memory
from prefcore._kernels.relational.worlds import BLOCK_WORLDS, Operation, count_outputs
from prefcore._runtime.jobs import Job
from prefcore.factors.networks import distinct_rows

FALSE, TRUE = 0, 1
SECONDS_A_STEP = 25e-9  # on a block


Truth: TypeAlias = "bool | list[Truth]"


def as_truth(table: NDArray[np.bool_]) -> Truth:
    """A table as nested lists, which end where it is constant."""
    return bool(table.any()) if table.all() or not table.any() else [as_truth(part) for part in table]


class Histogram(NamedTuple):
    counts: NDArray[np.int32]  # [class of worlds, counter], in ascending order
    worlds: NDArray[np.int64]  # in each class


class Circuit:
    """A wire is a number. Equal gates are built once."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self._sizes = list(sizes)
        self._wires: dict[tuple[int, ...], int] = {(FALSE,): FALSE, (TRUE,): TRUE}
        self._defined: dict[int, tuple[int, ...]] = {}
        self._counters: list[list[int]] = []
        self._adders: list[int] = []
        self._allowed = TRUE

    def define(self, variable: int, *wires: int) -> None:
        """A further variable, which is not enumerated, by whether it has each of its values but the first."""
        self._defined[variable] = wires

    def table(self, scope: Sequence[int], truth: Truth) -> int:
        """`truth` is from `as_truth`."""
        if isinstance(truth, bool):
            return int(truth)
        wire = self.table(scope[1:], truth[0])
        for value, own in enumerate(truth):
            if own != truth[0]:
                test, yes = self._has(scope[0], value), self.table(scope[1:], own)
                wire = test if (yes, wire) == (TRUE, FALSE) else self._gate(Operation.CHOOSE, test, yes, wire)
        return wire

    def forbid(self, wire: int) -> None:
        self._allowed = self._gate(Operation.CHOOSE, wire, FALSE, self._allowed)

    def count(self, wires: list[int]) -> None:
        """Add a counter of how many of the wires are true: a tree of full adders."""
        bits = []
        while wires:
            column, wires = wires[::-1], []
            while len(column) > 1:
                three = column.pop(), column.pop(), column.pop() if column else FALSE
                column.append(self._gate(Operation.PARITY, *three))
                wires.append(self._gate(Operation.MAJORITY, *three))
                self._adders += [column[-1], wires[-1]]
            bits.append(column[0])
        self._counters.append(bits)

    def run(self, seconds: float, memory: float) -> Histogram:
        inner, blocks = self._inner_variables()
        start, steps, switches, outputs = self._program(inner)
        with Job("enumerating worlds", seconds) as job:
            parts = min(job.threads, blocks) if seconds > 0.005 else 1
            ends = [blocks * part // parts for part in range(parts + 1)]
            kernel = partial(count_outputs, start, steps, switches, outputs)
            found = job.call_each([partial(kernel, ends[i], ends[i + 1]) for i in range(parts)], memory, seconds)
        keys, worlds = (np.concatenate(column) for column in zip(*found, strict=True))
        check_memory(len(keys) * (40.0 + 12 * len(self._counters)), "the classes of worlds")
        counts, bit = np.zeros((len(keys), len(self._counters)), np.int32), 0
        for counter, bits in enumerate(self._counters):
            for place in range(len(bits)):
                counts[:, counter] |= (keys[:, bit // 32] >> np.uint32(bit % 32) & 1).astype(np.int32) << place
                bit += 1
        distinct, number = distinct_rows(counts)
        total = np.zeros(len(distinct), np.int64)
        np.add.at(total, number, worlds)
        return Histogram(distinct, total)

    def _has(self, variable: int, value: int) -> int:
        if variable in self._defined:
            return self._defined[variable][value - 1]
        return self._wire((variable, value))

    def _gate(self, operation: Operation, first: int, second: int, third: int) -> int:
        return self._wire((int(operation), first, second, third))

    def _wire(self, key: tuple[int, ...]) -> int:
        return self._wires.setdefault(key, len(self._wires))

    def _inner_variables(self) -> tuple[list[int], int]:
        """Those that vary within a block, chosen to fill it best, and the number of blocks."""
        fills: dict[int, list[int]] = {1: []}
        for variable, size in enumerate(self._sizes):
            fills = {
                **{n * size: [*chosen, variable] for n, chosen in fills.items() if n * size <= BLOCK_WORLDS},
                **fills,
            }
        return fills[max(fills)], math.prod(self._sizes) // max(fills)

    def _program(
        self, inner: list[int]
    ) -> tuple[NDArray[np.uint64], NDArray[np.int32], NDArray[np.int64], NDArray[np.int32]]:
        """Order the gates depth first, and give each a register that is free again after its last use."""
        is_world = self._wire((-1, 0))
        outputs = [self._gate(Operation.CHOOSE, is_world, self._allowed, FALSE)]
        outputs += [bit for bits in self._counters for bit in bits]
        keys = list(self._wires)
        order = _depth_first(keys, self._adders + outputs)
        last_use = {operand: wire for wire in order for operand in keys[wire][1:]}
        register = {wire: number for number, wire in enumerate(w for w, key in enumerate(keys) if len(key) < 4)}
        sources, steps, free, used = dict(register), [], list[int](), len(register)
        kept = {*sources, *outputs}
        for wire in order:
            operands = keys[wire][1:]
            register[wire], used = (free.pop(), used) if free else (used, used + 1)
            free += [register[each] for each in set(operands) if last_use[each] == wire and each not in kept]
            steps.append((keys[wire][0], register[wire], *(register[each] for each in operands)))
        planes, switches = np.zeros((used, BLOCK_WORLDS), bool), []
        planes[TRUE] = True
        worlds = math.prod(self._sizes[v] for v in inner)
        strides = {}
        for side in (inner, [v for v in range(len(self._sizes)) if v not in inner]):
            strides.update({v: math.prod(self._sizes[u] for u in side[:i]) for i, v in enumerate(side)})
        for wire in list(sources)[2:]:
            variable, value = keys[wire]
            if wire == is_world:
                planes[register[wire], :worlds] = True
            elif variable in inner:
                planes[register[wire], :worlds].reshape(-1, self._sizes[variable], strides[variable])[:, value] = True
            else:
                switches.append((register[wire], strides[variable], self._sizes[variable], value))
        return (
            np.packbits(planes, axis=1, bitorder="little").view("<u8").astype(np.uint64),
            np.array(steps, np.int32).reshape(-1, 5),
            np.array(switches, np.int64).reshape(-1, 4),
            np.array([register[wire] for wire in outputs], np.int32),
        )


def _depth_first(keys: list[tuple[int, ...]], outputs: list[int]) -> list[int]:
    """The gates that the outputs need, each after its operands."""
    order, seen, stack = [], set(), [(wire, False) for wire in reversed(outputs)]
    while stack:
        wire, is_ready = stack.pop()
        if is_ready:
            order.append(wire)
        elif wire not in seen and len(keys[wire]) == 4:
            seen.add(wire)
            stack += [(wire, True), *((operand, False) for operand in keys[wire][:0:-1])]
    return order
