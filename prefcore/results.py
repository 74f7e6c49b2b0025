"""What models return besides numbers and arrays."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass

from prefcore._units import format_bytes, format_count, format_seconds
from prefcore.errors import listed

_SHOWN = 12


class BestOrder(list[Hashable]):
    """A list of the elements, best first. `optimal` is False if time ran out before it was proven best."""

    def __init__(self, elements: Iterable[Hashable] = (), optimal: bool = True) -> None:
        super().__init__(elements)
        self.optimal = optimal

    def __repr__(self) -> str:
        return super().__repr__() + ("" if self.optimal else " (the best found; not proven optimal)")


@dataclass(frozen=True)
class Option:
    """One engine's price for one component.

    `seconds` (on one core) and `memory` (in bytes) are estimates, infinite where the engine does not apply.
    `width` and `largest_table` (in cells) are None except for "tables". `reason` says why it lost.
    """

    method: str
    variant: str
    seconds: float
    memory: float
    width: int | None = None
    largest_table: float | None = None
    reason: str = ""

    def __str__(self) -> str:
        facts = []
        if self.width is not None and self.largest_table is not None:
            facts.append(f"width {self.width}, largest table {format_count(self.largest_table)} cells")
        if self.seconds < float("inf"):
            facts.append(f"about {format_seconds(self.seconds)}, {format_bytes(self.memory)}")
        name = f"{self.method} ({self.variant})" if self.variant else self.method
        return f"{name}: " + "; ".join(filter(None, [", ".join(facts), self.reason]))


@dataclass(frozen=True)
class Component:
    """An independent part of a computation. `chosen` is None if no engine fits the limits."""

    purpose: str
    elements: tuple[Hashable, ...]
    chosen: Option | None
    rejected: tuple[Option, ...]

    def __str__(self) -> str:
        names = listed([str(element) for element in self.elements], 4)
        lines = [f"{len(self.elements):,} elements ({names})"]
        lines.append(f"  use  {self.chosen}" if self.chosen else "  no engine fits")
        return "\n".join(lines + [f"  not  {option}" for option in self.rejected])


@dataclass(frozen=True, repr=False)
class Plan:
    """How a question would be answered. Print it.

    Attributes
    ----------
    components : tuple of Component
        Each has `purpose`, `elements`, the `chosen` option and the `rejected` ones.
    seconds, memory : float
        Estimates of the whole time on one core, and of the peak in bytes.
    feasible : bool
        False if asking would raise TooLargeError.
    """

    components: tuple[Component, ...]
    seconds: float
    memory: float
    feasible: bool

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _lines(self) -> Iterator[str]:
        if not self.feasible:
            yield "Too large for exact inference within the limits."
        elif not self.components:
            yield "Exact, with no engine to run."
        else:
            yield f"Exact, in about {format_seconds(self.seconds)} and {format_bytes(self.memory)}."
        costliest = sorted(self.components, key=lambda c: -c.chosen.seconds if c.chosen else -float("inf"))
        shown = {id(component) for component in costliest[:_SHOWN]}
        purpose = None
        for component in self.components:
            if id(component) in shown:
                if component.purpose != purpose:
                    purpose = component.purpose
                    yield f"For {purpose}:"
                yield from (f"  {line}" for line in str(component).split("\n"))
        if rest := Counter(c.chosen.method if c.chosen else "no engine" for c in costliest[_SHOWN:]):
            counts = ", ".join(f"{count:,} by {method}" for method, count in rest.most_common())
            yield f"And {rest.total():,} more components: {counts}."
