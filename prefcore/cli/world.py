"""Print the atoms of the queried predicates that are true in a most probable world."""

import argparse
import sys

import numpy as np

from prefcore._base.arrays import Mask
from prefcore.cli.atoms import add_atom_arguments, load_asked
from prefcore.cli.output import print_json
from prefcore.relational.best_world.auto import METHODS
from prefcore.relational.inference import by_atom
from prefcore.relational.model import RelationalModel
from prefcore.relational.representation.signature import Predicate

DEFAULT_SECONDS = 60.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_atom_arguments(parser)
    parser.add_argument("--method", choices=METHODS, default="auto", help="(default auto)")
    group = parser.add_argument_group("searches")
    group.add_argument("--seconds", metavar="S", type=float, help="print the best that there is by then (default 60)")
    group.add_argument("--seed", metavar="N", type=int, default=0, help="(default 0)")


def run(arguments: argparse.Namespace) -> None:
    model, every = load_asked(arguments)
    seconds = arguments.seconds
    if seconds is None and arguments.max_seconds is None:
        seconds = DEFAULT_SECONDS
    world = model.most_probable(arguments.given, method=arguments.method, seconds=seconds, rng=arguments.seed)
    atoms: list[str] = []
    for asked in every:
        name = asked.predicate.name
        truth = world[name] if name in world else _known(model, asked.predicate, arguments.given)
        atoms += asked.names(truth & asked.is_chosen)
    if arguments.json:
        print_json({"atoms": atoms, "optimal": world.optimal, "log_weight": world.log_weight, "bound": world.bound})
        return
    sys.stdout.writelines(f"{atom}\n" for atom in atoms)
    gap = world.bound - world.log_weight
    how = "proven best" if world.optimal else f"NOT PROVEN BEST; the best may have up to {gap:.6g} more"
    count = f"{len(atoms):,} true atom{'s' * (len(atoms) != 1)}"
    print(f"prefcore: {count}, log weight {world.log_weight:.15g}, {how}", file=sys.stderr)


def _known(model: RelationalModel, predicate: Predicate, given: str | None) -> Mask:
    """The truth of the atoms of a predicate that has no unknown ones."""
    values = model._lowered(model._given(given)).facts[predicate.name].look_up(np.arange(predicate.count))
    return np.asarray(by_atom(predicate, values[:, None] == np.arange(predicate.size)), bool)
