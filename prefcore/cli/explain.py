"""Print how a query, or else the partition function, would be computed."""

import argparse
from dataclasses import asdict

from prefcore.cli.flags import add_any_model_arguments
from prefcore.cli.loading import load_any_model
from prefcore.cli.output import print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_any_model_arguments(parser)
    parser.add_argument(
        "query", metavar="QUERY", nargs="?", help="a formula in quotes, such as 'a > b' or 'Smokes(Anna)'"
    )


def run(arguments: argparse.Namespace) -> None:
    plan = load_any_model(arguments).explain(arguments.query, arguments.given, method=arguments.method)
    if arguments.json:
        print_json(asdict(plan))
    else:
        print(plan)
