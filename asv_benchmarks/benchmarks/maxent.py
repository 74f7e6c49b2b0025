"""Maximum entropy: from text to a distribution."""

import random
from itertools import product
from pathlib import Path

import prefcore as pc

from . import shapes

MONKEYS = (Path(__file__).resolve().parents[2] / "examples/monkeys.rpcl").read_text()
RELATIVES = """
type(knows(Person, Person))
type(famous(Person))
(knows(X, Z) | knows(X, Y) && knows(Y, Z))[0.7]
(famous(Y) | knows(X, Y))[0.6]
(knows(X, Y))[0.4]
"""


def monkeys(count):
    base = pc.KnowledgeBase({"Monkey": range(count)}, {"feeds": ["Monkey", "Monkey"], "hungry": ["Monkey"]})
    for conditional in pc.KnowledgeBase.parse(MONKEYS).conditionals:
        base.add(conditional.replace("charly", "2"))
    return base


def banded(conditionals, individuals=None):
    """Four conditionals for each predicate, given two of the three before it. So the treewidth is 3."""
    rng = random.Random(0)
    sorts = {"D": range(individuals)} if individuals else {}
    names = [f"v{number}" for number in range(conditionals // 4 + 2)]
    base = pc.KnowledgeBase(sorts, {name: list(sorts) for name in names})
    atoms = [f"{name}(X)" if individuals else name for name in names]
    for number in range(2, len(atoms)):
        first, second = rng.sample(atoms[max(number - 3, 0) : number], 2)
        for signs in product(["", "!"], repeat=2):
            base.add(f"{atoms[number]} | {signs[0]}{first} && {signs[1]}{second}", rng.randint(5, 95) / 100)
    return base


def two_traits(individuals):
    """Ten conditionals on two unary predicates and a relation."""
    rng = random.Random(0)
    base = pc.KnowledgeBase({"D": range(individuals)}, {"a": ["D"], "b": ["D"], "r": ["D", "D"]})
    base.add("a(X)", 0.3).add("b(X) | a(X)", 0.6).add("b(X) | !a(X)", 0.4)
    pairs = [f"{x}{name}(X) && {y}{name}(Y)" for name in "ab" for x, y in product(["", "!"], repeat=2)]
    for pair in pairs[:7]:
        base.add(f"r(X, Y) | {pair}", rng.randint(35, 45) / 100)
    return base


class Monkeys(shapes.Fresh):
    params = shapes.cases([3, 1000, 1_000_000])
    param_names = ["monkeys"]

    def setup(self, count):
        self.base = monkeys(count)

    def time_newton(self, _):
        self.base.maxent()


class Banded(shapes.Fresh):
    params = shapes.cases([60, 800, 8000], [None, 10_000])
    param_names = ["conditionals", "individuals"]

    def setup(self, conditionals, individuals):
        self.base = banded(conditionals, individuals)

    def time_newton(self, *_):
        self.base.maxent()

    def peakmem_newton(self, *_):
        self.base.maxent()


class Unlinked(shapes.Fresh):
    def setup(self):
        self.base = pc.KnowledgeBase(None, {f"{side}{number}": [] for side in "ab" for number in range(300)})
        for number in range(300):
            self.base.add(f"b{number} | a{number}", (number + 1) / 302)

    def time_newton(self):
        self.base.maxent()


class TwoTraits(shapes.Fresh):
    params = shapes.cases([30, 100])
    param_names = ["individuals"]

    def setup(self, individuals):
        self.base = two_traits(individuals)

    def time_newton(self, _):
        self.base.maxent()


class ScalingOnATree(shapes.Fresh):
    def setup(self):
        self.base = banded(60)

    def time_sixty_conditionals(self):
        self.base.maxent("gis", 1e-4, stop="conditionals")


class Scaling(shapes.Fresh):
    params = shapes.cases([1e-3, 1e-6])
    param_names = ["tol"]

    def setup(self, _):
        self.base = pc.KnowledgeBase.parse(MONKEYS)

    def time_three_monkeys(self, tol):
        self.base.maxent("gis", tol)


class ThreeVariables(shapes.Fresh):
    """Transitivity cannot be lifted."""

    params = shapes.cases([20, 30])
    param_names = ["atoms"]

    def setup(self, atoms):
        self.base = pc.KnowledgeBase.parse(f"Person = {{1, ..., {int(atoms**0.5)}}}{RELATIVES}")

    def time_newton(self, _):
        self.base.maxent()

    def peakmem_newton(self, _):
        self.base.maxent()
