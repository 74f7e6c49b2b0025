"""Print a leaderboard from results: each element's strength, its range of ranks and its chance of being best."""

import argparse
import sys
from pathlib import Path
from typing import Any

import prefcore
from prefcore._base.textfiles import format_suffix, path_to_save
from prefcore._base.units import printable
from prefcore.cli.flags import DATA_KINDS, add_ballot_arguments, add_file_arguments, add_given_argument
from prefcore.cli.loading import load_results
from prefcore.cli.output import check_folder, check_plot, format_estimate, padded, print_json, provenance_fields
from prefcore.logic.formulas import Constant
from prefcore.orderings.io.ppln import SUFFIX as PRIOR_SUFFIX
from prefcore.orderings.representation.vocabulary import read_question
from prefcore.ratings import SUFFIX

_FOR_FITS = ("prior", "spread", "luck", "columns", "unranked", "tol", "seconds", "seed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_arguments(parser, f"{DATA_KINDS}; or a saved {SUFFIX} file")
    add_given_argument(parser)
    asking = parser.add_argument_group("more answers")
    asking.add_argument("--top", metavar="K", type=int, help="add each element's chance of being in the top K")
    asking.add_argument(
        "--match", metavar=("A", "B"), nargs=2, action="append", default=[], help="the odds of A against B; repeatable"
    )
    asking.add_argument("--home", action="store_true", help="A is at home in each --match (default neutral ground)")
    asking.add_argument("--next", metavar="K", type=int, help="the K pairs whose results would tell the most")
    asking.add_argument(
        "--query", metavar="F", action="append", default=[], help="the chance of a formula such as 'a > b'; repeatable"
    )
    asking.add_argument("--plot", metavar="OUT", help="also draw the leaderboard, in a .png, .svg or .pdf file")
    asking.add_argument("-o", "--output", metavar="OUT", help=f"also save the model, in a {SUFFIX} file")
    add_ballot_arguments(parser)
    fitting = parser.add_argument_group("the fit")
    fitting.add_argument("--prior", metavar="FILE", help=f"a {PRIOR_SUFFIX} file of statements about the order")
    fitting.add_argument("--spread", metavar="S", type=float, help="of the strengths, in log odds (default learned)")
    fitting.add_argument("--luck", metavar="P", type=float, help="0 is Bradley-Terry (default learned)")
    fitting.add_argument("--tol", metavar="T", type=float, help="the sampling error wanted (default 0.05 or less)")
    fitting.add_argument("--seconds", metavar="S", type=float, help="print what there is by then")
    fitting.add_argument("--seed", metavar="N", type=int, help="(default 0)")


def run(arguments: argparse.Namespace) -> None:
    _check_flags(arguments)
    model = _reopened(arguments) if format_suffix(arguments.file) == SUFFIX else _fitted(arguments)
    answers: dict[str, Any] = {
        "order": _rows(model, arguments.top),
        "converged": model.converged,
        "sampling_error": model._fitted.samples.error,
        **model._fitted.parameters()._asdict(),
    }
    if arguments.top is not None:
        answers["top"] = arguments.top
    if arguments.match:
        answers["matches"] = [_odds(model, a, b, arguments.home) for a, b in arguments.match]
    if arguments.next is not None:
        answers["next"] = model.next_comparisons(arguments.next)
    estimates = {query: model.estimate(query) for query in arguments.query}
    if arguments.output:
        model.save(arguments.output)
    if arguments.plot:
        from prefcore.plot.ratings import leaderboard_figure

        leaderboard_figure(model).savefig(arguments.plot)
    if arguments.json:
        queries = [
            {"query": query, "probability": e.value, "low": e.low, "high": e.high, **provenance_fields(e, 0.95)}
            for query, e in estimates.items()
        ]
        print_json({**answers, "queries": queries} if queries else answers)
        return
    _print_table(answers["order"], arguments.top)
    print(_describe(model))
    for odds in answers.get("matches", []):
        print(_format_odds(odds))
    for a, b in answers.get("next", []):
        print(f"Compare next: {printable(a)} and {printable(b)}")
    for query, estimate in estimates.items():
        print(f"P({query}) = {format_estimate(estimate, 0.95)}")


def _check_flags(arguments: argparse.Namespace) -> None:
    """Mistakes are found before the work, not after it."""
    for flag in ("top", "next"):
        if (count := getattr(arguments, flag)) is not None and count < 1:
            raise prefcore.ModelError(f"--{flag} must be at least 1, not {count}")
    if arguments.home and not arguments.match:
        raise prefcore.ModelError("--home says where a --match is played; the file says where its own matches were")
    if arguments.prior and Path(arguments.prior).suffix.lower() != PRIOR_SUFFIX:
        raise prefcore.ModelError(f"{arguments.prior}: --prior takes a {PRIOR_SUFFIX} file")
    if arguments.output is not None:
        check_folder(path_to_save(arguments.output, "a rating model", SUFFIX))
    if arguments.plot is not None:
        check_plot(Path(arguments.plot))


def _fitted(arguments: argparse.Namespace) -> "prefcore.RatingModel":
    """Evidence joins the prior, so that every answer has it."""
    from prefcore.ratings.fitted import prior_on

    data = load_results(arguments)
    prior = prior_on(
        data.elements, prefcore.load(arguments.prior, encoding=arguments.encoding) if arguments.prior else None
    )
    if arguments.given is not None:
        prior.require(arguments.given)
    for a, b in arguments.match:
        if prior._vocabulary.elements.index(Constant(a)) == prior._vocabulary.elements.index(Constant(b)):
            raise prefcore.ModelError(f"{a!r} cannot play itself")
    for query in arguments.query:
        for formula in read_question(query):
            prior._written_out().event(formula)
    return prefcore.RatingModel.fit(
        prefcore.Preferences(prior.elements, data._ballots),
        prior=prior,
        spread=arguments.spread,
        luck=arguments.luck,
        unranked=arguments.unranked or "unknown",
        tol=arguments.tol,
        seconds=arguments.seconds,
        rng=arguments.seed or 0,
    )


def _reopened(arguments: argparse.Namespace) -> "prefcore.RatingModel":
    for flag in _FOR_FITS:
        if getattr(arguments, flag) is not None:
            raise prefcore.ModelError(f"{arguments.file}: --{flag} is for a fit to results, and this model is fitted")
    model: prefcore.RatingModel = prefcore.load(arguments.file)
    return model if arguments.given is None else model._of(model._fitted.requiring(arguments.given))


def _rows(model: "prefcore.RatingModel", top: int | None) -> list[dict[str, Any]]:
    """Ranks count from 1."""
    samples = model._fitted.samples
    table = samples.standings
    table = table._replace(
        expected_rank=table.expected_rank + 1, rank_low=table.rank_low + 1, rank_high=table.rank_high + 1
    )
    columns = table._asdict() if top is None else {**table._asdict(), "probability_top": samples.in_top(top)}
    return [
        {"element": model.elements[v], **{name: column[v].item() for name, column in columns.items()}}
        for v in table.order()
    ]


def _odds(model: "prefcore.RatingModel", a: str, b: str, is_home: bool) -> dict[str, Any]:
    if is_home and not model._fitted.outcomes.has_home_sides():
        print("prefcore: note: the results have no home sides, so --home changes nothing", file=sys.stderr)
    win, draw, loss = model.predict(a, b, is_home)
    return {"a": a, "b": b, "home": is_home, "win": win, "draw": draw, "loss": loss}


def _format_odds(odds: dict[str, Any]) -> str:
    sides = f"{printable(odds['a'])}{' at home' if odds['home'] else ''} against {printable(odds['b'])}"
    draw = f", draw {_chance(odds['draw'])}" if odds["draw"] else ""
    return f"{sides}: win {_chance(odds['win'])}{draw}, loss {_chance(odds['loss'])}"


def _chance(share: float) -> str:
    """Samples cannot show that something is impossible, or certain."""
    return "<0.001" if share < 0.0005 else ">0.999" if share >= 0.9995 else f"{share:.3f}"


def _print_table(rows: list[dict[str, Any]], top: int | None) -> None:
    heading, *names = padded(["element", *(printable(row["element"]) for row in rows)])
    digits = len(str(len(rows)))
    ranges = [f"{row['rank_low']} to {row['rank_high']:{digits}}" for row in rows]
    width = max(map(len, ["90% range", *ranges]))
    of_top = "" if top is None else f"  P(top {top})"
    print(f"rank  {heading}  strength  expected rank  {'90% range':>{width}}  P(best){of_top}")
    for rank, (name, ranks, row) in enumerate(zip(names, ranges, rows, strict=True), 1):
        figures = f"{row['strength']:z8.2f}  {row['expected_rank']:13.1f}  {ranks:>{width}}"
        in_top = f"{_chance(row['probability_top']):>{len(of_top)}}" if of_top else ""
        print(f"{rank:4}  {name}  {figures}  {_chance(row['probability_best']):>7}{in_top}")


def _describe(model: "prefcore.RatingModel") -> str:
    outcomes = model._fitted.outcomes
    facts = [f"Spread {model.spread:.2f}"]
    if len(outcomes.matches.kinds):
        facts.append(f"luck {model.luck:.2f}")
    if outcomes.has_home_sides():
        facts.append(f"home advantage {model.home_advantage:z.2f}")
    if outcomes.draw_share():
        facts.append(f"draws between equals {model.draw_probability:.2f}")
    error = model._fitted.samples.error
    verdict = f"Converged, with a sampling error of {error:.1g}." if model.converged else "NOT CONVERGED."
    return f"{', '.join(facts)}. {verdict}"
