"""Lifted inference with quantifiers and counts. The races are skipped unless WFOMC names that tool's command."""

import math
import os
import re
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import prefcore as pc

from .. import shapes

GRAPH = "E(d, d)\n!E(x, x).\nE(x, y) => E(y, x).\n"
A_FRIEND = GRAPH + "EXIST y E(x, y).\n"
SMOKERS = A_FRIEND + "S(d)\nlog(2) E(x, y) ^ S(x) => S(y)\n"
THEIR_GRAPH = r"\forall X: (~E(X,X)) & \forall X: (\forall Y: (E(X,Y) -> E(Y,X)))"
THEIR_FRIEND = THEIR_GRAPH + r" & \forall X: (\exists Y: (E(X,Y)))"
COLOURS = [f"C{number}" for number in range(8)]
NO_CLASH = " & ".join(f"~({colour}(X) & {colour}(Y))" for colour in COLOURS)


class Race(NamedTuple):
    size: int
    ours: str
    sentence: str
    rest: str = ""  # weights and cardinalities
    algorithm: str = "fastv2"

    def model(self):
        return pc.MarkovLogicNetwork.parse(f"d = {{1, ..., {self.size}}}\n{self.ours}")

    def run_wfomc(self):
        """Its log count, and its seconds without starting up."""
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.wfomcs")
            path.write_text(f"{self.sentence}\n\nd = {self.size}\n{self.rest}\n")
            command = [os.environ["WFOMC"], "-i", str(path), "-o", folder, "-a", self.algorithm]
            environment = {**os.environ, "PYTHONINTMAXSTRDIGITS": "0"}
            output = subprocess.check_output(command, stderr=subprocess.STDOUT, text=True, env=environment)
        return float(re.search(r"exp\((.+?)\)", output)[1]), float(re.search(r"WFOMC time: ([0-9.e-]+)", output)[1])


def regular(degree, size):
    theirs = THEIR_GRAPH + rf" & \forall X: (\exists_{{={degree}}} Y: (E(X,Y)))"
    return Race(size, f"{GRAPH}EXIST={degree} y E(x, y).", theirs, algorithm="incremental3")


RACES = {
    "no isolated vertex": Race(1000, A_FRIEND, THEIR_FRIEND),
    "smokers with a friend": Race(
        50, SMOKERS, THEIR_FRIEND + r" & \forall X: (\forall Y: (A(X,Y) <-> (E(X,Y) & S(X) -> S(Y))))", "2 1 A"
    ),
    "derangements": Race(
        100,
        "P(d, d)\n!P(x, x).\nEXIST=1 y P(x, y).\nEXIST=1 x P(x, y).",
        r"\forall X: (~P(X,X)) & \forall X: (\exists_{=1} Y: (P(X,Y))) & \forall Y: (\exists_{=1} X: (P(X,Y)))",
        algorithm="incremental3",
    ),
    "2-regular": regular(2, 100),
    "3-regular": regular(3, 50),
    "200 links": Race(100, GRAPH + "EXIST=400 x, y E(x, y).", THEIR_GRAPH, "|E| = 400"),
    "8 colours": Race(
        100,
        GRAPH + "c = {1, ..., 8}\nC(d, c!)\nE(x, y) ^ C(x, k) => !C(y, k).",
        THEIR_GRAPH + rf" & ExactlyOne[{', '.join(COLOURS)}] & \forall X: (\forall Y: (E(X,Y) -> ({NO_CLASH})))",
        algorithm="fast",
    ),
}


class Counting(shapes.Fresh):
    params = shapes.cases(RACES)
    param_names = ["model"]

    def setup(self, name):
        self.model = RACES[name].model()

    def time_log_partition(self, _):
        self.model.log_partition()

    def track_price_over_time(self, _):
        """For refitting the prices in lifting/."""
        price = self.model.explain(method="lifted").seconds
        start = time.process_time()
        self.model.log_partition()
        return price / (time.process_time() - start)


class SmokersWithAFriend(shapes.Fresh):
    params = shapes.cases([100, 1000])
    param_names = ["people"]

    def setup(self, people):
        self.model = Race(people, SMOKERS, "").model()

    def time_query(self, _):
        self.model.probability("S(1) ^ E(1, 2)", given="S(3)")

    def time_expected_counts(self, _):
        self.model.expected_counts()


class Cancellation(shapes.Fresh):
    """Links are so rare that the signed sum loses hundreds of digits."""

    params = shapes.cases([200, 900])
    param_names = ["people"]

    def setup(self, people):
        self.model = Race(people, A_FRIEND + "-5 E(x, y)", "").model()

    def time_log_partition(self, _):
        self.model.log_partition()


class Wfomc:
    params = shapes.cases(RACES)
    param_names = ["model"]

    def setup(self, _):
        if "WFOMC" not in os.environ:
            raise NotImplementedError("WFOMC is not set")
        regular(2, 30).model().log_partition()  # neither side's imports are timed

    def track_times_faster(self, name):
        theirs, seconds = RACES[name].run_wfomc()
        model = RACES[name].model()
        start = time.perf_counter()
        ours = model.log_partition()
        ratio = seconds / (time.perf_counter() - start)
        if not math.isclose(ours, theirs, rel_tol=1e-10):
            raise AssertionError(f"the log counts differ: {ours} and {theirs}")
        return ratio

    track_times_faster.unit = "ratio"
