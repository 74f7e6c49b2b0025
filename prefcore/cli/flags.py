"""Flags that the commands share."""

import argparse
import csv
from pathlib import Path
from typing import Any

import prefcore
from prefcore.orderings.estimates.dispatch import METHODS
from prefcore.orderings.io.poset_files import LAYOUTS
from prefcore.orderings.planning.planner import APPROXIMATE
from prefcore.relational import planner as relational
from prefcore.syntax.dialects import DIALECTS

DATA_KINDS = "ballots (.soc .soi .toc .toi .cat .blt) or results (.csv .tsv .xlsx .parquet .json .jsonl .pgn)"


class _Once(argparse.Action):
    """By default a repeated flag replaces the first, which would drop a condition in silence."""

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


def add_file_arguments(parser: argparse.ArgumentParser, kinds: str) -> None:
    parser.add_argument("file", metavar="FILE", help=kinds)
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--encoding", metavar="NAME", help="for a file that is not UTF-8, such as cp1252")
    limits = parser.add_argument_group("limits")
    limits.add_argument("--memory", metavar="SIZE", help="such as 4GB (default half of the machine's)")
    limits.add_argument("--threads", metavar="N", type=int, help="(default all cores)")
    limits.add_argument(
        "--max-seconds", metavar="S", type=float, help="refuse work estimated to take longer (default 600)"
    )


def add_model_arguments(
    parser: argparse.ArgumentParser, more_kinds: str = "", more_methods: tuple[str, ...] = ()
) -> None:
    add_file_arguments(parser, f"a .ppln model, {DATA_KINDS}{more_kinds}")
    add_given_argument(parser)
    parser.add_argument(
        "--method", choices=list(dict.fromkeys(METHODS + more_methods)), default="auto", help="(default auto)"
    )
    add_ballot_arguments(parser).add_argument(
        "--accuracy",
        metavar="P",
        type=_accuracy,
        help="how often a comparison or a result is right, or auto to learn it (default 0.6)",
    )


def _accuracy(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or auto, not {text!r}") from None


def add_ballot_arguments(parser: argparse.ArgumentParser) -> "argparse._ArgumentGroup":
    ballots = parser.add_argument_group("ballots and results")
    ballots.add_argument(
        "--columns",
        metavar="ROLE=NAME,...",
        type=_columns,
        help="for a table with unusual headings, such as winner=A,loser=B,count=C; numbers from 0 if it has no header",
    )
    ballots.add_argument(
        "--unranked",
        choices=["unknown", "last"],
        help="what a ballot says of what it omits (default unknown)",
    )
    return ballots


def _columns(text: str) -> list[int | str] | dict[str, list[int | str]]:
    """A name without a role has that of the name before it, as in ranking=A,B,C."""
    named: dict[str, list[int | str]] = {}
    items, role = [item.rpartition("=") for item in next(csv.reader([text]), [])], ""
    are_places = all(name.strip().isdecimal() for _, _, name in items)
    for own, _, name in items:
        role = own.strip() or role
        named.setdefault(role, []).append(int(name) if are_places else name.strip())
    return named[""] if list(named) == [""] else named


def add_any_model_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(
        parser, "; or a relational model (.mln .fg .blog .rpcl .rcl)", relational.METHODS + relational.APPROXIMATE
    )
    add_relational_arguments(parser)


def add_relational_arguments(parser: argparse.ArgumentParser, is_last: bool = False) -> None:
    """If no positional argument follows the file, one --evidence can take several files."""
    group = add_evidence_arguments(parser, is_last)
    group.add_argument(
        "--query",
        dest="queried",  # explain's formula is its query
        metavar="P,Q",
        action="append",
        default=[],
        help="the open predicates, which closes the others that are in the evidence; also atoms, or a .db file of them",
    )
    group.add_argument("--dialect", choices=DIALECTS, help="read an .mln file as that tool does")


def add_given_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--given", metavar="F", action=_Once, help="evidence, as one formula")


def add_evidence_arguments(parser: argparse.ArgumentParser, is_last: bool = False) -> "argparse._ArgumentGroup":
    group = parser.add_argument_group("relational models")
    count: Any = "+" if is_last else 1
    group.add_argument(
        "--evidence", metavar="DB", type=Path, action="extend", nargs=count, help="a .db file; there may be several"
    )
    group.add_argument(
        "--closed-world", metavar="P,Q", action="append", default=[], help="predicates that are false unless listed"
    )
    return group


def names_in(flags: list[str]) -> list[str]:
    return [name.strip() for names in flags for name in names.split(",")]


def add_estimate_arguments(parser: argparse.ArgumentParser, tol: float, is_optional: bool = True) -> None:
    group = parser.add_argument_group("estimates")
    if is_optional:
        group.add_argument("--estimate", action="store_true", help="accept an answer with an error bar")
        group.add_argument("--seconds", metavar="S", type=float, help="print what there is by then")
    group.add_argument("--tol", metavar="T", type=float, help=f"the error bar wanted (default {tol})")
    group.add_argument("--confidence", metavar="P", type=float, help="how often it should hold (default 0.95)")
    group.add_argument("--seed", metavar="N", type=int, help="(default 0)")
    parser.set_defaults(default_tol=tol)


def estimate_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords for an estimate. Without --estimate, flags that need it are refused."""
    given = {
        name: value
        for name in ("tol", "confidence", "seconds", "seed")
        if (value := getattr(arguments, name)) is not None
    }
    flags = [f"--{name}" for name in given]
    if getattr(arguments, "method", "") in APPROXIMATE + relational.APPROXIMATE:
        flags.append(f"--method {arguments.method}")
    if flags and not getattr(arguments, "estimate", True):
        raise prefcore.ModelError(f"{flags[0]} is for estimates; add --estimate")
    rng = given.pop("seed", 0)
    return {"tol": arguments.default_tol, "confidence": 0.95, "seconds": None, "rng": rng, **given}


def add_poset_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--poset",
        choices=LAYOUTS,
        help="read FILE as a 0/1 matrix, or as one pair a line (default: a square of 0 and 1 is a matrix)",
    )
