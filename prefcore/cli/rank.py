"""Print the most probable order, with each element's expected rank and its chance of being best."""

import argparse
import sys
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np

import prefcore
from prefcore.cli.common import (
    POSET_SUFFIXES,
    add_model_arguments,
    add_poset_argument,
    load_model,
    load_poset,
    print_json,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser, "; or a poset (.txt, .edges)")
    add_poset_argument(parser)
    parser.add_argument(
        "--seconds", metavar="S", type=float, default=60, help="for proving the order best (default 60)"
    )


def run(arguments: argparse.Namespace) -> None:
    model = _load(arguments)
    try:
        ranks = model.ranks(arguments.given, method=arguments.method)
    except prefcore.TooLargeError as error:
        print(f"prefcore: only the best order is shown, because {error}", file=sys.stderr)
        ranks = None
    best = model.most_probable(arguments.given, seconds=arguments.seconds)
    index = {element: i for i, element in enumerate(model.elements)}
    rows: list[dict[str, Any]] = []
    for element in best:
        row = None if ranks is None else ranks[index[element]]
        expected = None if row is None else float(row @ np.arange(1, len(row) + 1))
        chance = None if row is None else float(row[0])
        rows.append({"element": element, "expected_rank": expected, "probability_best": chance})
    if arguments.json:
        print_json({"order": rows, "optimal": best.optimal})
    else:
        _print_table(rows, ranks is not None)
        print("This order is the most probable." if best.optimal else "This is the best order found: unproven.")


def _load(arguments: argparse.Namespace) -> prefcore.OrderingModel:
    suffix = Path(arguments.file).suffix.lower()
    if arguments.poset is None and suffix in (".csv", ".tsv"):
        raise prefcore.ModelError(f"{arguments.file}: if this table is a poset, add --poset edges or matrix")
    if arguments.poset is None and suffix not in POSET_SUFFIXES:
        return load_model(arguments)
    if arguments.accuracy is not None or arguments.unranked is not None:
        raise prefcore.ModelError(f"{arguments.file}: --accuracy and --unranked apply to ballots, not to a poset")
    return prefcore.OrderingModel.from_poset(*load_poset(arguments))


def _print_table(rows: list[dict[str, Any]], has_ranks: bool) -> None:
    names = [str(row["element"]) for row in rows]
    names = [name if name.isprintable() else repr(name) for name in names]
    width = max(map(_columns, ["element", *names]))
    print(f"rank  {'element':{width}}  expected rank    P(best)" if has_ranks else "rank  element")
    for rank, (name, row) in enumerate(zip(names, rows, strict=True), 1):
        padding = " " * (width - _columns(name))
        figures = f"{padding}  {row['expected_rank']:13.3f}  {row['probability_best']:9.3g}" if has_ranks else ""
        print(f"{rank:4}  {name}{figures}")


def _columns(text: str) -> int:
    """How wide a terminal shows it."""
    return sum((unicodedata.east_asian_width(c) in "WF") + (not unicodedata.combining(c)) for c in text)
