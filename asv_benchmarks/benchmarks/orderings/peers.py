"""Races against linext (Talvitie). They are skipped unless LINEXT names its binary."""

import math
import os
import subprocess
import tempfile
import time

import numpy as np

import prefcore as pc

from .. import shapes


def matrix_of(pairs, elements):
    matrix = np.zeros((len(elements), len(elements)), bool)
    matrix[tuple(zip(*pairs, strict=True))] = True
    return matrix


def run_linext(matrix, *arguments):
    """Its log count, and its seconds."""
    with tempfile.NamedTemporaryFile() as file:
        np.savetxt(file.name, matrix, fmt="%d")
        start = time.perf_counter()
        output = subprocess.check_output(
            [os.environ["LINEXT"], file.name, *arguments], stderr=subprocess.STDOUT, text=True
        )
    return float(output.split(" LINEXT_LOG_COUNT")[1].split()[0]), time.perf_counter() - start


class Linext:
    params = shapes.cases(shapes.POSETS)
    param_names = ["poset"]

    def setup(self, name):
        if "LINEXT" not in os.environ:
            raise NotImplementedError("LINEXT is not set")
        self.matrix = matrix_of(*shapes.POSETS[name]())

    def track_times_faster(self, name):
        theirs, seconds = run_linext(self.matrix, "exact", "1", "0.25")
        start = time.perf_counter()
        ours = pc.OrderingModel.from_poset(self.matrix).log_partition()
        if not math.isclose(ours, theirs, rel_tol=1e-8):
            raise AssertionError(f"the log counts differ: {ours} and {theirs}")
        return seconds / (time.perf_counter() - start)

    track_times_faster.unit = "ratio"


class LinextEstimates:
    """Within 0.1 at 95%, against the better of its two estimators. POSET may name a matrix file to use."""

    params = shapes.cases(["auto", "tpa"])
    param_names = ["method"]
    timeout = 600

    def setup(self, _):
        if "LINEXT" not in os.environ:
            raise NotImplementedError("LINEXT is not set")
        path = os.environ.get("POSET")
        self.matrix = np.loadtxt(path, dtype=bool) if path else matrix_of(shapes.random_pairs(128, 192), range(128))

    def track_times_faster(self, method):
        runs = [run_linext(self.matrix, name, "0.1", "0.05") for name in ("armc", "relaxtpa-avx512")]
        start = time.perf_counter()
        ours = pc.OrderingModel.from_poset(self.matrix).estimate_log_partition(method=method, tol=0.1, rng=0)
        if not ours.converged or abs(ours.value - runs[0][0]) > 0.25:
            raise AssertionError(f"the log counts differ: {ours} and {runs[0][0]}")
        return min(seconds for _, seconds in runs) / (time.perf_counter() - start)

    track_times_faster.unit = "ratio"
