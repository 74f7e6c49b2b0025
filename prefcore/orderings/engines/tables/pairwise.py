"""All pair probabilities on counting tables.

One backward pass gives every entry its probability. Then each absorbed element is carried up the tape as
a tag: one more kept element. A pair is settled where its two elements first share a table, either because
one is introduced beside the other's tag, or because a join brings their tags together.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.runs import Run
from prefcore._kernels.orders.interleavings import overtakers
from prefcore._kernels.tables import prices
from prefcore._kernels.tables.algebra import CountingTable
from prefcore._kernels.tables.positions import TagReader
from prefcore.orderings.engines.base import Cost
from prefcore.orderings.engines.tables.backward import NONE, STEP_SECONDS, Step, Tape
from prefcore.orderings.execution.interleaving import ahead_and_behind, merged_ranks

CARRY_SECONDS = 2e-9  # for an entry of one tag's table, in one step
TAGGING_SECONDS = 1e-8  # for an entry of the table of a new tag
MEETING_SECONDS = 6e-8  # for two entries that meet in a join
GAP_RANK_SECONDS = 6e-9  # for an entry, a tag and a rank in a gap
PRODUCT_SECONDS = 8e-11  # for one term of a matrix product
JOIN_BLOCK_SECONDS = 1e-4  # Python's part, for a block and a kept element
PRODUCT_OVERHEAD = 100  # rows' worth of work in starting a matrix product
TAGGED_BYTES = 12  # for an entry of a tag's table
GAP_RANK_BYTES = 20
OVERTAKER_BYTES = 32
MEMORY_MARGIN = 1.5

Tags = dict[int, CountingTable]


class _Side(NamedTuple):
    """One input of a join. ranks[tag, entry, r] is the chance, given the entry, that the tag is the r-th."""

    table: CountingTable
    elements: list[int]
    ranks: Reals

    def block(self, block: int) -> Reals:
        entries = self.table.block_entries
        return self.ranks[:, block * entries : (block + 1) * entries].transpose(1, 2, 0)


class PairPass:
    def __init__(self, tape: Tape, run: Run) -> None:
        self._tape = tape
        self._run = run
        self._ahead = np.zeros((tape.size, tape.size))
        self._chances = {len(tape.steps) - 1: np.ones(1)}
        for at, step in reversed(list(enumerate(tape.steps))):
            if step.source != NONE:
                down = tape.descent(at).pass_down(self._chances[at], run)
                self._chances[step.source], self._chances[step.other] = down

    def run(self) -> Reals:
        tape, waiting = self._tape, dict[int, Tags]()
        shares = np.cumsum([_price_step(tape.steps, at).seconds for at in range(len(tape.steps))])
        for at, step in enumerate(tape.steps[:-1]):
            tags = waiting.pop(step.source, {})
            if step.other != NONE:
                waiting[at] = self._join(at, tags, waiting.pop(step.other))
            else:
                waiting[at] = self._sweep(at, tags) if step.absorbed else {}
            tape.algebra.note_progress(shares[at] / shares[-1])
        return self._ahead

    def _sweep(self, at: int, tags: Tags) -> Tags:
        tape, step = self._tape, self._tape.steps[at]
        for tag in tags:
            tags[tag] = tape.apply(step, tags[tag])
        if step.element != NONE:
            table = tape.tables[step.source]
            table = table if step.newcomer == NONE else table.introduce(step.newcomer)
            tags[step.element] = table.apply_terms(step.element)
        reader, scope = TagReader(tape.tables[at], self._chances[at]), list(step.scope)
        for tag in tags if step.newcomer != NONE else [step.element]:
            self._ahead[tag, scope], self._ahead[scope, tag] = reader.read(tags[tag], tag)
        return {} if _has_met_all(step, tape.size) else tags

    def _join(self, at: int, first: Tags, second: Tags) -> Tags:
        tape, step = self._tape, self._tape.steps[at]
        if first and second:
            self._settle_across(at, self._side(step.source, first), self._side(step.other, second))
        if _has_met_all(step, tape.size):
            return {}
        branch = step.other if step.branch == NONE else step.branch
        for tags, own, partner in ((first, step.source, branch), (second, step.other, step.source)):
            should_hang = _price_tagged_join(tape.steps[own], tape.steps[partner])[1]
            table = tape.tables[partner if should_hang or partner == step.source else step.other]
            for tag, tagged in tags.items():
                tags[tag] = tagged.hang(table) if should_hang else tagged.join(table.introduce(tag))
        return first | second

    def _side(self, at: int, tags: Tags) -> _Side:
        table, chances = self._tape.tables[at], self._chances[at]
        reader, ranks = TagReader(table, chances), np.zeros((len(tags), len(chances), len(tags)))
        for row, (tag, tagged) in zip(ranks, tags.items(), strict=True):
            reader.read(tagged, tag, row)
        return _Side(table, list(tags), ranks)

    def _settle_across(self, at: int, first: _Side, second: _Side) -> None:
        """Within a gap, a tag of the smaller side is one of `probes` uniform points, as many as that side has.

        Each side's chances against those points depend on its own entry alone, so the rest is matrix products.
        """
        large, small = (first, second) if len(first.elements) >= len(second.elements) else (second, first)
        most, probes = len(large.elements), len(small.elements)
        # [elements in the gap, 1 + rank in the gap, probe]; the first and last rows stand for other gaps
        passing = np.zeros((most + 1, most + 2, probes + 1))
        passing[:, 0, 0] = 1
        for count in range(most + 1):
            passing[count, 1 : count + 1] = overtakers(count, probes)
            passing[count, count + 1 :, probes] = 1
        being = np.zeros((probes + 1, probes + 2, probes))
        for count in range(1, probes + 1):
            being[count, 1 : count + 1] = merged_ranks(count, probes)
        versus, found = ahead_and_behind(passing), np.zeros((2, most, probes))
        result, descent = self._tape.tables[at], self._tape.descent(at)
        large_bounds, small_bounds = large.table.gap_bounds(), small.table.gap_bounds()
        for block in range(result.blocks):
            joint = descent.joint(self._chances[at], block, self._run)
            joint = joint if large is first else joint.T
            of_large, of_small = (side.block(result.block_in(side.table, block)) for side in (large, small))
            for gap in range(len(result.scope) + 1):
                probed = _in_gap(being, small_bounds, gap) @ of_small
                mixed = (joint @ probed.reshape(len(probed), -1)).reshape(-1, probes)
                for total, chances in zip(found, versus, strict=True):
                    total += (_in_gap(chances, large_bounds, gap) @ of_large).reshape(-1, most).T @ mixed
        self._ahead[np.ix_(large.elements, small.elements)] = found[0]
        self._ahead[np.ix_(small.elements, large.elements)] = found[1].T


def _in_gap(by_count: Reals, bounds: NDArray[np.intp], gap: int) -> Reals:
    """[entry, probe, rank among all the absorbed], from a table by the count and the rank in one gap."""
    start, count = bounds[:, gap, None], bounds[:, gap + 1, None] - bounds[:, gap, None]
    rows: Reals = by_count[count, np.maximum(np.arange(len(by_count) - 1) - start + 1, 0)]
    return rows.transpose(0, 2, 1)


def _has_met_all(step: Step, size: int) -> bool:
    return step.absorbed + len(step.scope) == size


def _price_tagged_join(own: Step, partner: Step) -> tuple[float, bool]:
    """The seconds for one tag, and whether the partner should be hung."""
    width, absorbed, blocks = len(own.scope) + 1, max(own.absorbed - 1, 0), own.blocks * (len(own.scope) + 1)
    joined = prices.join_seconds(width, absorbed, partner.absorbed, blocks)
    joined += prices.introduce_seconds(width, partner.absorbed, blocks)
    hung = prices.hang_seconds(width, absorbed, partner.absorbed, blocks) if len(partner.scope) == 1 else joined
    return min(joined, hung), hung < joined


def _price_step(steps: list[Step], at: int) -> Cost:
    step, width = steps[at], len(steps[at].scope)
    if not width or not step.absorbed:
        return Cost(STEP_SECONDS, 0)
    if step.other == NONE:
        tags = 1 if step.newcomer == NONE and _has_met_all(step, steps[-1].absorbed) else step.absorbed
        tagged = step.entries * step.absorbed
        sweeping = prices.eliminate_seconds(width + 1, step.absorbed, step.blocks * (width + 1))
        a_tag = STEP_SECONDS + sweeping + CARRY_SECONDS * tagged
        return Cost(tags * a_tag + TAGGING_SECONDS * tagged, TAGGED_BYTES * tags * tagged)
    first, second = steps[step.source], steps[step.other]
    small, large = sorted((first, second), key=lambda side: side.absorbed)
    pairs = large.entries * small.entries / step.blocks
    most = large.absorbed
    probes = small.absorbed
    ranks = large.entries * most**2 + small.entries * probes**2
    products = (width + 1) * probes * (pairs * probes + 2 * large.entries * most * (most + probes + PRODUCT_OVERHEAD))
    seconds = MEETING_SECONDS * pairs + GAP_RANK_SECONDS * ranks + PRODUCT_SECONDS * products
    seconds += STEP_SECONDS * most + JOIN_BLOCK_SECONDS * width * step.blocks
    memory = GAP_RANK_BYTES * ranks + OVERTAKER_BYTES * most**2 * probes
    memory += 8 * (pairs + 3 * large.entries * most * probes) / step.blocks
    if not _has_met_all(step, steps[-1].absorbed):
        branch = second if step.branch == NONE else steps[step.branch]
        seconds += first.absorbed * _price_tagged_join(first, branch)[0]
        seconds += second.absorbed * _price_tagged_join(second, first)[0]
        memory = max(memory, TAGGED_BYTES * step.entries * step.absorbed**2)
    return Cost(seconds, memory)


def price_pairs(steps: list[Step]) -> Cost:
    """On top of the tape's own price."""
    costs = [_price_step(steps, at) for at in range(len(steps))]
    return Cost(sum(cost.seconds for cost in costs), MEMORY_MARGIN * max(cost.memory for cost in costs))


def centred_order(steps: list[Step]) -> Indices:
    """The same tree decomposition, rooted at its centre, so that no tag is carried through most of it."""
    eliminations = [step for step in steps if step.element != NONE]
    turn = {step.element: i for i, step in enumerate(eliminations)}
    step = next(step for step in eliminations if 2 * step.absorbed > len(turn))
    first_met = {step.element: -1}
    while step.scope:  # up to the old root
        first_met = dict.fromkeys(step.scope, turn[step.element]) | first_met
        step = eliminations[min(turn[v] for v in step.scope)]
    path = sorted(first_met, key=lambda v: (-first_met[v], -turn[v]))
    return np.array([v for v in turn if v not in first_met] + path, np.int32)
