"""Find the names that are one element, though they are not written alike."""

from collections.abc import Hashable, Sequence
from unicodedata import normalize

import numpy as np

from prefcore.errors import listed, warn
from prefcore.logic.symbols import name_key
from prefcore.preferences.ballots import Ballots
from prefcore.preferences.collecting import repeated_entries


def folded(name: object) -> str:
    """Alike for names that differ only in case, or in the width of their letters."""
    return normalize("NFKC", str(name)).casefold()


def with_usual_spellings(
    names: Sequence[Hashable], ballots: Ballots, elements: Sequence[Hashable]
) -> tuple[list[Hashable], Ballots]:
    """Names that differ only in case are one element, unless one ballot or `elements` has both.

    The spelling in `elements` is kept, or else the commonest.
    """
    uses = np.bincount(ballots.elements, minlength=len(names))
    commonest = np.argsort(-uses, kind="stable")[: np.count_nonzero(uses)].tolist()
    every = [*names, *elements]
    preferred = [*range(len(names), len(every)), *commonest]
    exact = np.arange(len(every), dtype=np.int32)
    usual = exact.copy()
    by_key: dict[str, int] = {}
    by_folded_key: dict[str, int] = {}
    for v in preferred:
        key = name_key(str(every[v]))
        exact[v] = by_key.setdefault(key, v)
        usual[v] = by_folded_key.setdefault(folded(key), v)
    if (usual != exact).any():
        is_twice = repeated_entries(ballots.renumbered(usual), len(every))
        is_twice &= ~repeated_entries(ballots.renumbered(exact), len(every))
        listed_twice = [usual[v] for v in range(len(names), len(every)) if usual[v] != v]
        is_apart = np.isin(usual, [*np.unique(usual[ballots.elements[is_twice]]), *listed_twice])
        usual[is_apart] = exact[is_apart]
    if changes := [f"{every[v]!r} as {every[usual[v]]!r}" for v in np.flatnonzero(usual != exact)]:
        warn(f"names that differ only in case are one element: read {listed(changes, 5)}")
    if stopped := [key for key in by_key if key.endswith(".") and key[:-1] in by_key and by_key[key] < len(names)]:
        warn(f"names that differ only in a full stop are kept apart: {listed(list(map(repr, stopped)), 5)}")
    is_unchanged = (usual == np.arange(len(every))).all()
    return every, ballots if is_unchanged else ballots.renumbered(usual)
