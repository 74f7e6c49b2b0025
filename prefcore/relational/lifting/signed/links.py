"""Two-sided counters, and totals over pairs: the kinds of individual for the kernel, and the closed form after it."""

from itertools import combinations_with_replacement

import numpy as np

from prefcore._base.arrays import Indices, Offsets
from prefcore._kernels.relational import links as kernel
from prefcore.relational.lifting.shattering import NotLiftable
from prefcore.relational.lifting.signed.balls import Balls, Wholes, Words, new_run, numbered, reciprocals
from prefcore.relational.lifting.signed.series import Product
from prefcore.relational.lifting.signed.tables import CellTables
from prefcore.relational.lifting.signed.variants import FREE, Variants

MAX_KINDS = 2000
GONE = -1  # the kind of an individual that no link matters to
TOO_MANY = -1  # in place of a need or a kind

Need = tuple[tuple[int, int], ...]  # for each two-sided counter, the range of links that are still to come
Kind = tuple[int, Need]  # a class of cells whose links weigh alike, and a need


class Links:
    """bounds[total] is a range. If it `goes_by_class`, all of one class go before the next; else the nearest done."""

    def __init__(self, tables: CellTables, variants: Variants, bounds: Wholes, goes_by_class: bool = False) -> None:
        self._outcomes = tables.outcomes
        self._least = bounds[:, 0]
        self._most = np.maximum(bounds[:, 1], 0)  # nothing is added to a free total
        self._sets = 1 << variants.needs.shape[1]
        classes, lasts = numbered(variants.links.residues, variants.needs[:, :, 1] == FREE)
        self._weights = variants.links[np.ix_(lasts, lasts)]
        self.class_count = len(lasts)
        needs = [tuple((least, most) for least, most in need) for need in variants.needs.tolist()]
        starts = list(zip(classes.tolist(), needs, strict=True))
        self._stands_for = self._reachable(starts, tables)

        kinds = {kind for kind in self._stands_for.values() if kind is not None}
        opened = [kind for kind in kinds if _links_wanted(kind[1])]
        opened.sort(key=lambda kind: (kind[0] if goes_by_class else 0, _links_wanted(kind[1]), kind))
        self._closed = sorted(kinds.difference(opened))
        self._kinds = opened + self._closed
        self._numbers = {kind: number for number, kind in enumerate(self._kinds)}
        self.open_kinds = len(opened)
        self.columns = len(self._kinds) + len(bounds)
        self.kinds_of_cells: Offsets = np.array([self._number(kind, GONE) for kind in starts], np.intp)
        self._additions = variants.additions
        self._kernel = self._new_kernel() if opened else None
        self._closed_form = self._new_closed_form()

    def keys_for(self, cells: list[int], counts: Wholes) -> Wholes:
        """The states [state, kind + total], from counts[state, column] of these cells."""
        is_of_kind = self.kinds_of_cells[cells, None] == np.arange(len(self._kinds))
        return counts @ np.hstack([is_of_kind, self._additions[cells]])

    def work_for(self, keys: Wholes, most_work: float) -> tuple[float, int]:
        """How many moves `total` would make, or more than `most_work`, and how many states they leave."""
        assert self._kernel
        blank = Balls.zeros((len(keys),), self._weights.limbs)
        found = self._settle(keys, blank, blank, True, most_work)
        return self._kernel.work, len(found[0]) if found else 0

    def operations(self, states: float) -> float:
        """Of the closed form."""
        return self._closed_form.operations(states, float(np.prod(self._most - self._least + 1.0)))

    @property
    def terms(self) -> int:
        """In the closed form's polynomials."""
        return self._closed_form.size

    def total(self, keys: Wholes, weights: Balls, most_work: float) -> Balls | None:
        """Over all the links of these states. None if that would take more than `most_work` moves."""
        if self._kernel and len(keys):
            inverses = reciprocals(int(keys[:, : len(self._kinds)].sum(axis=1).max()), weights.limbs)
            found = self._settle(keys, weights, inverses, False, most_work)
            if found is None:
                return None
            keys = found[0].astype(np.int64)
            weights = Balls(found[1])
        counts = keys[:, self.open_kinds : len(self._kinds)]
        so_far = keys[:, len(self._kinds) :]
        pairs = np.zeros((len(keys), len(self._closed) * (len(self._closed) + 1) // 2), np.int64)
        for at, (a, b) in enumerate(combinations_with_replacement(range(len(self._closed)), 2)):
            pairs[:, at] = counts[:, a] * (counts[:, a] - 1) // 2 if a == b else counts[:, a] * counts[:, b]
        return (weights * self._closed_form.between(pairs, self._least - so_far, self._most - so_far)).total()

    def _settle(
        self, keys: Wholes, weights: Balls, inverses: Balls, is_dry: bool, most_work: float
    ) -> tuple[Indices, Words] | None:
        assert self._kernel
        limits = np.minimum(self._most, np.iinfo(np.int32).max - 2).astype(np.int32)
        narrow = np.ascontiguousarray(keys, np.int32)
        return self._kernel.settle(narrow, weights.words, limits, inverses.words, is_dry, most_work, new_run())

    def _reachable(self, starts: list[Kind], tables: CellTables) -> dict[Kind, Kind | None]:
        """Each kind that can come up, and the one that stands for it. None is for one that no longer matters."""
        found: dict[Kind, Kind | None] = {}
        closed: dict[bytes, Kind] = {}
        is_plain = self._outcomes[:, 0] == 0
        is_possible = np.asarray(~self._weights.is_zero.all(axis=1))  # [class, outcome]
        raised = [set(self._outcomes[own, 0].tolist()) for own in is_possible]
        waiting = list(dict.fromkeys(starts))
        for kind in waiting:
            if kind in found:
                continue
            if len(found) > MAX_KINDS:
                raise NotLiftable(f"{tables.layout.cited()} would tell more than {MAX_KINDS:,} degrees apart")
            own_class, need = kind
            weights = self._weights[own_class][:, is_plain]
            if _links_wanted(need) and (any(raised[own_class]) or not _is_met(need)):
                found[kind] = kind
                followers = (_after(need, counters) for counters in raised[own_class] if counters)
                waiting += [(own_class, follower) for follower in followers if follower is not None]
            elif weights.is_one[:, 0].all() and weights.is_zero[:, 1:].all():
                found[kind] = None
            else:
                spent = tuple((0, min(most, 0)) for _, most in need)
                found[kind] = closed.setdefault(weights.residues.tobytes(), (own_class, spent))
        return found

    def _number(self, kind: Kind, if_gone: int) -> int:
        standing = self._stands_for[kind]
        return if_gone if standing is None else self._numbers[standing]

    def _new_kernel(self) -> kernel.Links:
        needs = list(dict.fromkeys(need for _, need in [*self._kinds, *self._stands_for]))
        need_numbers: dict[Need | None, int] = {need: number for number, need in enumerate(needs)}
        needs_after = [[need_numbers.get(_after(need, each), TOO_MANY) for each in range(self._sets)] for need in needs]
        kinds_after = np.full((len(self._kinds), self._sets), TOO_MANY, np.int32)
        kinds_after[:, 0] = np.arange(len(self._kinds))
        for number, (own_class, need) in enumerate(self._kinds[: self.open_kinds]):
            for counters in range(1, self._sets):
                follower = _after(need, counters)
                if follower is not None and (own_class, follower) in self._stands_for:
                    kinds_after[number, counters] = self._number((own_class, follower), len(self._kinds))
        return kernel.Links(
            np.array([own_class for own_class, _ in self._kinds], np.int32),
            np.array([need_numbers[need] for _, need in self._kinds], np.int32),
            self.open_kinds,
            kinds_after,
            np.array(needs_after, np.int32),
            np.array(list(map(_is_met, needs)), np.uint8),
            np.ascontiguousarray(self._weights.words),
            np.ascontiguousarray(self._outcomes, np.int32),
        )

    def _new_closed_form(self) -> Product:
        """Between closed kinds, a link can only add to the totals."""
        pairs = list(combinations_with_replacement([own_class for own_class, _ in self._closed], 2))
        firsts, seconds = np.array(pairs, np.intp).reshape(-1, 2).T
        is_plain = ~self._outcomes[:, :2].any(axis=1)
        factors = self._weights[firsts, seconds][:, is_plain]
        counts = self._outcomes[is_plain, 2:]
        is_reached = counts[~factors.is_zero.all(axis=0)].any(axis=0)
        return Product(factors, counts, np.where(is_reached, self._most, 0))


def _links_wanted(need: Need) -> int:
    return sum(most for _, most in need if most != FREE)


def _is_met(need: Need) -> bool:
    return not any(least for least, _ in need)


def _after(need: Need, counters: int) -> Need | None:
    """Once each of a set of counters has gone up by one. None if that is too many, or if one of them is free."""
    ranges = list(need)
    for bit, (least, most) in enumerate(need):
        if counters >> bit & 1:
            if most <= 0:
                return None
            ranges[bit] = max(least - 1, 0), most - 1
    return tuple(ranges)
