"""Print the exact number of linear extensions of a partial order, or with --estimate its logarithm."""

import argparse
import math
from decimal import Decimal
from pathlib import Path

import prefcore
from prefcore.cli.flags import add_estimate_arguments, add_file_arguments, add_poset_argument, estimate_options
from prefcore.cli.loading import load_model, load_poset
from prefcore.cli.output import format_estimate, print_json, provenance_fields
from prefcore.loading import MODEL_SUFFIXES
from prefcore.orderings.model import count_orderings, require_all_hard
from prefcore.preferences.readers import SEPARATED_SUFFIXES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_arguments(parser, "a 0/1 matrix, one pair a line with the earlier first, or hard .ppln statements")
    add_poset_argument(parser)
    add_estimate_arguments(parser, 0.1)


def run(arguments: argparse.Namespace) -> None:
    options = estimate_options(arguments)
    if arguments.poset is None and Path(arguments.file).suffix.lower() in {*MODEL_SUFFIXES} - {*SEPARATED_SUFFIXES}:
        model = load_model(arguments)
    else:
        model = prefcore.OrderingModel.from_poset(*load_poset(arguments))
    require_all_hard(model)
    if arguments.estimate:
        _print_estimate(model.estimate_log_partition(**options), options["confidence"], arguments.json)
        return
    count = count_orderings(model)
    digits = f"{Decimal(count):f}"  # str() refuses more than 4,300
    if arguments.json:
        print_json({"count": digits, "log_count": math.log(count)})
    else:
        print(digits)


def _print_estimate(log: prefcore.Estimate[float], confidence: float, as_json: bool) -> None:
    if as_json:
        print_json({"log_count": log.value, "low": log.low, "high": log.high, **provenance_fields(log, confidence)})
    else:
        print(f"log(count) = {format_estimate(log, confidence)}")
