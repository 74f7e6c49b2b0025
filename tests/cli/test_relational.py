import json

import pytest

import prefcore as pc
from prefcore.cli import main


def test_query_reads_evidence_and_closed_worlds(root, capsys):
    model, evidence = str(root / "examples/smokers.mln"), str(root / "examples/smokers.db")
    truth = pc.load(model, evidence=evidence, closed_world=["Friends"]).probability("Cancer(Bob)", "Smokes(Carla)")
    command = [
        "query",
        model,
        "Cancer(Bob)",
        "--evidence",
        evidence,
        "--closed-world",
        "Friends",
        "--given",
        "Smokes(Carla)",
    ]
    for flags in ([], ["--method", "enumerate"], ["--estimate", "--method", "bp"]):
        assert main([*command, "--json", *flags]) == 0
        assert json.loads(capsys.readouterr().out)[0]["probability"] == pytest.approx(truth)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["rank", "examples/smokers.mln"], "relational models are for query"),
        (["query", "examples/smokers.mln", "Smokes(Ana)"], "did you mean 'Anna'"),
        (["query", "examples/smokers.mln", "Smokes(Anna)", "--method", "gibbs"], "add --estimate"),
        (["query", "examples/smokers.mln", "Smokes(Anna)", "--method", "tables"], "unknown exact method"),
        (["query", "examples/smokers.mln", "Smokes(Anna)", "--evidence", "none.db"], "none.db"),
        (["query", "examples/dinner.ppln", "a > b", "--evidence", "examples/smokers.db"], "relational"),
    ],
)
def test_mistakes(root, monkeypatch, capsys, arguments, words):
    monkeypatch.chdir(root)
    assert main(arguments) == 2
    assert words in capsys.readouterr().err
