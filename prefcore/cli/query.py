"""Print the probability of each query: exact, or with --estimate within an error bar."""

import argparse
import math
import re
from typing import Any

from prefcore.cli.flags import add_any_model_arguments, add_estimate_arguments, estimate_options
from prefcore.cli.loading import load_any_model
from prefcore.cli.output import format_estimate, print_json, provenance_fields
from prefcore.results import Estimate
from prefcore.syntax.lines import QUOTED

_GIVEN = re.compile(r"(?<!\|)\|(?!\|)")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_any_model_arguments(parser)
    add_estimate_arguments(parser, 0.01)
    parser.add_argument(
        "queries", metavar="QUERY", nargs="+", help="a formula in quotes, such as 'a > b' or 'Smokes(Anna)'"
    )


def run(arguments: argparse.Namespace) -> None:
    options, model, given, answers = estimate_options(arguments), load_any_model(arguments), arguments.given, []
    for query in arguments.queries:
        if arguments.estimate:
            fields, text = _estimated(
                model.estimate(query, given, method=arguments.method, **options), options["confidence"]
            )
        else:
            log = model.log_probability(query, given, method=arguments.method)
            fields, text = {"probability": math.exp(log), "log_probability": log}, format_probability(log)
        if arguments.json:
            answers.append({"query": query, "given": given, **fields})
        else:
            joint = "; also given" if _GIVEN.search(re.sub(QUOTED, "", query)) else " |"
            print(f"P({query}{f'{joint} {given}' if given else ''}) = {text}", flush=True)
    if arguments.json:
        print_json(answers)


def _estimated(found: Estimate[float], confidence: float) -> tuple[dict[str, Any], str]:
    fields = {"probability": found.value, "low": found.low, "high": found.high, **provenance_fields(found, confidence)}
    return fields, format_estimate(found, confidence)


def format_probability(log: float) -> str:
    """Ten significant digits, also below the range of a float."""
    if log > -700 or log == -math.inf:
        return f"{math.exp(log):.10g}"
    exponent = math.floor(log / math.log(10))
    digits = max(1, 14 - len(str(-exponent)))  # the rest of the logarithm's digits went to the exponent
    mantissa, _, carry = f"{math.exp(log - exponent * math.log(10)):.{min(digits, 10) - 1}e}".partition("e")
    return f"{float(mantissa):.10g}e{exponent + int(carry)}"
