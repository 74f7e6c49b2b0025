"""The most likely origins of four events in four groups."""

import numpy as np

import prefcore as pc

from . import shapes

EVENTS = {"Rep(X)": 10, "DoR(X)": 10, "Pays(X)": 8, "!Talks(X)": 12}


class Researchers(shapes.Fresh):
    params = shapes.cases([100, 10_000, 1_000_000], ["independent", "shared"])
    param_names = ["individuals", "coupling"]

    def setup(self, individuals, coupling):
        import highspy  # noqa: F401

        rng, self.model = np.random.default_rng(0), pc.ParfactorModel({"X": range(individuals), "J": ["j1", "j2"]})
        tables = [["Rep(X)", "Att(X)", "Pub(X, J)"], ["Rep(X)", "Att(X)", "DoR(X)"], ["DoR(X)", "Old(X)", "Pays(X)"]]
        for atoms in [*tables, ["Talks(X)", "Old(X)", "Rep(X)"]]:
            self.model.add(atoms, rng.uniform(1, 9, (2, 2, 2)))
        if coupling == "shared":
            self.model.add(["Hot", "Rep(X)"], [[1, 1], [1 - 3 / individuals, 1 + 3 / individuals]])
        self.model.observe({"Att": range(5), "!Att": range(5, 10), "Old": range(10, 15)})

    def time_origins(self, *_):
        self.model.most_likely_origins(EVENTS)


class Friends(shapes.Fresh):
    def setup(self):
        text = "p = {1, ..., 100}\nS(p)\nC(p)\nF(p, p)\n1.5 S(x) => C(x)\n0.02 S(x) ^ F(x, y) => S(y)\n-1 S(x)"
        self.model = pc.MarkovLogicNetwork.parse(text)

    def time_two_events(self):
        self.model.most_likely_origins({"S(x)": 10, "C(x)": 10})
