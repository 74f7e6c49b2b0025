"""Names along an axis, as many as there is room for."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, Locator

from prefcore._base.units import printable

NAME_LENGTH = 28


def points(axis: Axis) -> float:
    box = axis.axes.bbox
    return float((box.width if axis is axis.axes.xaxis else box.height) * 72 / axis.axes.figure.dpi)


class _AsManyAsFit(Locator):
    """Every name, or every second or third, so that none overlap. Zooming in shows more."""

    def __init__(self, count: int, spacing: float, measured: Axis) -> None:
        self._count = count
        self._spacing = spacing
        self._measured = measured

    def __call__(self) -> Sequence[float]:
        low, high = sorted(self._measured.get_view_interval())
        stride = math.ceil((high - low) * self._spacing / max(points(self._measured), 1))
        return list(range(max(math.ceil(low), 1), min(math.floor(high), self._count) + 1, max(stride, 1)))


def short(name: str) -> str:
    """Long names often differ only at their ends. A dollar sign would start mathematics."""
    kept = name if len(name) <= NAME_LENGTH else f"{name[: NAME_LENGTH - 11]}\u2026{name[-10:]}"
    return kept.replace("$", r"\$")


def name_rows(axis: Axis, elements: Sequence[Hashable]) -> None:
    label_rows(axis, [short(printable(element)) for element in elements], len(elements))


def label_rows(axis: Axis, labels: Sequence[str], room: int, twin: Axis | None = None) -> None:
    """The axis has room for so many rows. A second one, across from its `twin`, is labelled at the same rows."""
    length = points(twin or axis)
    font = float(np.clip(0.75 * length / room, 7, 10))
    axis.set_major_locator(_AsManyAsFit(len(labels), 1.15 * font, twin or axis))
    axis.set_major_formatter(FuncFormatter(lambda at, _: labels[round(at) - 1] if 0.5 < at < len(labels) + 0.5 else ""))
    if 1.15 * font * room > 1.1 * length:
        axis.set_label_text(f"{len(labels):,} elements, of which some are named")
    axis.set_tick_params(labelsize=font, length=2)
