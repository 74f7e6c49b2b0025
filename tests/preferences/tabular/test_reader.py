"""Sheets of results as people save them, and rankings as Python objects."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from result_samples import wins

import prefcore as pc

WINS = {("Anna", "Bob"): 2, ("Bob", "Zoë, Jr."): 1, ("Zoë, Jr.", "Anna"): 1}
CLEAN = 'winner,loser\nAnna,Bob\nBob,"Zoë, Jr."\nAnna,Bob\n"Zoë, Jr.",Anna\n'
ROWS = [("Anna", "Bob"), ("Bob", "Zoë, Jr."), ("Anna", "Bob"), ("Zoë, Jr.", "Anna")]


def joined(separator, header="winner{0}loser"):
    return "\n".join([header.format(separator), *map(separator.join, ROWS)])


VARIANTS = {
    "clean": CLEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    **{f"separator {mark!r}": joined(mark) for mark in ";\t|"},
    "excel's hint": "sep=;\n" + joined(";"),
    "heading case": CLEAN.replace("winner,loser", "WINNER Name,Loser_name"),
    "blank rows": "\n,\n" + CLEAN.replace("\n", "\n\n , \n"),
    "title rows": "Club ladder, spring\nExported today\n\n" + CLEAN,
    "title with commas, above semicolons": "Ladder, spring, all players\n" + joined(";"),
    "comments": "# results\n" + CLEAN + "# end\n",
    "padding": ' winner , loser \nAnna\u00a0,Bob\nBob, "Zoë,  Jr." \nAnna,Bob\u200b\n"Zoë, Jr.",Anna',
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "decomposed accents": CLEAN.replace("ë", "e\u0308").replace("e\u0308", "ë", 1),
    "repeated header": CLEAN.replace('"\nAnna', '"\nwinner,loser\nAnna'),
    "no header": CLEAN.partition("\n")[2],
    "other columns": ',loser,note,winner\n0,Bob,,Anna\n1,"Zoë, Jr.","a\nb",Bob\n2,Bob,,Anna\n3,Anna,,"Zoë, Jr."',
    "counts": "winner;loser;Votes\nAnna;Bob;2,0\nBob;Zoë, Jr.;1\nZoë, Jr.;Anna;1.0\nBob;Anna;0",
    "scores": "HomeTeam;AwayTeam;FTHG;FTAG\nAnna;Bob;10;9\nZoë, Jr.;Bob;0,5;1,5\n"
    "Bob;Anna;-1;0\nZoë, Jr.;Anna;1;0\nAnna;Bob;2;2",
    "result": "white;black;result\nAnna;Bob;1-0\nZoë, Jr.;Bob;0-1\n"
    "Bob;Anna;Anna\nZoë, Jr.;Anna;white\nAnna;Bob;1/2-1/2",
    "draws": "winner;loser;draw\nAnna;Bob;\nBob;Zoë, Jr.;FALSE\nAnna;Bob;0\nZoë, Jr.;Anna;no\nBob;Anna;TRUE",
    "places": "voter;2nd;1st;3rd\n1;Bob;Anna;\n2;Zoë, Jr.;Bob\n3;;Anna;Bob\n4;Anna;Zoë, Jr.\n5;;Anna = Bob",
    "comments with commas": CLEAN.replace("Bob\nBob", "Bob\n# week 2, replayed\nBob"),
    "repeated header in capitals": CLEAN.replace('"\nAnna', '"\nWINNER,LOSER\nAnna'),
    "chosen": "choice1;choice2;chosen\nBob;Anna;Anna\nAnna;Bob;anna\nBob;Zoë, Jr.;Bob\nAnna;Zoë, Jr.;choice2",
    "points": "model_a;model_b;result\nAnna;Bob;1\nBob;Anna;0\nBob;Zoë, Jr.;A\nAnna;Zoë, Jr.;B\nAnna;Bob;0.5",
    "a draw as the result": joined(";", "winner;loser;result") + "\nBob;Anna;Draw",
    "long": "race;driver;pos\n1;Anna;1\n1;Bob;2\n2;Bob;9\n2;Anna;3\n3;Bob;1st\n3;Zoë, Jr.;2nd\n4;Zoë, Jr.;1\n4;Anna;2",
    "matrix": "winner;Anna;Bob;Zoë, Jr.\nAnna;-;2;0\nBob;0;0;1\nZoë, Jr.;1",
    "a form": joined(";", "Rank these [1st choice];Rank these [2nd choice]"),
    "written rankings": "ranking;n\nAnna > Bob;2\nBob > Zoë, Jr.;1\nZoë, Jr. -> Anna;1",
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_gives_what_the_clean_file_does(read, variant):
    assert wins(read(VARIANTS[variant])) == WINS


def test_the_suffix_is_no_guide_to_the_separator(read):
    assert wins(read(joined("\t"), "R.TSV")) == wins(read(CLEAN, "r.tsv")) == WINS


def test_a_code_page_must_be_named(read):
    with pytest.raises(pc.ParseError, match=r"line 3.*encoding='cp1252'"):
        read(CLEAN.encode("cp1252"))
    assert wins(read(CLEAN.encode("cp1252"), encoding="cp1252")) == WINS


def test_names_in_another_case_are_merged_with_a_warning(read):
    with pytest.warns(pc.PrefcoreWarning, match="'ANNA' as 'Anna'"):
        assert wins(read(CLEAN.replace('",Anna', '",ANNA'))) == WINS
    assert read("winner,loser\na,A\nA,b\n").elements == ("a", "A", "b")
    assert read("winner,loser\na,b\nA,b\n", elements="Aab").wins()[:, 2].tolist() == [1, 1, 0]


def test_what_is_left_out_is_reported(read):
    with pytest.warns(pc.PrefcoreWarning, match="2 rows have no result"):
        assert wins(read("home,away,home_score,away_score\nNA,b,1,0\nb,c,NA,NA\nc,d,,\n")) == {("NA", "b"): 1}
    with pytest.warns(pc.PrefcoreWarning, match="'Anzahl' is not used"):
        read("winner,loser,Anzahl\na,b,3\n")
    with pytest.warns(pc.PrefcoreWarning) as notes:
        cast = read("Rank 1,Rank 2,Rank 3\na,skipped,b\nb,overvote,a\nb,b,a\nTotal\n")
    assert (wins(cast), len(notes)) == ({("a", "b"): 1, ("b", "a"): 1}, 4)
    with pytest.warns(pc.PrefcoreWarning, match="if it is a header"):
        read("W,L\na,b\nb,c\n", columns=[0, 1])


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Titel\nA;B;C\nx;y;3\n", ["a", "b", "c"]),
        ("A,B,C\ny,x,3\n", {"winner": "B", "loser": "A", "count": "C"}),
        ("A,B,C,D,E\ny,x,0,2,3\n", ["A", "B", "C", "D", "E"]),
        ("A,B,C,D\n" + "y,x,0,2\n" * 3, {"home_team": "A", "away_team": "B", "home_score": "C", "away_score": "D"}),
        ("V,PTS,H,PTS\n" + "y,1,x,2\n" * 3, {"home": 0, "home_score": 1, "away": 2, "away_score": 3}),
        ("3,x,y\n", {"ranking": [1, 2], "count": 0}),
        ("id,y,x,z\n1,2,1,\n2,7,3,NA\n3,2,1,\n", {"ranks": ["x", "y", "z"]}),
    ],
)
def test_columns(read, text, columns):
    assert wins(read(text, columns=columns)) == {("x", "y"): 3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("winner,loser\n", "no results"),
        ("A,B\nx,y\ny,z\n", "line 1: cannot tell what the columns 'A', 'B' hold"),
        ("tea,coffee\n1,2\n2,1\n", "may be ranks, scores or names"),
        ("1,2,3\n2,1,3\n", "may be a header or a ranking"),
        ("Team,Won,Lost\nA,7,3\n", "may be names, ranks or totals"),
        ("day,host,opp,gf,ga\nd1,A,B,2,1\nd2,C,D,3,0\n", "line 1: cannot tell"),
        ("count,ranking\n3,A B C\n", "no cell under 'ranking' is a ranking"),
        ("ranking\n3: A > B\n", "expected a ranking"),
        ("2024-01-01,A,B\n2024-01-01,B,A\n", "column 0 has no name in common"),
        ("white,black,result\n1,2,1\n", "may be the winner's name, or"),
        ("a,b,3\nb,a,1\n", "numbers in column 2"),
        ("v1,a,b\nv2,b,a\n", "column 0 has no name in common"),
        ("winner,won,loser\na,b,c\n", "the winner column may be 'winner' or 'won'"),
        ("winner,loser\na,b\nSmith, Jo,b\n", "line 3: this row has 3 cells"),
        ('winner,loser\na,b\n"a,b\nc,d\n', "line 3: a quote is not closed"),
        ("winner,loser\na,b\nTotal\n", "line 3: the cell in column 'loser' is empty"),
        ("winner,loser\ndraw,draw\n", "mark draws"),
        ("winner;loser;count\na;b;1.200\n", "may be 1200 or 1.2"),
        ("winner,loser,count\na,b,-1\n", "a number from 0"),
        ("home;away;hg;ag\na;b;1,200;7\n", "may be 1200 or 1.2"),
        ("home,away,hg,ag\na,b,2 (4),2 (3)\n", r"a score must be a number, not '2 \(4\)'"),
        ("home,away,result\na,b,7\n", "expected 'a', 'b', 'draw'"),
    ],
)
def test_the_cause_is_named(read, text, message):
    with pytest.raises(pc.ParseError, match=message):
        read(text)


def test_rankings_read_back(read):
    data = read(VARIANTS["places"])
    assert wins(pc.read_preferences(data.rankings(), elements=data.elements)) == WINS


FRAME = pd.DataFrame(list(WINS), columns=["Winner", "Loser"])


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (ROWS, {}),
        (iter(ROWS), {}),
        (np.array(ROWS), {}),
        (WINS, {}),
        (Counter(ROWS).items(), {}),
        ([(count, list(pair)) for pair, count in WINS.items()], {}),
        ([(*pair, count) for pair, count in WINS.items()], {}),
        (list(WINS), {"counts": np.array([2.0, 1, 1])}),
        ([("Anna > Bob", 2), "Bob > Zoë, Jr.", [{"Zoë, Jr."}, ["Anna"]], [{"Anna", "Bob"}]], {}),
        (pd.DataFrame(ROWS), {}),
        (pd.DataFrame(ROWS).value_counts(), {}),
        (FRAME.assign(count=[2, 1, 1]), {}),
        (pc.read_preferences(ROWS).to_frame(), {}),
        (pd.DataFrame(ROWS, columns=["x", "y"]), {"columns": {"ranking": pd.Index(["x", "y"])}}),
        (FRAME, {"counts": [2, 1, 1]}),
        (FRAME.set_axis(["x", "y"], axis=1).assign(z=[2, 1, 1]), {"columns": ("x", "y", "z")}),
    ],
)
def test_python_objects(data, options):
    assert wins(pc.read_preferences(data, **options)) == WINS


def test_whole_numbers_stay_numbers_and_are_sorted():
    frame = pd.DataFrame({"rank 1": [2, 0], "rank 2": [0, 1], "rank 3": [1, None]})
    assert pc.read_preferences(frame).elements == pc.read_preferences([[2, 0, 1], [1, 0]]).elements == (0, 1, 2)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([], {}, "no rankings"),
        (["a", "b"], {}, "item 0 .*a ranking is a list"),
        ([{"a", "b"}], {}, "a ranking is a list"),
        *[([("a", gap)], {}, "missing value") for gap in (None, pd.NA, "", np.nan)],
        ([("a", "b", 2, 1)], {}, "mixes names and numbers"),
        (pd.DataFrame([[2, 3, 1], [3, 1, 2]], columns=[1, 2, 3]), {}, "may be names, ranks or totals"),
        ([(0, 1, 5), (1, 2, 3)], {}, "may be a ranking of three, or a winner"),
        ([("a", "b", -0.5)], {}, "a number from 0"),
        (ROWS, {"counts": [1]}, "4 rankings, but 1 counts"),
        (ROWS, {"elements": ["Anna", "Rob"]}, "unknown element 'Bob'"),
        (FRAME, {"columns": ["Winner", "Looser"]}, "did you mean 'Loser'"),
        (FRAME, {"columns": {"winner": "Winner"}}, "columns must give"),
        (FRAME.assign(count=[1, None, 1]), {}, "row 1: the cell in column 'count' is empty"),
        (7, {}, "expected the path"),
    ],
)
def test_bad_objects(data, options, message):
    with pytest.raises(pc.ModelError, match=message):
        pc.read_preferences(data, **options)


def test_a_split_shares_out_the_voters():
    data = pc.read_preferences({("a", "b", "c"): 70, ("c", "a"): 29, ("d", "a"): 1})
    kept, held = data.split(0.25, rng=0)
    assert (kept.voters, held.voters, held.elements) == (75, 25, data.elements)
    assert (kept.wins() + held.wins() == data.wins()).all()


def test_the_public_matches(public_data):
    data = pc.read_preferences(public_data / "matches/internationals_2024.csv")
    frame = pd.read_csv(public_data / "matches/internationals_2024.csv")
    assert (len(data.elements), data.wins().sum()) == (220, (frame.home_score != frame.away_score).sum())
    assert wins(pc.read_preferences(frame)) == wins(data)
