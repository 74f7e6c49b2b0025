"""Pictures of ordering and rating models. They need Matplotlib, which the `plot` extra installs.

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
from prefcore.ratings.model import RatingModel
from prefcore.ratings.samples import RANGE_LEVEL, Samples, central_ranges
from prefcore.results import Estimate

try:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.colors import Normalize, PowerNorm
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator
except ImportError as error:
    raise ImportError('plots need Matplotlib: pip install matplotlib, or in a clone pip install ".[plot]"') from error

__all__ = ["anytime", "leaderboard", "pairwise", "ranks"]

_NAME_LENGTH = 28
_ESTIMATE_SECONDS = 10
_ROWS_A_PANEL = 70
_MAX_PANELS = 4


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


def leaderboard(
    model: RatingModel, *, given: str | Formula | None = None, top: int | None = None, ax: Axes | None = None
) -> Axes:
    """Draw each element's expected rank and its 50% and 90% credible ranges of ranks, with the best on top.

    Parameters
    ----------
    model : RatingModel
        Its strengths are written beside the rows.
    given : str or Formula, optional
        Evidence about the order of the strengths.
    top : int, optional
        Draw only so many of the best. A new figure has room for 280, in up to four panels side by side.
    ax : matplotlib.axes.Axes, optional
        Draw all the rows here, in place of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those drawn on, or the first of the panels.

    Raises
    ------
    ModelError
        If `model` is not a RatingModel, or `top` is not a positive whole number.
    """
    if not isinstance(model, RatingModel):
        raise ModelError(f"expected a RatingModel, not {shortened(repr(model))}")
    if top is not None and not as_count(top, "top", "from 1"):
        raise ModelError("top must be a whole number from 1, not 0")
    samples = model._samples(given)
    rows = min(len(model.elements), top or len(model.elements))
    if ax is None:
        from matplotlib import pyplot

        return _fill_leaderboard(pyplot.figure(layout="constrained"), model, samples, rows)
    _draw_ranges(ax, model, samples, range(rows), rows)
    _scale_ranks(ax, samples, rows)
    ax.set_title(_leaderboard_title(model, rows))
    return ax


def _leaderboard_figure(model: RatingModel) -> Figure:
    """One that pyplot does not keep."""
    figure = Figure(dpi=130, layout="constrained")
    _fill_leaderboard(figure, model, model._samples(None), len(model.elements))
    return figure


def _fill_leaderboard(figure: Figure, model: RatingModel, samples: Samples, rows: int) -> Axes:
    rows = min(rows, _MAX_PANELS * _ROWS_A_PANEL)
    panels = math.ceil(rows / _ROWS_A_PANEL)
    height = math.ceil(rows / panels)
    figure.set_size_inches(1.6 + 4.8 * panels, 1.3 + min(0.3 * height, 2.5 + 0.13 * height))
    all_axes = figure.subplots(1, panels, squeeze=False)[0]
    for panel, ax in enumerate(all_axes):
        _draw_ranges(ax, model, samples, range(panel * height, min((panel + 1) * height, rows)), height)
        _scale_ranks(ax, samples, rows)
    figure.suptitle(_leaderboard_title(model, rows))
    first: Axes = all_axes[0]
    return first


def _leaderboard_title(model: RatingModel, rows: int) -> str:
    subject = "Expected ranks, with 50% and 90% ranges"
    if rows < len(model.elements):
        subject += f": the top {rows:,} of {len(model.elements):,}"
    return subject if model.converged else f"{subject} (not converged)"


def _draw_ranges(ax: Axes, model: RatingModel, samples: Samples, places: range, height: int) -> None:
    """Rows are numbered from 1, in axes that have room for `height`. A range covers the whole of its end ranks."""
    table = samples.standings
    shown = table.order()[places]
    rows = np.arange(1, len(shown) + 1)
    for level, colour in ((RANGE_LEVEL, "#c6dbef"), (0.5, "#6baed6")):
        low, high = central_ranges(samples.ranks[shown], level) + 1
        ax.barh(rows, high - low + 0.8, 0.64, low - 0.4, color=colour, zorder=2)
    dot = min(6, 0.4 * _points(ax.yaxis) / height)
    ax.plot(table.expected_rank[shown] + 1, rows, "o", color="#08306b", markersize=dot, zorder=3)
    ax.set_ylim(height + 0.6, 0.4)
    ax.grid(color="0.92", zorder=0)
    numbers = [str(place + 1).rjust(len(str(places.stop)), "\N{FIGURE SPACE}") for place in places]
    names = [f"{_short(printable(model.elements[v]))}  {number}" for number, v in zip(numbers, shown, strict=True)]
    _label_rows(ax.yaxis, names, height)
    strengths = [f"{strength:+z.2f}".replace("-", "\N{MINUS SIGN}") for strength in table.strength[shown]]
    beside = ax.secondary_yaxis("right")
    _label_rows(beside.yaxis, strengths, height, ax.yaxis)
    beside.set_ylabel("")
    ax.annotate("strength", (1, 1), (4, 3), xycoords="axes fraction", textcoords="offset points", fontsize=8)


def _scale_ranks(ax: Axes, samples: Samples, rows: int) -> None:
    """Alike in every panel."""
    table = samples.standings
    last = 1 + np.maximum(table.rank_high, table.expected_rank)[table.order()[:rows]].max()
    margin = 0.5 + 0.015 * last
    ticks = MaxNLocator(7, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]).tick_values(0.9, last)
    ax.set_xticks(np.unique(np.maximum(ticks[ticks <= last], 1)))
    ax.set(xlabel="rank (1 is best)", xlim=(1 - margin, last + margin))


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

    def __init__(self, count: int, spacing: float, measured: Axis) -> None:
        self._count = count
        self._spacing = spacing
        self._measured = measured

    def __call__(self) -> Sequence[float]:
        low, high = sorted(self._measured.get_view_interval())
        stride = math.ceil((high - low) * self._spacing / max(_points(self._measured), 1))
        return list(range(max(math.ceil(low), 1), min(math.floor(high), self._count) + 1, max(stride, 1)))


def _short(name: str) -> str:
    """Long names often differ only at their ends. A dollar sign would start mathematics."""
    short = name if len(name) <= _NAME_LENGTH else f"{name[: _NAME_LENGTH - 11]}\u2026{name[-10:]}"
    return short.replace("$", r"\$")


def _name(axis: Axis, elements: Sequence[Hashable]) -> None:
    _label_rows(axis, [_short(printable(element)) for element in elements], len(elements))


def _label_rows(axis: Axis, labels: Sequence[str], room: int, twin: Axis | None = None) -> None:
    """The axis has room for so many rows. A second one, across from its `twin`, is labelled at the same rows."""
    length = _points(twin or axis)
    font = float(np.clip(0.75 * length / room, 7, 10))
    axis.set_major_locator(_AsManyAsFit(len(labels), 1.15 * font, twin or axis))
    axis.set_major_formatter(FuncFormatter(lambda at, _: labels[round(at) - 1] if 0.5 < at < len(labels) + 0.5 else ""))
    if 1.15 * font * room > 1.1 * length:
        axis.set_label_text(f"{len(labels):,} elements, of which some are named")
    axis.set_tick_params(labelsize=font, length=2)
