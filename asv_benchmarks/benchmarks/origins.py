"""The most likely origins of events, among independent individuals and among related ones."""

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
    """The count is that of each event, and the answer must be proven."""

    params = shapes.cases([10, 30])
    param_names = ["count"]

    def setup(self, _):
        self.model = friends(100)

    def time_two_events(self, count):
        assert self.model.most_likely_origins({"S(x)": count, "C(x)": count}).optimal

    def time_three_events(self, count):
        assert self.model.most_likely_origins({"S(x)": count, "C(x)": count, "D(x)": count}).optimal


class Tree(shapes.Fresh):
    params = shapes.cases([(30, 5), (600, 20)])
    param_names = ["people and count"]

    def setup(self, size):
        self.model = linked(size[0], shapes.tree(size[0]))

    def time_proof(self, size):
        assert self.model.most_likely_origins({"S(x)": size[1]}).optimal


class Grid(shapes.Fresh):
    """Too wide to prove, so it is the answer that is tracked."""

    def setup(self):
        self.model = linked(144, shapes.grid(12, 12))

    def track_log_probability_in_a_second(self):
        return self.model.most_likely_origins({"S(x)": 15}, seconds=1).log_probability


def friends(people):
    declarations = f"p = {{1, ..., {people}}}\nS(p)\nC(p)\nD(p)\nF(p, p)\n"
    formulas = f"1.5 S(x) => C(x)\n{2 / people} S(x) ^ F(x, y) => S(y)\n-1 S(x)\n0.8 D(x) => S(x)\n-0.5 C(x) ^ D(x)"
    return pc.MarkovLogicNetwork.parse(declarations + formulas)


def linked(people, links):
    text = f"p = {{0, ..., {people - 1}}}\nS(p)\nF(p, p)\n1.1 F(x, y) => (S(x) <=> S(y))"
    model = pc.MarkovLogicNetwork.parse(text, {"F": links}, ["F"])
    return model.add("S(+x)", np.random.default_rng(0).uniform(-2, 0, people))
