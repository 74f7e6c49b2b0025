"""The commands `marginals` and `world`."""

import json

import pytest

from prefcore.cli import main

MODEL = "p = {K, L, M}\nA(p)\nB(p)\nF(p, p)\n-1 B(x)\n2 A(x) => B(x)\n1 F(x, K)\n"


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {"m.mln": MODEL, "a.db": "A(K)", "b.db": "!A(L)", "q.db": "// asked\nF(x, x)\nF(L, y)\n"}
    files["wide.mln"] = "n = {1, ..., 8}\nF(n, n)\n0.05 F(x, y) ^ F(y, z) => F(x, z)"
    for name, text in files.items():
        (tmp_path / name).write_text(text)

    def run(command, status=0):
        assert main(command.split()) == status
        return capsys.readouterr()

    return run


def test_marginals_from_several_files(run):
    found = json.loads(run("marginals m.mln --evidence a.db b.db --query B --json").out)
    assert [row["atom"] for row in found["atoms"]] == ["B(K)", "B(L)", "B(M)"]
    assert [row["probability"] for row in found["atoms"]] == pytest.approx([0.7310586, 0.2689414, 0.2689414])
    assert found["exact"]
    assert run("marginals m.mln --evidence a.db --evidence b.db --query B(K)") == ("B(K) 0.7310585786\n", "")
    assert "0.2689" in run("query m.mln --evidence a.db --evidence b.db B(M) --query B").out
    assert "12 unknown atoms" in run("explain m.mln B(M) --evidence a.db --query B").out


def test_a_query_file_chooses_atoms(run):
    atoms = [line.rpartition(" ")[0] for line in run("marginals m.mln --query q.db").out.splitlines()]
    assert atoms == ["F(K, K)", "F(L, K)", "F(L, L)", "F(L, M)", "F(M, M)"]


def test_an_estimate_says_so(run):
    out, err = run("marginals wide.mln --tol 0.1 --json")
    found = json.loads(out)
    assert "F is estimated by gibbs, 95% confidence" in err
    assert (found["exact"], len(found["atoms"])) == (False, 64)
    assert all(row["low"] < row["probability"] < row["high"] for row in found["atoms"])


def test_the_best_world(run):
    out, err = run("world m.mln --evidence a.db b.db --query B,F(L,y)")
    assert out == "B(K)\nF(L, K)\n"
    assert "proven best" in err
    found = json.loads(run("world m.mln --query A,B --given A(K)^!A(L)^!A(M) --json").out)
    assert (found["atoms"], found["optimal"]) == (["A(K)", "B(K)"], True)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("world m.mln --query C", "unknown predicate 'C'"),
        ("marginals m.mln --query B(Z)", "unknown constant"),
        ("marginals m.mln --query B(", "expected predicates or atoms"),
        ("marginals m.mln --tol -1", "tol"),
        ("marginals a.db", "reads .mln"),
    ],
)
def test_mistakes(run, command, words):
    assert words in run(command, 2).err
