"""Races against linext (Talvitie). They are skipped unless LINEXT names its binary."""

import math
import os
import subprocess
import tempfile
import time

import numpy as np

import prefcore as pc

from . import shapes


class Linext:
    params = list(shapes.POSETS)
    param_names = ["poset"]

    def setup(self, name):
        if "LINEXT" not in os.environ:
            raise NotImplementedError("LINEXT is not set")
        pairs, elements = shapes.POSETS[name]()
        self.matrix = np.zeros((len(elements), len(elements)), bool)
        self.matrix[tuple(zip(*pairs, strict=True))] = True

    def track_times_faster(self, name):
        with tempfile.NamedTemporaryFile() as file:
            np.savetxt(file.name, self.matrix, fmt="%d")
            start = time.perf_counter()
            command = [os.environ["LINEXT"], file.name, "exact", "1", "0.25"]
            output = subprocess.check_output(command, stderr=subprocess.STDOUT, text=True)
            middle = time.perf_counter()
        ours = pc.OrderingModel.from_poset(self.matrix).log_partition()
        end = time.perf_counter()
        theirs = float(output.split("LINEXT_LOG_COUNT")[1].split()[0])
        if not math.isclose(ours, theirs, rel_tol=1e-8):
            raise AssertionError(f"the log counts differ: {ours} and {theirs}")
        return (middle - start) / (end - middle)

    track_times_faster.unit = "ratio"
