"""Markov logic: weights from databases. The race is skipped unless PRACMLN_PYTHON names a Python that has pracmln."""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import prefcore as pc

from .. import shapes

SMOKERS = """
Smokes(person)
Cancer(person)
Friends(person, person)
0 Smokes(x)
0 Cancer(x)
0 Friends(x, y)
0 Smokes(x) => Cancer(x)
0 Friends(x, y) => (Smokes(x) <=> Smokes(y))
"""
TRANSITIVE = "0 Friends(x, y) ^ Friends(y, z) => Friends(x, z)"
# It prints the weights, and the seconds that it took to read the files and fit. Its prior has the variance 1 / l2.
PRACMLN_FIT = """
import json, time
from pracmln import MLN, Database
from pracmln.mln.learning.bpll import BPLL_CG
start = time.perf_counter()
model = MLN(mlnfile="model.mln", grammar="StandardGrammar", logic="FirstOrderLogic")
fitted = model.learn(Database.load(model, "data.db"), method=BPLL_CG, optimizer="l-bfgs-b", prior_stdev=1)
print()
print(json.dumps([[float(weight) for weight in fitted.weights], time.perf_counter() - start]))
"""


def statements(people, text=SMOKERS):
    return pc.MarkovLogicNetwork.parse(f"person = {{0, ..., {people - 1}}}\n{text}")


def database(people, links_each=10, mixed=0.5, seed=0):
    """Of the links between a smoker and someone who does not smoke, the share `mixed` is kept."""
    rng = np.random.default_rng(seed)
    smokes = rng.random(people) < 0.3
    has_cancer = rng.random(people) < np.where(smokes, 0.4, 0.1)
    links = np.unique(rng.integers(people, size=(people * links_each, 2)), axis=0)
    is_kept = (smokes[links[:, 0]] == smokes[links[:, 1]]) | (rng.random(len(links)) < mixed)
    return {"Smokes": np.flatnonzero(smokes), "Cancer": np.flatnonzero(has_cancer), "Friends": links[is_kept]}


def fit(data, network, **options):
    report = pc.MarkovLogicNetwork.fit(data, network, **options).fit_report
    if not report.converged:
        raise AssertionError(f"the fit did not converge: {report}")
    return report


class Fitting(shapes.Fresh):
    def setup(self, people):
        fit(database(4), statements(4))  # SciPy is imported on first use
        self.data = database(people)
        self.network = statements(people)


class PseudoLikelihood(Fitting):
    """With 1,000 people, each of the two formulas on Friends has a million groundings."""

    params = shapes.cases([300, 1000])
    param_names = ["people"]

    def time_fit(self, _):
        fit(self.data, self.network, method="pseudo")

    def peakmem_fit(self, _):
        fit(self.data, self.network, method="pseudo")


class TransitivePseudoLikelihood(Fitting):
    """Of the people**3 groundings, only those that one atom can change are listed."""

    params = shapes.cases([100, 500])
    param_names = ["people"]

    def time_fit(self, people):
        fit(self.data, statements(people, SMOKERS + TRANSITIVE), method="pseudo")


class LiftedFit(Fitting):
    params = shapes.cases([1000, 10_000])
    param_names = ["people"]

    def time_fit(self, _):
        fit(self.data, self.network, method="exact")


class SampledFit(shapes.Fresh):
    params = shapes.cases([200, 2000])
    param_names = ["people"]

    def setup(self, people):
        self.data = database(people, links_each=3, mixed=0.8)
        self.network = statements(people)

    def time_fit(self, _):
        fit(self.data, self.network, query=["Smokes", "Cancer"], method="sampled", rng=0)


class CompiledEvaluation(shapes.Fresh):
    params = shapes.cases([3, 10_000])
    param_names = ["people"]

    def setup(self, people):
        self.compiled = statements(people).compile()

    def time_ten_evaluations(self, _):
        for step in range(10):
            self.compiled.evaluate([-0.1 * step, -1, -5, 1, 0.1])


class Pracmln:
    """Both read the same two files, and maximise the same penalised pseudo-likelihood."""

    params = shapes.cases([50])
    param_names = ["people"]
    timeout = 300

    def setup(self, _):
        if "PRACMLN_PYTHON" not in os.environ:
            raise NotImplementedError("PRACMLN_PYTHON is not set")
        with tempfile.TemporaryDirectory() as folder:  # neither side's imports are timed
            statements(4).save(Path(folder, "model.mln"))
            fit(database(4), pc.load(Path(folder, "model.mln")), method="pseudo")

    def track_times_faster(self, people):
        facts = [
            f"{name}({', '.join(f'P{person}' for person in np.atleast_1d(row))})"
            for name, rows in database(people, links_each=4).items()
            for row in rows
        ]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "model.mln").write_text(SMOKERS)
            Path(folder, "data.db").write_text("\n".join(facts))
            output = subprocess.check_output([os.environ["PRACMLN_PYTHON"], "-c", PRACMLN_FIT], cwd=folder, text=True)
            theirs, seconds = json.loads(output.strip().splitlines()[-1])
            start = time.perf_counter()
            ours = fit(Path(folder, "data.db"), pc.load(Path(folder, "model.mln")), method="pseudo").weights
            ratio = seconds / (time.perf_counter() - start)
        if not np.allclose(ours, theirs, atol=0.01):
            raise AssertionError(f"the weights differ: {ours} and {theirs}")
        return ratio

    track_times_faster.unit = "ratio"
