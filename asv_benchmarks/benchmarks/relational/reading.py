"""Markov logic: reading and grounding programs of many formulas, and large databases."""

import os
import random
from pathlib import Path

import numpy as np

import prefcore as pc
from prefcore.relational.grounding.network import ground

from .. import shapes


def ground_clauses(count, seed=0):
    """Of one to four literals, on three predicates and 5,000 constants."""
    rng = random.Random(seed)

    def literal():
        first, second = rng.randrange(5000), rng.randrange(5000)
        return rng.choice(["", "!"]) + rng.choice([f"P(C{first})", f"Q(C{first})", f"R(C{first}, C{second})"])

    clauses = (" v ".join(literal() for _ in range(rng.randint(1, 4))) for _ in range(count))
    return "P(t)\nQ(t)\nR(t, t)\n" + "".join(f"{rng.uniform(-1, 1):.4f} {clause}\n" for clause in clauses)


def links(count, seed=0):
    """Among a tenth as many people."""
    pairs = np.random.default_rng(seed).integers(count // 10, size=(count, 2)).tolist()
    return "".join(f"Knows(P{first}, P{second})\n" for first, second in pairs)


def object_classifier(seed=0):
    """As pracmln's learner writes one: a formula for each class and attribute, and each scene and pair of classes."""
    rng = random.Random(seed)
    lines = ["object(cluster, kind!)", "text(cluster, word)", "shape(cluster, form)", "scene(place)"]
    for kind in range(21):
        lines += [f"{rng.gauss(0, 2):.4f} text(?c, w{word}) ^ object(?c, k{kind})" for word in range(70)]
        lines += [f"{rng.gauss(0, 2):.4f} shape(?c, f{form}) ^ object(?c, k{kind})" for form in range(5)]
        for other, place in np.ndindex(kind, 4):
            pair = f"object(?a, k{kind}) ^ object(?b, k{other}) ^ (?a=/=?b)"
            lines.append(f"{rng.gauss(0, 2):.4f} scene(p{place}) ^ {pair}")
    return "\n".join(lines), "scene(p0)\nshape(c0, f1)\nshape(c1, f2)\nobject(c2, k3)"


def load_and_ground(text, evidence=None):
    return ground(pc.MarkovLogicNetwork.parse(text, evidence)._merged_problem()).network


class GroundFormulas:
    params = shapes.cases([2000, 20_000, 200_000])
    param_names = ("formulas",)

    def setup(self, count):
        self.text = ground_clauses(count)

    def time_load_and_ground(self, count):
        load_and_ground(self.text)

    def peakmem_load_and_ground(self, count):
        load_and_ground(self.text)


class Facts:
    params = shapes.cases([100_000, 1_000_000])
    param_names = ("facts",)
    text = "*Knows(person, person)\nKnown(person)\n1 Knows(x, y) => Known(y)"

    def setup(self, count):
        self.evidence = links(count)

    def time_load_and_ground(self, count):
        load_and_ground(self.text, self.evidence)

    def peakmem_load_and_ground(self, count):
        load_and_ground(self.text, self.evidence)


class LearnedTemplates:
    """2,415 formulas of three shapes, over many-valued atoms."""

    def setup(self):
        self.text, self.evidence = object_classifier()

    def time_marginals(self):
        pc.MarkovLogicNetwork.parse(self.text, self.evidence, query=["object"]).marginals("object")

    def peakmem_marginals(self):
        self.time_marginals()


class ObjectRecognition:
    """pracmln's own example. It is skipped unless PRACMLN_OBJECTS names the folder with its model and test.db."""

    def setup(self):
        if "PRACMLN_OBJECTS" not in os.environ:
            raise NotImplementedError
        self.folder = Path(os.environ["PRACMLN_OBJECTS"])

    def time_marginals(self):
        path = self.folder / "learnt.cll.scenes-new-object-detection.mln"
        pc.load(path, evidence=self.folder / "test.db", dialect="pracmln", query=["object"]).marginals("object")

    def peakmem_marginals(self):
        self.time_marginals()
