"""From a table of results to a ranking, a picture and a fitted model."""

import json
import sys

import pytest

import prefcore as pc
from prefcore.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "odd.csv").write_text("X;Y;N\na;b;3\nb;a;1\nB;c;2\nb;c;1\n")
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_columns_and_notes(run):
    status, _, errors = run("rank odd.csv")
    assert (status, "--columns winner=A,loser=B" in errors) == (2, True)
    for columns in ("winner=X,loser=Y,count=N", "x,y,n", "count=N,ranking=X,Y"):
        status, output, errors = run(f"query odd.csv a>b --columns {columns} --accuracy 0.75 --json")
        assert json.loads(output)[0]["probability"] == pytest.approx(9 * 29 / (9 * 29 + 55))
        assert errors.startswith("prefcore: note: names that differ only in case are one element: read 'B' as 'b'\n")
        assert "prefcore: read 3 elements, 7 matches, 0 draws; " in errors


def test_fit_saves_the_model_that_it_reports(run, root):
    status, output, _ = run(f"fit {root}/examples/six_nations_2024.csv -o league.ppln --l2 0.5 --json")
    report, data = json.loads(output), pc.read_preferences(root / "examples/six_nations_2024.csv")
    assert (status, report["method"], report["converged"], report["weights"]) == (0, "exact", True, 15)
    assert pc.load("league.ppln").log_likelihood(data) == pytest.approx(report["log_likelihood"])
    output = run(f"fit {root}/examples/six_nations_2024.csv -o again.ppln --statements league.ppln --method sampled")[1]
    assert "Gradients were sampled" in output


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit odd.csv -o model.txt", "ends in .ppln"),
        ("fit odd.csv -o none/model.ppln", "there is no folder"),
        ("fit odd.csv -o model.ppln --statements odd.csv", "takes a .ppln file"),
        ("rank odd.csv --plot picture.doc", "must end in"),
    ],
)
def test_mistakes_are_found_before_the_work(run, line, message):
    status, _, errors = run(line)
    assert (status, message in errors) == (2, True)


def test_plot(run, root, tmp_path, monkeypatch):
    for flags in ("", "--method mcmc"):
        assert run(f"rank {root}/examples/six_nations_2024.csv --plot league.svg {flags}")[0] == 0
        picture = (tmp_path / "league.svg").read_text(encoding="utf-8")
        assert ("Ireland" in picture, "estimated" in picture) == (True, bool(flags))
    monkeypatch.delitem(sys.modules, "prefcore.plot")
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    assert "pip install matplotlib" in run("rank odd.csv --plot odd.png")[2]
