"""A file means the same however an editor has saved it."""

import re

import pytest
from text_readers import FORCLIFT, LOG4KR, MATRIX, OLD_BALLOTS, ROOT

import prefcore as pc
from prefcore.orderings.io.poset_files import read_poset_file


def sample(name):
    return (ROOT / name).read_text("utf-8")


def contents(path):
    """As the text that saving would write."""
    if path.suffix.lower() == ".txt":
        return repr(read_poset_file(path, None, None)[:2])
    is_evidence = path.suffix.lower() == ".db"
    model = pc.load(ROOT / "examples/smokers.mln", evidence=str(path)) if is_evidence else pc.load(path)
    suffix = {".db": ".mln", ".fg": ".blog", ".toi": ".ppln"}.get(path.suffix.lower(), path.suffix)
    model.save(saved := path.with_name(f"saved{suffix}"))
    return saved.read_text("utf-8")


def spaced(text, space):
    """Quoted names and the names of alternatives keep their own spaces."""
    return re.sub(r'("[^"\n]*"|Don Quixote)| ', lambda match: match[1] or space, text)


SAMPLES = {
    "dinner.ppln": sample("examples/dinner.ppln"),
    "network.mln": sample("tests/files/format_1.mln").replace("hue!", "hue !"),
    "smokers.db": sample("examples/smokers.db"),
    "marketing.mldn": sample("examples/marketing.mldn"),
    "tweety.rpcl": sample("tests/files/format_1.rpcl"),
    "log4kr.rcl": LOG4KR,
    "sick.fg": FORCLIFT,
    "hats.blog": sample("tests/files/format_1.blog"),
    "new.toi": sample("examples/book_club.toi"),
    "old.toi": OLD_BALLOTS,
    "edges.txt": sample("examples/getting_dressed.txt"),
    "matrix.txt": MATRIX,
}
VARIANTS = {
    "marked UTF-8": lambda text: text.encode("utf-8-sig"),
    "UTF-16 from Windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "unmarked UTF-16": lambda text: text.encode("utf-16-be"),
    "unmarked UTF-32": lambda text: text.encode("utf-32-le"),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "Unicode line ends": lambda text: text.replace("\n", "\u2028").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "blank and padded lines": lambda text: ("\n" + text.replace("\n", " \t\n\xa0\n  ")).encode(),
    "non-breaking spaces": lambda text: spaced(text, "\xa0").encode(),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_variants_are_read_as_the_clean_file_is(tmp_path, name):
    (clean := tmp_path / name).write_text(SAMPLES[name], "utf-8")
    expected, path = contents(clean), tmp_path / f"OTHER{clean.suffix.upper()}"
    for variant, change in VARIANTS.items():
        path.write_bytes(change(SAMPLES[name]))
        assert contents(path) == expected, variant
    path.write_bytes(f"{SAMPLES[name]}é".encode("cp1252"))
    with pytest.raises(pc.ParseError, match="--encoding"):
        contents(path)


@pytest.mark.parametrize(("line", "cause"), [("Domain T 3", "lower case"), ("if a then b", "'if a then b 0.7'")])
def test_a_mistyped_forclift_keyword_is_named(line, cause):
    with pytest.raises(pc.ParseError, match=cause):
        pc.ParfactorModel.parse(line)


def test_one_non_breaking_space_in_an_edge_list_is_noted(tmp_path):
    (tmp_path / "edges.txt").write_text("a b\nb c\nx\xa0y\n", "utf-8")
    assert "line 3" in read_poset_file(tmp_path / "edges.txt", None, None).doubt
