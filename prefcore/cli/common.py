"""Flags and output that the commands share."""

import argparse
import json
import math
from typing import Any

import prefcore
from prefcore.orderings.planner import METHODS


class _Once(argparse.Action):
    """By default a repeated flag replaces the first, which would drop evidence in silence."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        value: Any,
        flag: str | None = None,
    ) -> None:
        if getattr(namespace, self.dest) is not None:
            parser.error(f"{flag} can be given once; join the formulas with 'and'")
        setattr(namespace, self.dest, value)


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a .ppln model, or PrefLib ballots (.soc .soi .toc .toi)"
    )
    parser.add_argument("--given", metavar="F", action=_Once, help="evidence, such as 'a > b and c > d'")
    parser.add_argument("--json", action="store_true", help="print JSON")
    reading = parser.add_argument_group("reading the file")
    reading.add_argument(
        "--accuracy",
        metavar="P",
        type=float,
        help="how often a comparison on a ballot is right (default 0.6)",
    )
    reading.add_argument(
        "--unranked",
        choices=["unknown", "last"],
        help="what a ballot says of what it omits (default unknown)",
    )
    reading.add_argument("--encoding", metavar="NAME", help="for a file that is not UTF-8, such as cp1252")
    limits = parser.add_argument_group("limits")
    limits.add_argument("--memory", metavar="SIZE", help="such as 4GB (default half of the machine's)")
    limits.add_argument("--threads", metavar="N", type=int, help="(default all cores)")
    limits.add_argument(
        "--max-seconds", metavar="S", type=float, help="refuse work estimated to take longer (default 600)"
    )


def add_method_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--method", choices=METHODS, default="auto", help="all are exact (default auto)")


def load_model(arguments: argparse.Namespace) -> prefcore.OrderingModel:
    return prefcore.load(
        arguments.file, accuracy=arguments.accuracy, unranked=arguments.unranked, encoding=arguments.encoding
    )


def print_json(value: object) -> None:
    """JSON has no infinity, so it becomes null."""

    def finite(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: finite(inner) for key, inner in item.items()}
        if isinstance(item, list | tuple):
            return [finite(inner) for inner in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    print(json.dumps(finite(value), indent=2))
