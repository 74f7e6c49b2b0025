"""Viral marketing on power-law networks."""

import prefcore as pc

from . import shapes

MARKETING = """
Buys(person)
Trusts(person, person)
action MarketTo(person)
-2:20 Buys(x)
0.6 Buys(x) ^ Trusts(y, x) => Buys(y)
0.8 MarketTo(x) => Buys(x)
:-1 MarketTo(x)
"""


def marketing(users, links):
    return pc.DecisionNetwork.parse(MARKETING, {"Trusts": shapes.power_law_links(users, links)}, ["Trusts"])


class AgainstFullPropagation(shapes.Fresh):
    params = shapes.cases([300, 2000], ["efbp", "bp"])
    param_names = ["users", "method"]

    def setup(self, users, _):
        self.net = marketing(users, users * 20 // 3)

    def time_decide(self, _, method):
        self.net.decide(method, 0)

    def track_utility(self, _, method):
        return self.net.decide(method, 0).expected_utility


class Growth(shapes.Fresh):
    params = shapes.cases([7500, 75_000, 750_000])
    param_names = ["users"]

    def setup(self, users):
        self.net = marketing(users, users * 20 // 3)

    def time_ground_and_decide(self, _):
        self.net.decide("efbp", 0)

    def peakmem_ground_and_decide(self, _):
        self.net.decide("efbp", 0)


class Exhaustive(shapes.Fresh):
    params = shapes.cases([12, 20])
    param_names = ["users"]

    def setup(self, users):
        self.net = marketing(users, 2 * users)

    def time_decide(self, _):
        self.net.decide("exhaustive")
