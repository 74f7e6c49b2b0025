"""prefcore fit, on databases."""

import json

import pytest

import prefcore as pc
from prefcore.cli import main

FORMULAS = "Smokes(person)\nCancer(person)\nCancer(x)\nSmokes(x) => Cancer(x)\nSmokes(x) v !Smokes(x)."
DATABASES = {"a.db": "Smokes(A)\nCancer(A)\n---\nSmokes(B)\n!Cancer(C)", "b.db": "Smokes(Zoë)\nCancer(Zoë)"}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"f.mln": FORMULAS, **DATABASES}.items():
        (tmp_path / name).write_text(text, encoding="cp1252")


@pytest.mark.parametrize("method", ["auto", "pseudo"])
def test_it_saves_what_the_library_fits(method, capsys):
    command = f"fit a.db --statements f.mln b.db --query Cancer -o out.mln --encoding cp1252 --method {method} --json"
    assert main(command.split()) == 0
    printed = json.loads(capsys.readouterr().out)
    fitted = pc.MarkovLogicNetwork.fit(DATABASES.values(), pc.load("f.mln"), query=["Cancer"], method=method)
    assert (printed["databases"], printed["weights"], printed["method"]) == (3, 2, fitted.fit_report.method)
    assert [each["weight"] for each in printed["formulas"]] == fitted.fit_report.weights[:2].tolist()
    assert pc.load("out.mln").log_likelihood("Smokes(Q)") == fitted.log_likelihood("Smokes(Q)")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("a.db -o out.mln", "--statements FILE.mln"),
        ("f.mln a.db -o out.mln", "the formulas go after --statements"),
        ("a.db --statements f.mln -o out.ppln", ".mln"),
        ("a.db --statements f.mln -o nowhere/out.mln", "no folder"),
        ("a.db --statements f.mln -o out.mln --query Cancr", "did you mean 'Cancer'"),
        ("a.db --statements f.mln -o out.mln --unranked last", "for ballots"),
        ("c.db --statements f.mln -o out.mln", "c.db"),
        ("x.soc --query Cancer -o out.ppln", "for databases"),
    ],
)
def test_mistakes_are_named(command, message, capsys):
    assert main(["fit", *command.split()]) == 2
    assert message in capsys.readouterr().err
