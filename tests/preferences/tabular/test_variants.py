"""Headings and cells that are near a known layout: read rightly, warned of, or refused with the option that works."""

import io
import re
import shlex
import warnings

import pandas as pd
import pytest
from result_samples import wins

import prefcore as pc
from prefcore.cli.flags import _columns

WINS = {("P", "Q"): 1, ("Q", "R"): 1, ("R", "P"): 1, ("P", "R"): 1}
SCORES = ("3,1", "1,2", "5,2", "4,0")
NAMES = ("P", "Q", "R", "P")


def sheet(header, outcomes, *extra):
    """The first side wins all but the second of four matches."""
    rows = [f"{sides},{outcome}" for sides, outcome in zip(("P,Q", "R,Q", "R,P", "P,R"), outcomes, strict=True)]
    return "\n".join([header, *rows, *extra]) + "\n"


def either(won, lost):
    return won, lost, won, won


@pytest.mark.parametrize(
    "text",
    [
        sheet("model_a,model_b,label", either("model_a", "model_b")),
        sheet("left,right,selected", NAMES),
        sheet("choice1,choice2,answer", NAMES),
        sheet("first,second,score1,score2", SCORES),
        sheet("first,second,first_score,second_score", SCORES),
        sheet("model_0,model_1,winner", either(0, 1)),
        sheet("model_1,model_0,winner", either(1, 0)),
        sheet("0_team,1_team,year,winner_id", either("2013,0", "2013,1")),
        sheet("Player 1,Player 2,Score", ("6-4 6-3", "6-4 3-6 2-6", "4-6 6-1 6-1", "7-6(5) 6-0")),
        sheet("Team,Opponent,GF,GA", SCORES),
        sheet("team,OP_team,PTS,OP_PTS,FTR", [f"{own},38.5" for own in SCORES]),
        sheet("Team,Opponent,Team Score,Opponent Score", SCORES),
        sheet("Team,Opp,W/L", either("W 3-1", "L 2-1"), "P,Q,T 1-1"),
        sheet("Local,Visitante,Goles Local,Goles Visitante", SCORES),
        sheet("Heim,Gast,Ergebnis", either("3:1", "1:2")),
        "Visitor,G,Home,G\nP,3,Q,1\nR,1,Q,2\nR,5,P,2\nP,4,R,0\n",
        "Away,Score,Home\nP,3-1,Q\nR,1-2,Q\nR,5-2,P\nP,4-0,R\n",
        "chosen_model,rejected_model\nP,Q\nQ,R\nR,P\nP,R\n",
        "winner,loser,result\nP,Q,1-0\nQ,R,1-0\nR,P,1-0\nP,R,1-0\nP,Q,1/2-1/2\n",
    ],
)
def test_read_as_it_is(read, text):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert wins(read(text)) == WINS
        assert wins(pc.read_preferences(pd.read_csv(io.StringIO(text)))) == WINS


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (sheet("home,away,hg,ag,status", [f"{own},FINISHED" for own in SCORES], "P,Q,0,0,SCHEDULED"), "not played"),
        (sheet("home,away,hg,ag,played", [f"{own},true" for own in SCORES], "P,Q,0,0,false"), "not played"),
        (sheet("home,away,hg,ag", SCORES, "P,Q,-1,-1"), "-1 for both"),
        (sheet("white,black,white_result", either("win", "resigned")), "those of 'white'"),
        ("winner,loser,score\nP,Q,2-0\nQ,R,1-0\nR,P,1-0\nP,R,1-1\n", "level scores"),
        ("winner,loser,winner_score,loser_score\nP,Q,2,0\nQ,R,1,0\nR,P,1,0\nP,R,1,1\n", "level scores"),
    ],
)
def test_read_with_a_warning(read, text, warning):
    with pytest.warns(pc.PrefcoreWarning, match=warning):
        data = read(text)
    assert wins(data) == WINS
    assert repr(data) == "<Preferences: 3 elements, 4 voters>"


def test_a_count_without_its_star(read):
    with pytest.warns(pc.PrefcoreWarning, match="for a count"):
        read("2 P>Q\n1 Q>P\n")


def test_sides_may_be_the_names_on_ballots(read):
    data = read("left,right,label\nright,label,left\nlabel,left,right\n")
    assert set(data.elements) == {"left", "right", "label"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (sheet("player1,player2,player3,player4,score1,score2", [f"S,T,{own}" for own in SCORES]), "third side"),
        (sheet("model_a,model_b,model_c,winner", [f"S,{own}" for own in NAMES]), "third side"),
        (sheet("choice1,choice2,taken", NAMES), "two sides with the winner under 'taken'"),
        (sheet("Player 1,Player 2,Score", ["6-4 3-6"] * 4), "expected"),
        ("user,item,preference\n1,P,5\n1,Q,2\n2,Q,4\n2,R,3\n", "may be ratings"),
    ],
)
def test_refused(read, text, cause):
    with pytest.raises(pc.ParseError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        sheet("model_a,model_b,gpt4 says", either("model_a", "model_b")),
        sheet("model_a,model_b,winner", either(1, 0)),
        sheet("home,away,home_win", either(True, False)),
        sheet("player,opponent,won", either(1, 0)),
        sheet("Song 1,Song 2,Votes 1,Votes 2", SCORES),
        "upper,lower\nP,Q\nQ,R\nR,P\nP,R\n",
        "Timestamp,P,Q,R\n9:00,1,2,\n9:01,,1,2\n9:02,2,,1\n9:03,1,,2\n",
    ],
)
def test_the_option_in_a_refusal_works(read, text):
    with pytest.raises(pc.ParseError) as refusal:
        read(text)
    (option,) = shlex.split(re.search(r"--columns ('[^']*'|[\w=,]+)", str(refusal.value))[1])
    assert wins(read(text, columns=_columns(option))) == WINS
