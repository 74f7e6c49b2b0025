"""Reading results in each main layout."""

import tempfile
from pathlib import Path

import numpy as np

import prefcore as pc

from . import shapes


def lines_of(layout, rows):
    rng = np.random.default_rng(0)
    first = rng.integers(300, size=rows)
    second = (first + rng.integers(1, 300, rows)) % 300
    numbers = np.arange(rows)
    header, line, *columns = {
        "wins": ("id,winner,loser", "{},Club {},Club {}", numbers, first, second),
        "scores": ("home,away,hg,ag", "Club {},Club {},{},{}", first, second, *rng.poisson(1.4, (2, rows))),
        "outcomes": ("model_a,model_b,winner", "m{},m{},model_{}", first, second, rng.choice(["a", "b"], rows)),
        "places": ("1st,2nd,3rd", "c{},c{},c{}", *rng.random((rows, 8)).argsort()[:, :3].T),
        "races": ("race,driver,pos", "{},d{},{}", numbers // 20, numbers * 7 % 23, numbers % 20 + 1),
    }[layout]
    return [header, *map(line.format, *(column.tolist() for column in columns))]


class Sheets(shapes.Fresh):
    params = shapes.cases(
        [("wins", 10_000), *((layout, 10**6) for layout in ("wins", "scores", "outcomes", "places", "races"))]
    )
    param_names = ["layout, rows"]

    def setup(self, case):
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name, "results.csv")
        self.path.write_text("\n".join(lines_of(*case)))

    def teardown(self, case):
        self.folder.cleanup()

    def time_read(self, case):
        pc.read_preferences(self.path)

    def peakmem_read(self, case):
        pc.read_preferences(self.path)
