"""Print the most probable order, with each element's expected rank and its chance of being best."""

import argparse
import sys
import unicodedata
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import prefcore
from prefcore._base.units import printable
from prefcore._runtime.budgets import make_target
from prefcore.cli.flags import add_estimate_arguments, add_model_arguments, add_poset_argument, estimate_options
from prefcore.cli.loading import POSET_SUFFIXES, load_model, load_poset
from prefcore.cli.output import check_folder, print_json, provenance, provenance_fields
from prefcore.orderings.model import break_ties, estimate_standings
from prefcore.preferences.tabular.headings import UnclearSheetError

EXACT_SECONDS = 16  # nominal; ranks that cost more are estimated
PLOT_SECONDS = 10
PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser, "; or a poset (.txt, .edges)")
    add_poset_argument(parser)
    parser.add_argument("--plot", metavar="OUT", help="also draw the rank probabilities, in a .png, .svg or .pdf file")
    add_estimate_arguments(parser, 0.01, is_optional=False)
    parser.add_argument(
        "--seconds",
        metavar="S",
        type=float,
        default=60,
        help="for estimating the ranks, and again for proving the order best (default 60)",
    )


def run(arguments: argparse.Namespace) -> None:
    if arguments.plot is not None:
        _check_plot(Path(arguments.plot))
    model, options = _load(arguments), estimate_options(arguments)
    try:
        found = estimate_standings(
            model, arguments.given, arguments.method, make_target(executor=None, **options), EXACT_SECONDS
        )
    except (prefcore.TooLargeError, prefcore.ConvergenceError) as error:
        if arguments.plot:
            raise
        print(f"prefcore: only the best order is shown, because {error}", file=sys.stderr)
        found = None
    best = model.most_probable(arguments.given, seconds=arguments.seconds)
    if found:
        best[:] = break_ties(model, best, found.value[0], arguments.given)
    if arguments.plot and found:
        _draw(model, arguments, options, found.guarantee == "exact")
    index = {element: i for i, element in enumerate(model.elements)}
    rows = [{"element": element, **_figures(found, index[element])} for element in best]
    if arguments.json:
        print_json(
            {
                "order": rows,
                "optimal": best.optimal,
                **(provenance_fields(found, options["confidence"]) if found else {}),
            }
        )
        return
    _print_table(rows)
    print("This order is the most probable." if best.optimal else "This is the best order found: unproven.")
    if found and found.guarantee != "exact":
        print(f"Expected ranks and chances are not exact: {provenance(found, options['confidence'])}.")


def _check_plot(path: Path) -> None:
    if path.suffix.lower() not in PLOT_SUFFIXES:
        raise prefcore.ModelError(f"{path}: a plot's name must end in one of {', '.join(PLOT_SUFFIXES)}")
    check_folder(path)
    try:
        import_module("prefcore.plot")
    except ImportError as error:
        raise prefcore.ModelError(str(error)) from None


def _draw(
    model: prefcore.OrderingModel, arguments: argparse.Namespace, options: dict[str, Any], is_exact: bool
) -> None:
    from matplotlib.figure import Figure

    from prefcore import plot

    size = len(model.elements)
    finer: dict[str, Any] = options | {
        "tol": min(options["tol"], 0.3 / size),
        "seconds": min(options["seconds"], PLOT_SECONDS),
    }
    values: Any = (
        model.ranks(arguments.given, method=arguments.method)
        if is_exact
        else model.estimate_ranks(arguments.given, method="mcmc", **finer)
    )
    figure = Figure(plot._figure_size(size), dpi=130, layout="constrained")
    plot.ranks(model, values, ax=figure.add_subplot())
    figure.savefig(arguments.plot)


def _figures(found: prefcore.Estimate[NDArray[np.float64]] | None, element: int) -> dict[str, Any]:
    if found is None:
        return {"expected_rank": None, "probability_best": None}
    shares, chances = zip(*(table[:, element].tolist() for table in (found.value, found.low, found.high)), strict=True)
    ranks = [1 + share * (found.value.shape[1] - 1) for share in shares]
    intervals = {"expected_rank_interval": ranks[1:], "probability_best_interval": chances[1:]}
    return {
        "expected_rank": ranks[0],
        "probability_best": chances[0],
        **({} if found.guarantee == "exact" else intervals),
    }


def _load(arguments: argparse.Namespace) -> prefcore.OrderingModel:
    suffix = Path(arguments.file).suffix.lower()
    if arguments.poset is None and suffix not in POSET_SUFFIXES:
        try:
            return load_model(arguments)
        except UnclearSheetError as error:
            reason = f"{error.reason} If the table is a poset, add --poset edges or matrix."
            raise prefcore.ParseError(reason, error.file, error.line) from None
    if any(flag is not None for flag in (arguments.accuracy, arguments.unranked, arguments.columns)):
        raise prefcore.ModelError(
            f"{arguments.file}: --accuracy, --unranked and --columns apply to ballots, not to a poset"
        )
    return prefcore.OrderingModel.from_poset(*load_poset(arguments))


def _print_table(rows: list[dict[str, Any]]) -> None:
    names = [printable(row["element"]) for row in rows]
    width, has_ranks = max(map(_columns, ["element", *names])), rows[0]["expected_rank"] is not None
    heading = "expected rank    P(best)"
    if "expected_rank_interval" in rows[0]:
        heading = f"expected rank  {'interval':21}  P(best)  interval"
    print(f"rank  {'element':{width}}  {heading}" if has_ranks else "rank  element")
    for rank, (name, row) in enumerate(zip(names, rows, strict=True), 1):
        padding = " " * (width - _columns(name))
        print(f"{rank:4}  {name}{f'{padding}  {_cells(row)}' if has_ranks else ''}")


def _cells(row: dict[str, Any]) -> str:
    rank, chance = row["expected_rank"], row["probability_best"]
    if "expected_rank_interval" not in row:
        return f"{rank:13.3f}  {chance:9.3g}"
    ranks, chances = "{:.2f} to {:.2f}".format(*row["expected_rank_interval"]), row["probability_best_interval"]
    return f"{rank:13.2f}  {ranks:21}  {chance:7.4f}  {chances[0]:.4f} to {chances[1]:.4f}"


def _columns(text: str) -> int:
    """How wide a terminal shows it."""
    return sum((unicodedata.east_asian_width(c) in "WF") + (not unicodedata.combining(c)) for c in text)
