"""Fit the weights of an ordering model to ballots or results, and save it."""

import argparse
from pathlib import Path

import prefcore
from prefcore._base.textfiles import path_to_save
from prefcore.cli.flags import DATA_KINDS, add_ballot_arguments, add_file_arguments
from prefcore.cli.loading import load_results
from prefcore.cli.output import check_folder, print_json
from prefcore.orderings.io.ppln import SUFFIX


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_arguments(parser, DATA_KINDS)
    parser.add_argument("-o", "--output", metavar="MODEL.ppln", required=True, help="where to save the model")
    add_ballot_arguments(parser)
    group = parser.add_argument_group("the fit")
    group.add_argument("--statements", metavar="FILE.ppln", help="fit this model's statements (default every pair)")
    group.add_argument("--l2", metavar="X", type=float, default=1.0, help="the penalty on squared weights (default 1)")
    group.add_argument("--method", choices=["auto", "exact", "sampled"], default="auto", help="(default auto)")
    group.add_argument("--tol", metavar="T", type=float, help="(default 1e-8 if exact, and 0.02 if sampled)")
    group.add_argument("--seconds", metavar="S", type=float, help="save what there is by then")
    group.add_argument("--seed", metavar="N", type=int, default=0, help="for sampled gradients (default 0)")


def run(arguments: argparse.Namespace) -> None:
    output = path_to_save(arguments.output, "an ordering model", SUFFIX)
    check_folder(output)
    if arguments.statements and Path(arguments.statements).suffix.lower() != SUFFIX:
        raise prefcore.ModelError(f"{arguments.statements}: --statements takes a {SUFFIX} file")
    data = load_results(arguments)
    model = prefcore.OrderingModel.fit(
        data,
        prefcore.load(arguments.statements, encoding=arguments.encoding) if arguments.statements else None,
        arguments.l2,
        unranked=arguments.unranked or "unknown",
        method=arguments.method,
        tol=arguments.tol,
        seconds=arguments.seconds,
        rng=arguments.seed,
    )
    model.save(output)
    fit = model.fit_report
    assert fit
    if arguments.json:
        counts = {"elements": len(model.elements), "voters": data.voters, "weights": len(fit.weights)}
        print_json({"output": str(output), **vars(fit), **counts})
        return
    print(f"Fitted {len(fit.weights):,} weights on {len(model.elements):,} elements to {data.voters:,} ballots.")
    score = "" if fit.log_likelihood is None else f" The log-likelihood is {fit.log_likelihood:.7g}."
    print(f"Gradients were {fit.method}, and the fit {'converged' if fit.converged else 'did NOT converge'}.{score}")
