"""Reading the text of a .ppln file."""

import prefcore as pc

from .. import shapes


class Parsing:
    FORMULAS = {
        "pairs": "e{} > e{}",
        "disjunctions": "e{} > e{} or e{} > e{}",
        "quoted": '"e {}" > "e {}" => not e{} > e{}',
    }
    params = shapes.cases([1000, 100_000], FORMULAS)
    param_names = ["lines", "formula"]

    def setup(self, lines, formula):
        ends = zip(shapes.sparse_pairs(5000, lines), shapes.sparse_pairs(5000, lines, seed=1), strict=True)
        self.text = "".join(f"0.5 {self.FORMULAS[formula].format(*a, *b)}\n" for a, b in ends)

    def time_parse(self, *_):
        pc.OrderingModel.parse(self.text)
