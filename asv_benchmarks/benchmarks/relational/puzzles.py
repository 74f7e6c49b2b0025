"""Seeded Markov logic models with hard or strong formulas, and the same problems as clauses for the peers.

A clause is a list of literals, as in DIMACS: atom numbers from 1, which are negative if the atom is denied.
"""

import math
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np

import prefcore as pc

parse = pc.MarkovLogicNetwork.parse
EQUIVALENCE = "F(x, x).\nF(x, y) => F(y, x).\nF(x, y) ^ F(y, z) => F(x, z)."
GIVENS = "..3.2.6..9..3.5..1..18.64....81.29..7.......8..67.82....26.95..8..2.3..9..5.1...."


class Puzzle(NamedTuple):
    model: pc.MarkovLogicNetwork
    gains: np.ndarray  # the log weight of each atom
    clauses: list[tuple[list[int], float]]  # with what it costs to break each


class Labelling(NamedTuple):
    """Each row takes one label. A solver with many-valued variables is at its best on this form."""

    model: pc.MarkovLogicNetwork
    gains: np.ndarray  # [row, label]
    rivals: list[tuple[int, int]]  # rows whose labels must differ


def numbered(*shape):
    return np.arange(1, math.prod(shape) + 1).reshape(shape)


def at_most_one(groups):
    return [([-a, -b], math.inf) for group in groups for a, b in combinations(group.tolist(), 2)]


def assignment(size):
    gains = np.random.default_rng(0).uniform(0.1, 2, (size, size)).round(3)
    text = f"n = {{1, ..., {size}}}\nM(n, n)\nM(a, b) ^ M(a, c) => b = c.\nM(a, b) ^ M(c, b) => a = c."
    return Labelling(parse(text).add("M(+a, +b)", gains), gains, list(combinations(range(size), 2)))


def colouring(size, colours=4, degree=6):
    """Neighbours must differ, and each vertex has its own taste in colours."""
    rng = np.random.default_rng(0)
    edges = [(a, b) for a, b in combinations(range(size), 2) if rng.random() < degree / size]
    gains = rng.uniform(0, 1, (size, colours)).round(3)
    text = f"v = {{0, ..., {size - 1}}}\nc = {{1, ..., {colours}}}\nHas(v, c!)\nE(v, v)\n"
    model = parse(text + "E(x, y) => !Has(x, k) v !Has(y, k).", {"E": edges}, ["E"]).add("Has(+x, +k)", gains)
    return Labelling(model, gains, edges)


def soft_transitivity(size, weight=1.0):
    gains = np.random.default_rng(0).normal(-0.3, 1, (size, size)).round(3)
    model = parse(f"d = {{1, ..., {size}}}\nF(d, d)\n{weight} F(x, y) ^ F(y, z) => F(x, z)").add("F(+x, +y)", gains)
    f = numbered(size, size).tolist()
    triples = [(x, y, z) for x, y, z in product(range(size), repeat=3) if x != y != z]
    return Puzzle(model, gains.ravel(), [([-f[x][y], -f[y][z], f[x][z]], weight) for x, y, z in triples])


def equivalence(size, weight=0.13):
    model = parse(f"d = {{1, ..., {size}}}\nF(d, d)\n{EQUIVALENCE}\n{weight} F(x, y)")
    f = numbered(size, size).tolist()
    clauses = [[f[x][x]] for x in range(size)] + [[-f[x][y], f[y][x]] for x, y in permutations(range(size), 2)]
    clauses += [[-f[x][y], -f[y][z], f[x][z]] for x, y, z in permutations(range(size), 3)]
    return Puzzle(model, np.full(size * size, weight), [(clause, math.inf) for clause in clauses])


def sudoku(blanks):
    """With so many more of its first givens left out, which lets it have several solutions."""
    cells = np.arange(81).reshape(9, 9)
    units = [*cells, *cells.T, *cells.reshape(3, 3, 3, 3).swapaxes(1, 2).reshape(9, 9)]
    givens = [(cell, int(digit)) for cell, digit in enumerate(GIVENS) if digit != "."][blanks:]
    rivals = sorted({pair for unit in units for pair in combinations(unit.tolist(), 2)})
    text = "c = {0, ..., 80}\nd = {1, ..., 9}\nAt(c, d!)\nSees(c, c)\nSees(a, b) => !At(a, k) v !At(b, k)."
    atoms = numbered(81, 9)
    clauses = at_most_one([*atoms, *(atoms[unit, k] for unit in units for k in range(9))])
    clauses += [(row.tolist(), math.inf) for row in atoms] + [([int(atoms[c, d - 1])], math.inf) for c, d in givens]
    return Puzzle(parse(text, {"Sees": rivals, "At": givens}, ["Sees"]), np.zeros(729), clauses)


def duplicates(records, copies=8, missed=0.1, false_matches=2):
    """Entity resolution. A matcher misses some true pairs, and gives each record a few false ones."""
    rng = np.random.default_rng(0)
    entity = rng.integers(records // copies, size=records)
    chance = np.where(entity[:, None] == entity, 1 - missed, false_matches / records)
    scores = np.where(rng.random(chance.shape) < chance, 1, -1) * rng.uniform(0.5, 2, chance.shape)
    return parse(f"d = {{1, ..., {records}}}\nF(d, d)\n{EQUIVALENCE}").add("F(+x, +y)", np.triu(scores, 1))
