"""Best worlds, counts and samples under hard formulas, beside toulbar2 and Ganak if their packages are installed.

Our times include grounding, and a peer's include handing it the clauses.
"""

import math
from importlib import import_module

from .. import shapes
from . import puzzles


def peer(name):
    try:
        return import_module(name)
    except ImportError:
        raise NotImplementedError(f"{name} is not installed") from None


def least_cost_by_toulbar2(puzzle):
    network = peer("pytoulbar2").CFN(resolution=3)
    if isinstance(puzzle, puzzles.Labelling):
        labels = puzzle.gains.shape[1]
        for row, gains in enumerate(puzzle.gains.tolist()):
            network.AddVariable(f"x{row}", range(labels))
            network.AddFunction([row], [-gain for gain in gains])
        for pair in puzzle.rivals:
            network.AddCompactFunction(list(pair), 0, [[k, k] for k in range(labels)], [network.Top] * labels)
    else:
        for atom, gain in enumerate(puzzle.gains.tolist()):
            network.AddVariable(f"x{atom}", range(2))
            network.AddFunction([atom], [0, -gain])
        for clause, cost in puzzle.clauses:
            table = [0.0] * 2 ** len(clause)
            table[sum(2**place for place, literal in enumerate(reversed(clause)) if literal < 0)] = cost
            network.AddFunction([abs(literal) - 1 for literal in clause], table)
    return network.Solve()[1]


def total_by_ganak(puzzle):
    counter = peer("pyganak").WeightedCounter()
    counter.new_vars(len(puzzle.gains))
    counter.add_clauses([clause for clause, _ in puzzle.clauses])
    for atom, gain in enumerate(puzzle.gains.tolist(), 1):
        if gain:
            counter.set_lit_weight(atom, math.exp(gain))
            counter.set_lit_weight(-atom, 1.0)
    return counter.count()


BEST = {
    "assignment 12": lambda: puzzles.assignment(12),
    "assignment 20": lambda: puzzles.assignment(20),
    "colouring 30": lambda: puzzles.colouring(30),
    "colouring 50": lambda: puzzles.colouring(50),
    "soft transitivity 8": lambda: puzzles.soft_transitivity(8),
    "soft transitivity 12": lambda: puzzles.soft_transitivity(12),
}
COUNTS = {
    "sudoku": lambda: puzzles.sudoku(0),
    "sudoku with 6 more blanks": lambda: puzzles.sudoku(6),
    "equivalence 7": lambda: puzzles.equivalence(7),
    "equivalence 10": lambda: puzzles.equivalence(10),
}


class BestWorlds(shapes.Fresh):
    params = shapes.cases(BEST, ["prefcore", "pytoulbar2"])
    param_names = ["problem", "solver"]
    timeout = 600

    def setup(self, name, solver):
        peer("highspy" if solver == "prefcore" else solver)
        self.puzzle = BEST[name]()

    def time_proven(self, _, solver):
        if solver == "prefcore":
            assert self.puzzle.model.most_probable().optimal
        else:
            least_cost_by_toulbar2(self.puzzle)


class Counts(shapes.Fresh):
    params = shapes.cases(COUNTS, ["prefcore", "pyganak"])
    param_names = ["problem", "solver"]
    timeout = 600

    def setup(self, name, solver):
        peer(solver)
        self.puzzle = COUNTS[name]()

    def time_total(self, _, solver):
        if solver == "prefcore":
            self.puzzle.model.log_partition()
        else:
            total_by_ganak(self.puzzle)


class EntityResolution(shapes.Fresh):
    """With transitivity, which on 1,000 records has a billion groundings."""

    params = shapes.cases([120, 1000])
    param_names = ["records"]
    timeout = 300

    def setup(self, records):
        self.model = puzzles.duplicates(records)

    def time_proven(self, _):
        assert self.model.most_probable().optimal

    def peakmem_proven(self, _):
        self.model.most_probable()


class Matchings(shapes.Fresh):
    params = shapes.cases([15, 30])
    param_names = ["side"]

    def setup(self, side):
        self.model = puzzles.assignment(side).model

    def time_marginals_within_5_percent(self, _):
        self.model.estimate_marginals("M", method="gibbs", tol=0.05, rng=0)
