"""Print the exact probability of each query."""

import argparse
import math

from prefcore.cli.common import add_model_arguments, load_model, print_json
from prefcore.orderings.vocabulary import read_question


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument("queries", metavar="QUERY", nargs="+", help="a formula in quotes, such as 'a > b'")


def run(arguments: argparse.Namespace) -> None:
    model, given, answers = load_model(arguments), arguments.given, []
    for query in arguments.queries:
        log = model.log_probability(query, given, method=arguments.method)
        if arguments.json:
            answers.append({"query": query, "given": given, "probability": math.exp(log), "log_probability": log})
        else:
            joint = "; also given" if len(read_question(query)) > 1 else " |"
            print(f"P({query}{f'{joint} {given}' if given else ''}) = {format_probability(log)}", flush=True)
    if arguments.json:
        print_json(answers)


def format_probability(log: float) -> str:
    """Ten significant digits, also below the range of a float."""
    if log > -700 or log == -math.inf:
        return f"{math.exp(log):.10g}"
    exponent = math.floor(log / math.log(10))
    digits = max(1, 14 - len(str(-exponent)))  # the rest of the logarithm's digits went to the exponent
    mantissa, _, carry = f"{math.exp(log - exponent * math.log(10)):.{min(digits, 10) - 1}e}".partition("e")
    return f"{float(mantissa):.10g}e{exponent + int(carry)}"
