"""Read one cell of a table: a count, a score or a ranking. A cell is text, or any value in a DataFrame."""

import math
import re
from collections.abc import Hashable
from decimal import Decimal
from functools import lru_cache
from numbers import Real

from prefcore.errors import ModelError, shortened

_MISSING = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "\\n", "?", "\u2013", "\u2014"])
_GROUPED = re.compile(r"-?[1-9]\d{0,2}([,. '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_PLAIN = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d{1,3})?")
_SCORE_LINE = re.compile(r"(\d{1,9}(?:\.5)?|1/2|½) ?[-:\u2013\u2014] ?(\d{1,9}(?:\.5)?|1/2|½)")
_BETTER = re.compile(r"-{0,2}>|[≻→]")
_TIED = re.compile(r"=| ~ ")
_ORDINAL = re.compile(r"(\d{1,9})(?:st|nd|rd|th)(?: \w+)?", re.IGNORECASE)


def is_missing(cell: object) -> bool:
    """For a number's cell. Only an empty cell is a missing name, since NA is also Namibia."""
    return cell.casefold() in _MISSING if isinstance(cell, str) else cell is None


def readings(cell: object, has_decimal_point: bool = False) -> list[Decimal]:
    """What a number may mean: nothing, one value, or for 1,250 and 1.250 first the thousands and then the fraction."""
    if not isinstance(cell, str):
        is_number = isinstance(cell, Real | Decimal) and not isinstance(cell, bool) and math.isfinite(cell)
        return [Decimal(int(cell) if cell == int(cell) else float(cell))] if is_number else []  # type: ignore[call-overload,arg-type]
    text, found = cell.replace("\u2212", "-"), []
    is_plain = _PLAIN.fullmatch(text)
    if (grouped := _GROUPED.fullmatch(text)) and not (is_plain and grouped[1] == "." and has_decimal_point):
        found.append(Decimal(text.replace(grouped[1], "").replace(",", ".")))
    return [*found, Decimal(text.replace(",", "."))] if is_plain else found


def read_count(cell: object, has_decimal_point: bool = False) -> float:
    if type(cell) is int and cell >= 0:
        return cell
    found = readings(cell, has_decimal_point)
    if len(found) > 1:
        raise ModelError(_ambiguous("count", cell, found))
    if not found or found[0] < 0:
        raise ModelError(f"a count must be a number from 0, not {shortened(repr(cell), 40)}")
    return int(found[0]) if found[0] == int(found[0]) else float(found[0])


def read_rank(cell: object) -> Decimal:
    ordinal = _ORDINAL.fullmatch(cell) if isinstance(cell, str) else None
    if len(found := readings(ordinal[1] if ordinal else cell, True)) != 1:
        raise ModelError(f"a rank must be a number, or empty, not {shortened(repr(cell), 40)}")
    return found[0]


@lru_cache(1024, typed=True)
def compare_scores(first: object, second: object, has_decimal_point: bool) -> int:
    """1 if the first is higher, -1 if it is lower, and 0 for a draw."""
    own, other = readings(first, has_decimal_point), readings(second, has_decimal_point)
    for cell, found in ((first, own), (second, other)):
        if not found:
            raise ModelError(f"a score must be a number, not {shortened(repr('' if cell is None else cell), 40)}")
    verdicts = {(own[i] > other[i]) - (own[i] < other[i]) for i in (0, -1)}
    if len(verdicts) > 1:
        raise ModelError(_ambiguous("score", *((first, own) if len(own) > 1 else (second, other))))
    return verdicts.pop()


def compare_score_line(text: str) -> int | None:
    """The same for both scores in one cell, such as 2-1."""
    if not (match := _SCORE_LINE.fullmatch(text)):
        return None
    first, second = (0.5 if score in ("1/2", "½") else float(score) for score in match.groups())
    return (first > second) - (first < second)


def is_written_ranking(cell: object) -> bool:
    return isinstance(cell, str) and bool(_BETTER.search(cell))


def is_written_tie(cell: object) -> bool:
    return isinstance(cell, str) and bool(_TIED.search(cell)) and not _BETTER.search(cell)


def read_written_ranking(text: str) -> list[list[Hashable]]:
    """Such as ``a > b = c``."""
    tiers: list[list[Hashable]] = [[name.strip() for name in _TIED.split(tier)] for tier in _BETTER.split(text)]
    if "<" in text or "≺" in text or re.match(r"\d+ ?:", text) or not all(map(all, tiers)):
        raise ModelError(f"expected a ranking such as 'a > b = c', best first, but found {shortened(text)!r}")
    return tiers


def _ambiguous(what: str, cell: object, found: list[Decimal]) -> str:
    return f"the {what} {cell!r} may be {found[0]:f} or {float(found[1]):g}; write it without a thousands separator"
