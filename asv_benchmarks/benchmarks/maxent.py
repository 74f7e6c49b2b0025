"""Maximum entropy: from text to a distribution."""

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


class Monkeys(shapes.Fresh):
    params = shapes.cases([3, 1000])
    param_names = ["monkeys"]

    def setup(self, monkeys):
        others = "".join(f"m{number}, " for number in range(monkeys - 3))
        self.base = pc.KnowledgeBase.parse(MONKEYS.replace("{andy", f"{{{others}andy"))

    def time_newton(self, _):
        self.base.maxent(tol=1e-10)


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
