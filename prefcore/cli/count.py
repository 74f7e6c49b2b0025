"""Print the exact number of linear extensions of a partial order."""

import argparse
import math
from decimal import Decimal
from pathlib import Path

import prefcore
from prefcore.cli.common import add_file_arguments, add_poset_argument, load_model, load_poset, print_json
from prefcore.files import MODEL_SUFFIXES
from prefcore.orderings.model import count_orderings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_arguments(parser, "a 0/1 matrix, one pair a line with the earlier first, or hard .ppln statements")
    add_poset_argument(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.poset is None and Path(arguments.file).suffix.lower() in MODEL_SUFFIXES:
        count = count_orderings(load_model(arguments))
    else:
        count = prefcore.count_linear_extensions(*load_poset(arguments))
    digits = f"{Decimal(count):f}"  # str() refuses more than 4,300
    if arguments.json:
        print_json({"count": digits, "log_count": math.log(count)})
    else:
        print(digits)
