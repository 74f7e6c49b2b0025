"""Say in a line what was read, so that a user can see at once if it is not what they meant."""

import numpy as np

from prefcore.errors import listed, shortened
from prefcore.preferences.ballots import NO_HOME, Preferences


def summary_of(data: Preferences) -> str:
    """Such as "20 elements, 380 matches, 93 draws; scores from FTHG and FTAG"."""
    ballots = data._ballots
    figures = [_counted(len(data.elements), "element", "elements")]
    if are_matches(data):
        is_draw = ballots.tiers[::2] == ballots.tiers[1::2]
        figures.append(_counted(data.voters, "match", "matches"))
        figures.append(_counted(ballots.counts[is_draw].sum().item(), "draw", "draws"))
        is_neutral = ballots.homes == NO_HOME
        if is_neutral.any() and not is_neutral.all():
            figures.append(f"{_number(ballots.counts[is_neutral].sum().item())} on neutral ground")
    else:
        figures.append(_counted(data.voters, "ballot", "ballots"))
    return "; ".join([", ".join(figures), *filter(None, [data._source])])


def are_matches(data: Preferences) -> bool:
    lengths = np.diff(data._ballots.starts)
    return bool(len(lengths) and (lengths == 2).all())


def note_on_groups(data: Preferences) -> str | None:
    """A sentence about the groups of elements that never meet, if there are any."""
    groups = _groups(data)
    if len(groups) < 2:
        return None
    names = [listed([shortened(str(data.elements[v]), 30) for v in group], 3) for group in groups]
    return (
        f"the elements fall into {len(groups):,} groups that never meet, so the results do not compare one group "
        f"with another: {listed(names, 4, '; ')}"
    )


def _groups(data: Preferences) -> list[list[int]]:
    """The connected components, largest first. Each round hooks every root to the least root beside it."""
    ballots = data._ballots
    first = ballots.elements[np.repeat(ballots.starts[:-1], np.diff(ballots.starts))]
    is_cast = np.repeat(ballots.counts > 0, np.diff(ballots.starts))
    ends = np.stack([first[is_cast], ballots.elements[is_cast]]).astype(np.intp)
    roots = np.arange(len(data.elements))
    while (ends := ends[:, ends[0] != ends[1]]).size:
        np.minimum.at(roots, ends.max(axis=0), ends.min(axis=0))
        while ((above := roots[roots]) != roots).any():
            roots = above
        ends = roots[ends]
    groups: dict[int, list[int]] = {}
    for element, root in enumerate(roots.tolist()):
        groups.setdefault(root, []).append(element)
    return sorted(groups.values(), key=len, reverse=True)


def _counted(count: float, one: str, many: str) -> str:
    return f"{_number(count)} {one if count == 1 else many}"


def _number(count: float) -> str:
    return f"{int(count):,}" if count == int(count) else f"{count:,.10g}"
