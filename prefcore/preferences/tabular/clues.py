"""Find a layout's columns where the headings alone do not give them, and check a guess against the cells.

Each function takes a sample and returns the roles that it adds to `Sample.headed` or changes there. A role with no
columns is taken away.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import combinations
from typing import Any

from prefcore.errors import ModelError, listed, shortened
from prefcore.preferences.tabular import cells
from prefcore.preferences.tabular.headings import (
    Roles,
    Sample,
    UnclearColumns,
    heading_key,
    question_and_item,
    roles_of,
)
from prefcore.preferences.tabular.matches import VENUES
from prefcore.preferences.tabular.outcomes import is_draw, is_unplayed, side_words, word_key
from prefcore.preferences.tabular.rankings import is_unranked, list_separator

MOST = 0.8  # the share of a sample's cells that must fit, for a column to be known by its cells
MAX_CANDIDATE_SIDES = 20
MIN_LISTS = 2  # different orders of the same names, for a column to be known as rankings by its cells alone

_ASKS_FOR_RANKS = re.compile(r"\b(?:rank|order)", re.IGNORECASE)
_HIGH_IS_BEST = re.compile(
    r"\b1\b(?:(?!best|most|top|highest|favou?rite)[^\d.,;]){0,25}?\b(?:worst|least|lowest)|"
    r"\b(?:[2-9]|\d\d)\b(?:(?!least)[^\d.,;]){0,25}?\b(?:best|most|highest|favou?rite)",
    re.IGNORECASE,
)


def for_scores(sample: Sample) -> Roles:
    """Two columns headed alike, such as PTS and PTS, are in the order of the sides."""
    found = _sides(sample) | _venue(sample)
    roles = sample.headed | found
    plain = roles.get("plain_score", [])
    if "home_score" not in roles and len(plain) == 2 and "home" in roles and "away" in roles:
        in_order = ["home_score", "away_score"] if roles["home"] < roles["away"] else ["away_score", "home_score"]
        return found | {role: [column] for role, column in zip(in_order, plain, strict=True)}
    if {"home", "away", "home_score", "away_score"} <= roles.keys() and roles["away"] < roles["home"]:
        first, score = (sample.keys[roles[role][0]] for role in ("home", "home_score"))
        if score[-1] in "1a" and not re.search("[1a](?:name|id)?$", first):
            raise UnclearColumns(
                f"{sample.headings[roles['home_score'][0]]!r} may be the score of the first side or of the home side"
            )
    return found


def for_wins(sample: Sample) -> Roles:
    """A heading such as "Winner/tie" says that equal scores are a draw."""
    roles = sample.headed
    if "winner" not in roles or "loser" not in roles:
        return {}
    if re.fullmatch("lost|loss|lose", sample.keys[roles["loser"][0]]):
        _check_not_numbers(sample, roles["loser"][:1])
    winners = sample.column(roles["winner"][0])
    if {"home", "away"} <= roles.keys() and any(heading_key(cell) in ("draw", "tie") for cell in winners):
        return {"loser": []}  # only the sides' own columns say who drew
    found = _venue(sample)
    if heading_key(sample.headings[roles["winner"][0]]).endswith("tie"):
        for role, pattern in (("winner_score", "ptsw|wpts|wscore"), ("loser_score", "ptsl|lpts|lscore")):
            found[role] = [column for column, key in enumerate(sample.keys) if re.fullmatch(pattern, key)]
        if not (found["winner_score"] and found["loser_score"]):
            scores = roles.get("plain_score", [])
            if len(scores) != 2:
                raise UnclearColumns(
                    f"there are no scores to say which rows under {sample.headings[roles['winner'][0]]!r} are ties"
                )
            found |= {"winner_score": scores[:1], "loser_score": scores[1:]}
    return found


def for_winners(sample: Sample) -> Roles:
    """The sides may have any headings, if the winner's cells repeat those headings or the names under them."""
    found = _sides(sample) | _venue(sample)
    roles = sample.headed | found
    if sorted(sample.keys[column] for column in roles.get("winner", ())) == ["winner", "winnername"]:
        found["winner"] = roles["winner"] = [sample.keys.index("winner")]
    outcome = roles.get("winner") or roles.get("result", [])
    if len(outcome) != 1 or "opponent" in roles:
        return found
    if "home" in roles and "away" in roles:
        return found
    sides = _named_by_heading(sample, outcome[0]) or _named_by_cell(sample, outcome[0])
    if not sides and len(sample.places) == 1 and len(sample.places[0]) == 2:
        sides = sample.places[0]
    return found | ({"home": sides[:1], "away": sides[1:]} if sides else {})


def for_log(sample: Sample) -> Roles:
    """With both a player and a team, either may be what meets the opponent."""
    named = [column for column, key in enumerate(sample.keys) if "element" in roles_of(key) and not key.endswith("id")]
    return _venue(sample) | {"element": named}


def for_tallies(sample: Sample) -> Roles:
    return _sides(sample) | _venue(sample)


def for_long(sample: Sample) -> Roles:
    """A season and a round will do for a race. A weight is more often a horse's than a ballot's, so it is not used."""
    return {"voter": sample.headed.get("voter") or sample.headed.get("season", []), "count": []}


def for_places(sample: Sample) -> Roles:
    """Names under 1st, 2nd, ..., for one contest."""
    if "winner" in sample.headed or not sample.places:
        return {"ranking": []}
    contests = [places for places in sample.places if not sample.has_numbers(*places)] or sample.places
    if len(contests) > 1:
        firsts = listed([shortened(repr(sample.headings[places[0]]), 50) for places in contests], 4, " and ")
        raise UnclearColumns(f"there are {len(contests)} contests, which start at {firsts}; give one the role ranking")
    places = contests[0]
    is_bare = re.fullmatch(rf"{cells.PLACE}?\w{{1,7}}?{cells.PLACE}?", sample.keys[places[0]])
    if sample.keys[places[0]].isdecimal() or "home" in sample.headed or not is_bare:
        _check_not_numbers(sample, places)
    return {"ranking": places}


def for_grid(sample: Sample) -> Roles:
    """A form's grid has a column for each element, with cells such as "1st choice", or numbers if it asks for ranks."""
    if not sample.rows or len(sample.rows[0]) > len(sample.headings):
        return {}
    questions: dict[str, list[int]] = {}
    for column, heading in enumerate(sample.headings):
        if heading is not None:
            questions.setdefault(question_and_item(heading)[0], []).append(column)
    bare = [column for column in questions.pop("", []) if _mostly(list(map(cells.is_ordinal, _filled(sample, column))))]
    grids = [columns for question, columns in questions.items() if _is_grid(sample, question, columns)]
    if len(grids) > 1:
        asked = listed(
            [shortened(repr(question_and_item(sample.headings[own[0]])[0]), 50) for own in grids], 4, " and "
        )
        raise UnclearColumns(f"there are {len(grids)} questions with ranks, {asked}; give one the role ranks")
    columns = grids[0] if grids else bare
    return {"ranks": columns} if len(columns) > 1 and _starts_with_ranks(sample, columns) else {}


def for_whole_rankings(sample: Sample) -> Roles:
    """A column of ``a > b = c`` or ``a;b;c;``. Under an unusual heading, they must be orders of the same names."""
    if "winner" in sample.headed:
        return {"ranking": []}
    headed = sample.headed.get("ranking", [])
    if headed and not sample.rows:
        return {}
    if found := [column for column in headed if _has_rankings(sample.column(column))]:
        return {"ranking": found}
    if sample.rows and len(sample.rows[0]) <= len(sample.headings):
        found = [column for column in range(len(sample.headings)) if _has_orders(sample, column)]
    if headed and not found and sample.column(headed[0]):
        raise UnclearColumns(f"no cell under {sample.headings[headed[0]]!r} is a ranking such as 'a > b = c'")
    return {"ranking": found or headed}


def for_matrix(sample: Sample) -> Roles:
    """The same names down and across. The sample may end before the rows do."""
    across = sample.headings[1:]
    down = [row[0] for row in sample.rows]
    is_whole = len(down) == len(across) or (sample.is_cut_short and len(down) < len(across))
    is_square = (
        is_whole and len(set(down)) == len(down) > 1 and len(set(across)) == len(across) and {*down} <= {*across}
    )
    has_names = all(isinstance(heading, str) for heading in across) or sample.keys[:1] == ["winner"]
    if is_square and has_names and any(cells.readings(cell) for row in sample.rows for cell in row[1:]):
        return {"winner": [0], "losers": list(range(1, len(sample.headings)))}
    return {}


def may_have_counts(sample: Sample, column: int) -> bool:
    """A weight may also be a boxer's class."""
    found = sample.column(column)
    return not found or any(re.search(r"\d|½", str(cell)) for cell in found)


def _mostly(fits: Sequence[bool]) -> bool:
    return bool(fits) and sum(fits) >= MOST * len(fits)


def _filled(sample: Sample, column: int) -> list[Any]:
    return [cell for cell in sample.column(column) if not cells.is_missing(cell) and not is_unranked(cell)]


def _check_not_numbers(sample: Sample, columns: list[int]) -> None:
    if sample.has_numbers(*columns):
        raise UnclearColumns(f"the numbers under {sample.headings[columns[0]]!r} may be names, ranks or totals")


def _sides(sample: Sample) -> Roles:
    """Two columns that are both headed Team, or both Player."""
    alike = sample.headed.get("element", [])
    if "home" not in sample.headed and len(alike) == 2 and sample.keys[alike[0]] == sample.keys[alike[1]]:
        return {"home": alike[:1], "away": alike[1:]}
    return {}


def _venue(sample: Sample) -> Roles:
    """A column that says home, away or neutral, and not the name of a ground. One of @ signs needs no heading."""
    unheaded = [column for column, key in enumerate(sample.keys) if not key and "@" in sample.column(column)]
    candidates = [*sample.headed.get("venue", []), *unheaded]
    return {"venue": [c for c in candidates if _mostly([str(cell).casefold() in VENUES for cell in sample.column(c)])]}


def _named_by_heading(sample: Sample, outcome: int) -> list[int]:
    """The two columns whose headings are what the outcome's cells say. One may be enough to tell the other."""
    said = Counter(word_key(cell) for cell in sample.column(outcome) if not is_unplayed(cell) and not is_draw(cell))
    others = [c for c, heading in enumerate(sample.headings) if c != outcome and heading is not None]
    named = [c for c in others if heading_key(sample.headings[c]) in said]
    if len(named) != 2 and len(others) == 2:
        named = others
    if len(named) != 2:
        return []
    first, second = (sample.headings[column] for column in named)
    words = side_words(first, second) | side_words(second, first)
    return named if said and sum(said[word] for word in words) >= MOST * said.total() else []


def _named_by_cell(sample: Sample, outcome: int) -> list[int]:
    """The only two columns such that the winner is in one or the other, and never in both."""
    rows = [
        row for row in sample.rows if outcome < len(row) and not (is_unplayed(row[outcome]) or is_draw(row[outcome]))
    ]
    hits: dict[int, set[int]] = {}
    for number, row in enumerate(rows):
        for column, cell in enumerate(row[: len(sample.headings)]):
            if column != outcome and cell == row[outcome]:
                hits.setdefault(column, set()).add(number)
    if len(hits) > MAX_CANDIDATE_SIDES or sample.has_numbers(outcome):
        return []
    pairs = [[a, b] for a, b in combinations(sorted(hits), 2) if len(hits[a] ^ hits[b]) == len(rows)]
    has_more_sides = len(pairs) == 1 and any(
        _shares_names(sample, pairs[0], c) for c in range(len(sample.headings)) if c != outcome
    )
    return pairs[0] if len(pairs) == 1 and not has_more_sides else []


def _shares_names(sample: Sample, sides: list[int], column: int) -> bool:
    """Whether a column has a third competitor: one of the same names, but not one of the row's two sides."""
    names = {cell for side in sides for cell in sample.column(side)}
    rows = (row for row in sample.rows if len(row) > max(*sides, column))
    return any(row[column] in names and row[column] not in (row[sides[0]], row[sides[1]]) for row in rows)


def _is_grid(sample: Sample, question: str, columns: list[int]) -> bool:
    filled = [cell for column in columns for cell in _filled(sample, column)]
    if len(columns) < 2 or not filled:
        return False
    if _mostly(list(map(cells.is_ordinal, filled))):
        return True
    if (
        not _ASKS_FOR_RANKS.search(question)
        or _HIGH_IS_BEST.search(question)
        or not _mostly(list(map(_is_rank, filled)))
    ):
        return False
    answers = [[row[c] for c in columns if c < len(row) and _is_rank(row[c])] for row in sample.rows]
    return _mostly([len(set(ranks)) == len(ranks) for ranks in answers if len(ranks) > 1])  # ratings have many ties


def _is_rank(cell: object) -> bool:
    try:
        return cells.read_rank(cell) > 0
    except ModelError:
        return False


def _starts_with_ranks(sample: Sample, columns: list[int]) -> bool:
    """Or else the next row is the header, or a part of it."""
    first = [sample.rows[0][column] for column in columns if column < len(sample.rows[0])]
    return all(cells.is_missing(c) or is_unranked(c) or cells.readings(c) or _is_rank(c) for c in first)


def _has_rankings(found: list[Any]) -> bool:
    if any(isinstance(cell, tuple) or cells.is_written_ranking(cell) for cell in found):
        return True
    return list_separator(found) is not None


def _has_orders(sample: Sample, column: int) -> bool:
    """Ticked boxes are lists too, but of different names and always in one order."""
    found = sample.column(column)
    if not found or sample.headings[column] is None or cells.is_written_ranking(sample.headings[column]):
        return False
    if (
        not _mostly([";" in str(cell) for cell in found])
        or ";" not in str(found[0])
        or ";" in str(sample.headings[column])
    ):
        return False
    lists = [tuple(cells.listed_names(cell, ";")) for cell in found]
    names = Counter(map(frozenset, lists)).most_common(1)[0][0]
    orders = {own for own in lists if frozenset(own) == names}
    is_asked = bool(_ASKS_FOR_RANKS.search(str(sample.headings[column])))
    return (
        _mostly([frozenset(own) == names for own in lists])
        and len(names) > 1
        and (is_asked or len(orders) >= MIN_LISTS)
    )
