import math
import os

import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st

import prefcore as pc
from prefcore.logic.symbols import name_key


def test_format_1_opens_whole(root):
    model = pc.load(root / "tests/files/format_1.ppln")
    a, v, no, dish, say, seven = range(6)
    statements = [
        ((">", a, v), 1.5),
        ((">", seven, no), -0.25),
        ((">", dish, seven), math.inf),
        (("or", ("not", (">", a, seven)), ("and", (">", v, no), (">", say, a))), 0.75),
        (("=>", (">", a, no), ("<=>", (">", v, seven), (">", dish, a))), 2.0),
        (("or", (">", a, v), (">", say, v)), math.inf),
    ]
    total = oracles.log_total(6, statements)
    assert model.elements == ("a", "v", "not", "dish(soup)", 'say "when"', "7")
    assert model.log_partition() == pytest.approx(total)
    expected = oracles.log_total(6, statements, (">", a, seven), (">", v, seven)) - total
    assert model.log_probability("x > 7 for x in early") == pytest.approx(expected)


def test_saving_what_was_loaded_writes_the_same_file(root, tmp_path):
    original = root / "tests/files/format_1.ppln"
    pc.load(original).save(tmp_path / "again.ppln")
    assert (tmp_path / "again.ppln").read_bytes() == original.read_bytes()


awkward = st.sampled_from(["v", "not", "1", "log(2)", "f(a,b)", "", "a\n", "\r", "\ud800", "elements", "²"])


@given(st.lists(st.text() | awkward, min_size=2, max_size=4, unique_by=name_key), st.booleans())
def test_any_names_survive_saving(tmp_path, names, is_hard):
    model, formula = pc.OrderingModel(names).declare("all", names), pc.before(*names[:2])
    (model.require(formula) if is_hard else model.add(formula, 1)).save(tmp_path / "names.ppln")
    loaded = pc.load(tmp_path / "names.ppln")
    assert loaded.elements == tuple(names)
    assert loaded.probability(formula) == pytest.approx(1 if is_hard else math.e / (1 + math.e))


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "model.ppln"
    path.write_text("1 a > b\n")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"model\.ppln"):
        pc.OrderingModel("xy").save(path)
    assert path.read_text() == "1 a > b\n"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    path = tmp_path / "MODEL.PPLN"
    path.write_bytes(line_end.join(["# menu", "log(3) crème > thé", ""]).encode(encoding))
    assert pc.load(path).probability("crème > thé") == pytest.approx(0.75)


def test_a_code_page_must_be_named(tmp_path):
    path = tmp_path / "model.ppln"
    path.write_bytes("\n1 crème > thé".encode("cp1252"))
    with pytest.raises(pc.ParseError, match=r"model\.ppln, line 2: byte 0xe8"):
        pc.load(path)
    assert pc.load(path, encoding="cp1252").elements == ("crème", "thé")
    with pytest.raises(pc.ModelError, match="encoding"):
        pc.load(path, encoding="klingon")


def test_wrong_suffixes_and_arguments(root, tmp_path):
    with pytest.raises(pc.ModelError, match=r"\.ppln, \.soc"):
        pc.load(root / "README.md")
    with pytest.raises(pc.ModelError, match="apply to ballots"):
        pc.load(root / "examples/dinner.ppln", accuracy=0.7)
    with pytest.raises(pc.ModelError, match=r"ends in \.ppln"):
        pc.OrderingModel("ab").save(tmp_path / "model.soc")


@pytest.mark.parametrize(
    ("name", "log_total"), [("format_1.mln", 6.69119622800706), ("format_1.blog", 9.481893062498079)]
)
def test_released_relational_files_still_open(root, tmp_path, name, log_total):
    assert pc.load(root / "tests/files" / name).log_partition() == pytest.approx(log_total, rel=1e-13)
    (tmp_path / name).write_text((root / "tests/files" / name).read_text().replace("format 1", "format 99"))
    with pytest.raises(pc.ParseError, match="later prefcore"):
        pc.load(tmp_path / name)
