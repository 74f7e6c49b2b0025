"""Which column of a table holds what: from its headings, from its cells, or from the user."""

import re
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from prefcore.errors import ModelError, listed, shortened, unknown, warn
from prefcore.logic.symbols import as_list
from prefcore.preferences.tabular.cells import is_missing, is_written_ranking, readings

Columns: TypeAlias = Sequence[Hashable] | Mapping[str, Any]
Layout: TypeAlias = dict[str, list[int]]  # the columns in each role
Rows: TypeAlias = Sequence[Sequence[Any]]

_SIDE = "(?:team|player|side|model|item|option|competitor|fighter|name)"
_SCORE = "(?:score|goals?|points|pts|runs)"
_AWAY = "(?:away|visitor|visiting|guest)"
_HEADINGS = {
    "winner": f"winners?{_SIDE}?|winning{_SIDE}|w(?:team|player|name)|won|win|better|preferred|chosen|victor",
    "loser": f"losers?{_SIDE}?|losing{_SIDE}|l(?:team|player|name)|lost|loss|lose|worse|rejected|defeated",
    "home": f"home{_SIDE}?(?:name)?|{_SIDE}(?:1|a|home)|p1|white|left",
    "away": f"{_AWAY}{_SIDE}?(?:name)?|{_SIDE}(?:2|b|away)|p2|black|right",
    "home_score": f"(?:home{_SIDE}?|{_SIDE}[1a]|p1|white|left){_SCORE}|{_SCORE}(?:1|a|home)|(?:ft)?hg",
    "away_score": f"(?:{_AWAY}{_SIDE}?|{_SIDE}[2b]|p2|black|right){_SCORE}|{_SCORE}(?:2|b|away)|(?:ft)?ag",
    "voter": "(?:voter|judge|race|ballot|respondent|user|event|contest|participant)(?:id|name)?",
    "element": f"(?:{_SIDE}|candidate|driver|element|alternative|athlete|horse|choice)(?:id|name)?",
    "rank": "rank|ranking|position|pos|place|preference|finish",
    "result": "result|outcome|score|ftr?",
    "draw": "(?:is)?(?:draw|tie|tied|drawn)",
    "neutral": "(?:is)?neutral(?:site|ground|venue|field|court)?",
    "count": "counts?|n|votes|voters|weight|freq|frequency|times|wins|ballots|num(?:ber)?(?:of)?(?:votes|voters|wins)",
}
ROLES = (*_HEADINGS, "ranking", "ranks")
_SHAPES = (
    ("home", "away", "home_score", "away_score"),
    ("winner", "loser"),
    ("home", "away", "winner"),
    ("home", "away", "result"),
    ("voter", "element", "rank"),
    ("ranking",),
    ("ranks",),
)
_PLACE = "(?:rank(?:ing)?|choice|place|pos|position|pref|preference|pick)"
_ORDINALS = ["first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth", "ninth", "tenth"]
_PLACE_HEADING = re.compile(rf"{_PLACE}?(?:(\d{{1,6}})(?:st|nd|rd|th)?|({'|'.join(_ORDINALS)})){_PLACE}?")
_WHOLE_RANKING = "rankings?|order|ordering|ballot|preferences?|vote"
_LABELS = "id$|year|season|round|week|day|date|index|row|voter|game|match"
HINT = (
    "Name the columns, as in columns={'winner': 'A', 'loser': 'B'} (--columns winner=A,loser=B). The roles are winner, "
    "loser; home, away, home_score, away_score; voter, element, rank; ranking or ranks; and count. Without a header, "
    "use numbers from 0."
)


def heading_key(heading: object) -> str:
    return re.sub(r"[\W_]", "", str(heading).casefold())


def from_headings(headings: Sequence[object]) -> Layout | None:
    """None unless they are the usual ones for some kind of table. A form's question may precede one in brackets."""
    keys = [heading_key(re.sub(r"^[^[]+\[(.*)\]$", r"\1", str(heading))) for heading in headings]
    found = {role: _headed(names, keys) for role, names in _HEADINGS.items()}
    for role in ("winner", "loser"):
        found[role] = found[role] or _headed(f"{role}id", keys)
    places = _places(keys)
    if len(places) == 2 and (found["winner"] or found["result"]) and not found["home"]:
        found["home"], found["away"] = places[:1], places[1:]
    found["ranking"] = [] if found["winner"] else places or _headed(_WHOLE_RANKING, keys)
    shape = next((shape for shape in _SHAPES if all(map(found.get, shape))), None)
    if shape is None:
        return None
    layout = {role: found[role] for role in (*shape, *_optional_roles(shape)) if found[role]}
    if "loser" in shape and len(found["result"]) > 1:
        del layout["result"]
    for role, columns in layout.items():
        if len(columns) > 1 and columns != places:
            rivals = " or ".join(repr(headings[i]) for i in columns[:3])
            raise ModelError(f"the {role} column may be {rivals}. {HINT}")
    return layout


def _headed(pattern: str, keys: list[str]) -> list[int]:
    return [i for i, key in enumerate(keys) if re.fullmatch(pattern, key)]


def _optional_roles(roles: Collection[str]) -> list[str]:
    if "home" in roles:
        return ["count", "neutral"]
    return [] if "voter" in roles else ["count", "draw", "result"] if "loser" in roles else ["count"]


def check_guess(headings: Sequence[Any], layout: Layout, rows: Rows, is_counted: bool = False) -> None:
    """Against the cells, since the usual headings also have other meanings."""

    def column(i: int) -> list[Any]:
        return [row[i] for row in rows if i < len(row) and row[i] is not None]

    named = layout.get("ranking") or [*layout.get("loser", ())]
    is_vague = named and re.fullmatch(r"\d+|lost|loss|lose", heading_key(headings[named[0]]))
    if is_vague and column(named[0]) and all(readings(cell) for i in named for cell in column(i)):
        raise ModelError(f"the numbers under {headings[named[0]]!r} may be names, ranks or totals. {HINT}")
    if len(layout.get("ranking", ())) == 1 and column(named[0]) and not any(map(is_written_ranking, column(named[0]))):
        raise ModelError(f"no cell under {headings[named[0]]!r} is a ranking such as 'a > b = c'. {HINT}")
    unused = [i for i, name in enumerate(headings) if name is not None and not any(i in c for c in layout.values())]
    if len(unused) == 1 and not is_counted and not layout.keys() & {"count", "home", "voter"}:
        values, heading = column(unused[0]), headings[unused[0]]
        if values and not re.search(_LABELS, heading_key(heading)) and all(str(v).isdecimal() for v in values):
            warn(f"the column {heading!r} is not used, though it may have counts. {HINT}")


def _places(keys: list[str]) -> list[int]:
    """The columns headed 1st, 2nd, ..., in that order."""
    matches = [(match, i) for i, key in enumerate(keys) if (match := _PLACE_HEADING.fullmatch(key))]
    places = sorted((int(match[1]) if match[1] else _ORDINALS.index(match[2]) + 1, i) for match, i in matches)
    is_run = len(places) > 1 and places[0][0] <= 1 and [p - places[0][0] for p, _ in places] == [*range(len(places))]
    return [i for _, i in places] if is_run else []


def from_cells(rows: Rows) -> Layout:
    """For a table without a header, which can only be taken for one ranking a row."""
    width = max(map(len, rows))
    columns = [{row[i] for row in rows if i < len(row)} - {None} for i in range(width)]
    numeric = [i for i, cells in enumerate(columns) if cells and all(readings(cell) for cell in cells)]
    if 0 < len(numeric) < width:
        raise ModelError(f"there is no header to say what the numbers in column {numeric[0]} are. {HINT}")
    if numeric and width > 2 and len({frozenset(row) for row in rows}) > 1:
        raise ModelError(f"there is no header to say which numbers are elements, and which scores or counts. {HINT}")
    for i, cells in enumerate(columns if width > 2 else ()):
        is_label = len(cells) > 1 or any(re.search(r"\d[-/.:]\d", str(cell)) for cell in cells)  # or else unanimous
        is_apart = is_label and not any(cells & other for other in columns if other is not cells)
        if is_apart and (i == 0 or len(rows) > 2):
            raise ModelError(f"there is no header, and column {i} has no name in common with the others. {HINT}")
    if width == 1 and not any(map(is_written_ranking, columns[0])):
        raise ModelError("each row has only one cell; separate the names by commas, semicolons, tabs or '>'")
    return {"ranking": list(range(width))}


def named_in(columns: Columns) -> list[Hashable]:
    if isinstance(columns, Mapping):
        return [name for names in columns.values() for name in _as_names(names)]
    if isinstance(columns, str) or not isinstance(columns, Collection):
        raise ModelError(f"columns must be a list or a dict, not {shortened(repr(columns))}. {HINT}")
    return list(columns)


def find_column(name: Hashable, headings: Sequence[object]) -> int:
    """By its heading as it is, or in any case and spacing."""
    found = [i for i, heading in enumerate(headings) if heading == name]
    found = found or [i for i, heading in enumerate(headings) if heading_key(heading) == heading_key(name) != ""]
    if len(found) > 1:
        raise ModelError(f"{len(found)} columns are headed {shortened(repr(name))}")
    if not found:
        raise unknown("column", name, [str(heading) for heading in headings if heading is not None])
    return found[0]


def from_user(columns: Columns, headings: Sequence[object], rows: Rows) -> Layout:
    places = [find_column(name, headings) for name in named_in(columns)]
    if len(set(places)) < len(places) or not places:
        raise ModelError(f"columns must name each column once, but is {shortened(repr(columns))}")
    if not isinstance(columns, Mapping):
        return _from_list(places, rows)
    layout = {_role(key): [find_column(name, headings) for name in _as_names(names)] for key, names in columns.items()}
    roles = layout.keys() - set(_optional_roles(layout))
    is_single = all(len(own) == 1 or (own and role in ("ranking", "ranks")) for role, own in layout.items())
    if not is_single or len(layout) < len(columns) or not any(roles == set(shape) for shape in _SHAPES):
        shapes = "; or ".join(", ".join(shape) for shape in _SHAPES)
        raise ModelError(f"columns must give {shapes}; and perhaps count. It gives {listed(list(columns), 8)}")
    return layout


def _as_names(names: Any) -> list[Hashable]:
    return as_list(names, "columns") if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def _role(key: object) -> str:
    if key in ROLES:
        return str(key)
    for role, names in _HEADINGS.items():
        if re.fullmatch(names, heading_key(key)):
            return role
    raise unknown("role for a column", key, ROLES)


def _from_list(places: list[int], rows: Rows) -> Layout:
    """The names come first, and then any scores, and then any count."""
    cells = [[row[i] for row in rows if i < len(row) and not is_missing(row[i])] for i in places]
    names = len(places)
    while names and cells[names - 1] and 2 * sum(bool(readings(c)) for c in cells[names - 1]) > len(cells[names - 1]):
        names -= 1
    if names == 0 and len(places) > 2:
        raise ModelError(f"all of these columns have numbers, so a list cannot tell which are the names. {HINT}")
    if names in (0, len(places)):
        return {"ranking": places}
    if names == len(places) - 1:
        return {"ranking": places[:-1], "count": places[-1:]}
    if names != 2 or len(places) > 5:
        raise ModelError(f"a list of columns has the names, and then two scores or one count. {HINT}")
    return {role: [place] for role, place in zip((*_SHAPES[0], "count"), places, strict=False)}
