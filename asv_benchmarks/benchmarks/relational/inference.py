"""Markov logic: each engine on the models that it is for."""

import numpy as np

import prefcore as pc
from prefcore._kernels.core.runs import Run
from prefcore._kernels.factors.messages import Messages
from prefcore.relational.grounding.network import ground

from .. import shapes

SMOKERS = """
Smokes(person)
Cancer(person)
Friends(person, person)
1.5 Smokes(x) => Cancer(x)
1.1 Smokes(x) ^ Friends(x, y) => Smokes(y)
"""
TRANSITIVE = "F(person, person)\n0.3 F(x, y) ^ F(y, z) => F(x, z)"
INFLUENCE = "Buys(person)\nTrusts(person, person)\n-2 Buys(x)\n0.6 Buys(x) ^ Trusts(y, x) => Buys(y)"


def with_people(count, text):
    return pc.MarkovLogicNetwork.parse(f"person = {{1, ..., {count}}}\n{text}")


def influence(links):
    return pc.MarkovLogicNetwork.parse(INFLUENCE, {"Trusts": links}, closed_world=["Trusts"])


class FriendsAndSmokers(shapes.Fresh):
    params = shapes.cases([10_000, 1_000_000])
    param_names = ["people"]

    def setup(self, people):
        self.model = with_people(people, SMOKERS)

    def time_log_partition(self, _):
        self.model.log_partition()

    def time_query(self, _):
        self.model.probability("Cancer(1)", given="Smokes(2) ^ Friends(2, 1)")

    def time_count_covariance(self, _):
        self.model.count_covariance()


class FourCells(shapes.Fresh):
    """With drinking too, the counts have three dimensions."""

    params = shapes.cases([100, 1000])
    param_names = ["people"]

    def setup(self, people):
        text = SMOKERS.replace("1.1", repr(1.5 / people))
        self.model = with_people(people, f"{text}Drinks(person)\n{1 / people} Drinks(x) ^ Friends(x, y) => Drinks(y)")

    def time_log_partition(self, _):
        self.model.log_partition()


class Transitivity(shapes.Fresh):
    """2 ** 25 worlds."""

    params = shapes.cases(["enumerate", "eliminate"])
    param_names = ["method"]

    def setup(self, _):
        self.model = with_people(5, TRANSITIVE)

    def time_log_partition(self, method):
        self.model.log_partition(method=method)


class Networks(shapes.Fresh):
    MODELS = {"tree 100000": lambda: shapes.tree(100_000), "grid 18x18": lambda: shapes.grid(18, 18)}
    params = shapes.cases(MODELS)
    param_names = ["links"]

    def setup(self, name):
        self.model = influence(np.array(self.MODELS[name]()))

    def time_log_partition(self, _):
        self.model.log_partition()

    def time_marginals(self, _):
        self.model.marginals("Buys")


class Approximate(shapes.Fresh):
    """A power-law network with 5.3 links a person, as Epinions has."""

    params = shapes.cases([20_000, 400_000])
    param_names = ["links"]

    def setup(self, links):
        self.model = influence(shapes.power_law_links(links * 3 // 16, links))

    def time_ground_and_propagate(self, _):
        self.model.estimate_marginals("Buys", method="bp")

    def peakmem_ground_and_propagate(self, _):
        self.model.estimate_marginals("Buys", method="bp")


class Gibbs(shapes.Fresh):
    def setup(self):
        self.model = influence(shapes.power_law_links(3750, 20_000))

    def time_marginals_within_5_percent(self):
        self.model.estimate_marginals("Buys", method="gibbs", tol=0.05, rng=0)


class Sweep:
    """Of belief propagation, over 400,000 pairwise factors."""

    def setup(self):
        self.messages = Messages(ground(influence(shapes.power_law_links(75_000, 400_000))._problem()).network.kernel)

    def time_sweep(self):
        self.messages.sweep(0, False, Run(1, 1e9))
