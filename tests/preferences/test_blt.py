import pytest
from result_samples import wins
from text_readers import BLT

import prefcore as pc

NAMES = '0\n"a"\n"b"\n"A ward"\n'


def test_all_that_a_file_may_have(read):
    with pytest.warns(pc.PrefcoreWarning) as notes:
        data = read(BLT, "a.blt")
    assert [str(note.message) for note in notes] == [
        "1 line has a candidate twice, of which the better place counts; the first is line 6",
        "candidates who withdrew are left out: Di",
    ]
    assert data.elements == ("Ann", 'Bo "B" #2', "Cy", "Ed")
    assert wins(data) == {("Ann", "Cy"): 3, ("Cy", "Ann"): 1.5, ('Bo "B" #2', "Ann"): 0.5}


@pytest.mark.parametrize("names", ['"a" "b" "A ward"', "a\nb\nA ward", '"a" # first\n"b"'])
def test_names(read, names):
    assert wins(read(f"2 1\n3 2 1 0\n0\n{names}", "a.blt")) == {("b", "a"): 3}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n", "line 1: expected the numbers of candidates and seats"),
        ("2 1\n3 1 2\n" + NAMES, "line 2: expected a count, candidates' numbers and then 0"),
        ("2 1\n3 1 3 0\n" + NAMES, "line 2: there are 2 candidates, so none has the number 3"),
        ("2 1\n3 1 2 0\n", "ends before the line with a 0"),
        ("999999999 1\n3 1 2 0\n" + NAMES, "ends before all 999,999,999 candidates are named"),
    ],
)
def test_the_cause_is_named(read, text, cause):
    with pytest.raises(pc.ParseError, match=cause):
        read(text, "a.blt")
