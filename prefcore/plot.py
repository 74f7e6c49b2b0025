"""Pictures of an ordering model. They need Matplotlib, which the `plot` extra installs.

Each function draws on `ax`, or else on a new pyplot figure of a fitting size, and returns the axes.
"""

import math
from collections.abc import Hashable, Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from prefcore._base.arrays import Reals
from prefcore._base.units import printable
from prefcore._base.validation import as_count
from prefcore.errors import ModelError, shortened
from prefcore.logic.formulas import Formula
from prefcore.orderings.frames import as_matrix
from prefcore.orderings.model import OrderingModel
from prefcore.results import Estimate

try:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.colors import Normalize, PowerNorm
    from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator
except ImportError as error:
    raise ImportError('plots need Matplotlib: pip install matplotlib, or in a clone pip install ".[plot]"') from error

__all__ = ["anytime", "pairwise", "ranks"]

_NAME_LENGTH = 28
_ESTIMATE_SECONDS = 10


def ranks(
    model: OrderingModel,
    values: "ArrayLike | Estimate[Reals] | None" = None,
    *,
    given: str | Formula | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A heat map of each element's chance of each rank, with the best expected rank on top.

    `values` is what `ranks` or `estimate_ranks` returned. Without it they are found here: exactly where that is
    cheap, and otherwise estimated, which the title then says.
    """
    size = _size_of(model)
    if values is None:
        values, given = model.estimate_ranks(given, tol=min(0.01, 0.3 / size), seconds=_ESTIMATE_SECONDS, rng=0), None
    matrix = as_matrix(values, "ranks", model.elements, given)
    order = np.argsort(matrix @ np.arange(size), kind="stable")
    ax = ax or _new_axes(_figure_size(size))
    _heat_map(ax, matrix[order], "Blues", PowerNorm(0.5, 0, max(matrix.max(), 1e-9)), "probability")
    _name(ax.yaxis, [model.elements[v] for v in order])
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    ax.set(xlabel="rank (1 is best)", title=_title("Rank probabilities", values))
    return ax


def pairwise(
    model: OrderingModel,
    values: "ArrayLike | Estimate[Reals] | None" = None,
    *,
    given: str | Formula | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A heat map of the chance that each row's element comes before each column's. The arguments are as for `ranks`."""
    size = _size_of(model)
    if values is None:
        values, given = model.estimate_pairwise(given, tol=0.02, seconds=_ESTIMATE_SECONDS, rng=0), None
    matrix = as_matrix(values, "pairwise", model.elements, given)
    order = np.argsort(-matrix.sum(axis=1), kind="stable")
    shown, names = matrix[np.ix_(order, order)], [model.elements[v] for v in order]
    np.fill_diagonal(shown, np.nan)
    ax = ax or _new_axes(np.add(_figure_size(size), (0, 1)))
    _heat_map(ax, shown, "RdBu", Normalize(0, 1), "probability that the row comes first")
    _name(ax.yaxis, names)
    _name(ax.xaxis, names)
    ax.tick_params(axis="x", labelrotation=90)
    ax.set(title=_title("Pair probabilities", values))
    return ax


def anytime(estimates: Iterable[Estimate[float]], *, steps: int = 1000, ax: Axes | None = None) -> Axes:
    """The bounds on a probability as they close in, from the first `steps` of `model.anytime(query)`."""
    seen = list(islice(estimates, as_count(steps, "steps"))) if isinstance(estimates, Iterable) else []
    if not seen or not all(isinstance(each, Estimate) and np.ndim(each.value) == 0 for each in seen):
        raise ModelError(f"expected what model.anytime(query) returns, not {shortened(repr(estimates))}")
    value, low, high = np.array([(each.value, each.low, each.high) for each in seen]).T
    ax, classes = ax or _new_axes((6.4, 4)), np.arange(1, len(seen) + 1)
    kind = "certain bounds" if all(each.guarantee in ("exact", "bounds") for each in seen) else "interval"
    band = ax.fill_between(classes, low, high, step="post", alpha=0.25, label=kind)
    marker = "o" if len(seen) <= 40 else None
    ax.step(
        classes, value, where="post", marker=marker, color=np.asarray(band.get_facecolor())[0, :3], label="estimate"
    )
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    last = f"{value[-1]:.4g}" + ("" if seen[-1].guarantee == "exact" else f" in [{low[-1]:.4g}, {high[-1]:.4g}]")
    ax.set(xlabel="classes of orderings counted", ylabel="probability", ylim=(-0.02, 1.02), title=f"Ends at {last}")
    ax.legend(loc="best")
    return ax


def _size_of(model: OrderingModel) -> int:
    if not isinstance(model, OrderingModel) or not model.elements:
        raise ModelError(f"expected an OrderingModel with elements, not {shortened(repr(model))}")
    return len(model.elements)


def _figure_size(size: int) -> tuple[float, float]:
    side = min(2.6 + 0.17 * size, 13)
    return side + 2.6, side + 0.6


def _new_axes(size: Any) -> Axes:
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained").add_subplot()


def _title(subject: str, values: object) -> str:
    if not isinstance(values, Estimate) or values.guarantee == "exact":
        return subject
    error = np.maximum(values.high - values.value, values.value - values.low).max()
    return f"{subject} (estimated" + (", no guarantee)" if values.guarantee == "none" else f", within {error:.2g})")


def _heat_map(ax: Axes, matrix: Reals, colours: str, norm: Normalize, label: str) -> None:
    """Rows and columns are numbered from 1. Cells show their figures if there is room."""
    size = len(matrix)
    image = ax.imshow(matrix, colours, norm, aspect="auto", extent=(0.5, size + 0.5, size + 0.5, 0.5))
    image.set_interpolation("nearest" if size < 400 else "antialiased")
    ax.figure.colorbar(image, ax=ax, label=label, aspect=30, pad=0.02)
    if _points(ax.xaxis) / size < 26 or _points(ax.yaxis) / size < 11:
        return
    for (row, column), chance in np.ndenumerate(matrix):
        if chance >= 0.005 or (chance >= 0 and colours == "RdBu"):
            brightness = np.dot(image.cmap(norm(chance))[:3], (0.3, 0.59, 0.11))
            colour = "white" if brightness < 0.5 else "black"
            ax.text(column + 1, row + 1, f"{chance:.2f}", ha="center", va="center", color=colour, fontsize=8)


def _points(axis: Axis) -> float:
    box = axis.axes.bbox
    return float((box.width if axis is axis.axes.xaxis else box.height) * 72 / axis.axes.figure.dpi)


class _AsManyAsFit(Locator):
    """Every name, or every second or third, so that none overlap. Zooming in shows more."""

    def __init__(self, count: int, spacing: float) -> None:
        self._count, self._spacing = count, spacing

    def __call__(self) -> Sequence[float]:
        assert isinstance(self.axis, Axis)
        low, high = sorted(self.axis.get_view_interval())
        stride = math.ceil((high - low) * self._spacing / max(_points(self.axis), 1))
        return list(range(max(math.ceil(low), 1), min(math.floor(high), self._count) + 1, max(stride, 1)))


def _label(name: str) -> str:
    """Long names often differ only at their ends. A dollar sign would start mathematics."""
    short = name if len(name) <= _NAME_LENGTH else f"{name[: _NAME_LENGTH - 11]}\u2026{name[-10:]}"
    return short.replace("$", r"\$")


def _name(axis: Axis, elements: Sequence[Hashable]) -> None:
    names = [_label(printable(element)) for element in elements]
    font = float(np.clip(0.75 * _points(axis) / len(names), 7, 10))
    axis.set_major_locator(_AsManyAsFit(len(names), 1.15 * font))
    axis.set_major_formatter(FuncFormatter(lambda at, _: names[round(at) - 1] if 0.5 < at < len(names) + 0.5 else ""))
    if 1.15 * font * len(names) > 1.1 * _points(axis):
        axis.set_label_text(f"{len(names):,} elements, of which some are named")
    axis.set_tick_params(labelsize=font, length=2)
