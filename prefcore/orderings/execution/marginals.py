"""Run a plan for its rank and pair probabilities."""

from collections.abc import Callable

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.runs import Run
from prefcore._kernels.orders.interleavings import overtakers
from prefcore.orderings.engines.base import Engine
from prefcore.orderings.execution.interleaving import ahead_and_behind, merged_ranks
from prefcore.orderings.execution.log_partition import Execution, with_engine
from prefcore.orderings.planning.plans import Leaf, Node, Product, Sum


class Marginals(Execution):
    """The arrays that these methods return may be shared with the plan, so they must not be changed."""

    def ranks(self, node: Node) -> Reals:
        if isinstance(node, Product):
            return self._ranks_of_parts(node)
        assert isinstance(node, Leaf | Sum)
        if node.ranks is None and isinstance(node, Leaf):
            node.ranks = with_engine(
                node, lambda e: self._job.call(lambda run: e.distribution(run).ranks(run), e.seconds)
            )
        elif node.ranks is None and isinstance(node, Sum):
            node.ranks = self._mix(node, self.ranks)
        assert node.ranks is not None
        return node.ranks

    def pairwise(self, node: Node, needs_ranks: bool = False) -> Reals:
        """With `needs_ranks`, an engine finds those too while it has its tables."""
        if isinstance(node, Product):
            return self._pairs_of_parts(node, needs_ranks)
        assert isinstance(node, Leaf | Sum)
        if node.pairwise is None and isinstance(node, Leaf):
            with_engine(node, lambda e: self._job.call(lambda run: _read(node, e, needs_ranks, run), e.seconds))
        elif node.pairwise is None and isinstance(node, Sum):
            node.pairwise = self._mix(node, lambda case: self.pairwise(case, needs_ranks))
        assert node.pairwise is not None
        return node.pairwise

    def _mix(self, node: Sum, of_case: Callable[[Node], Reals]) -> Reals:
        total = np.zeros((node.rest.size, node.rest.size))
        for i, chance in enumerate(self.case_chances(node)):
            if chance:
                total += chance * of_case(self.case(node, i))
        return total

    def _by_size(self, node: Product) -> list[tuple[Indices, Reals]]:
        """For each size of part: the elements in such parts, and their ranks within them."""
        groups: dict[int, list[tuple[Indices, Reals]]] = {}
        for members, branch in node.branches:
            groups.setdefault(len(members), []).append((members, self.ranks(branch)))
        if len(alone := node.loose_elements()):
            groups[1] = [(alone, np.ones((len(alone), 1)))]
        return [
            (np.concatenate([members for members, _ in parts]), np.vstack([ranks for _, ranks in parts]))
            for parts in groups.values()
        ]

    def _ranks_of_parts(self, node: Product) -> Reals:
        if node.is_whole:
            return self.ranks(node.branches[0].node)
        result = np.zeros((node.size, node.size))
        starts = None if node.stages is None else node.stage_starts()
        for elements, ranks in self._by_size(node):
            if starts is None:
                result[elements] = ranks @ merged_ranks(ranks.shape[1], node.size)
            else:
                result[elements[:, None], starts[elements, None] + np.arange(ranks.shape[1])] = ranks
        return result

    def _pairs_of_parts(self, node: Product, needs_ranks: bool) -> Reals:
        if node.is_whole:
            return self.pairwise(node.branches[0].node, needs_ranks)
        inside = [self.pairwise(branch, needs_ranks or node.stages is None) for _, branch in node.branches]
        if node.stages is not None:
            result = (node.stages[:, None] < node.stages).astype(np.float64)
        else:
            result = np.empty((node.size, node.size))
            groups = self._by_size(node)
            for rows, own in groups:
                for columns, others in groups:
                    if len(rows) > own.shape[1] or rows is not columns:
                        ahead, _ = ahead_and_behind(overtakers(own.shape[1], others.shape[1]))
                        result[np.ix_(rows, columns)] = np.linalg.multi_dot([own, ahead, others.T])
            np.fill_diagonal(result, 0)
        for (members, _), pairs in zip(node.branches, inside, strict=True):
            result[np.ix_(members, members)] = pairs
        return result


def _read(leaf: Leaf, engine: Engine, needs_ranks: bool, run: Run) -> None:
    distribution = engine.distribution(run)
    if needs_ranks:
        leaf.ranks = distribution.ranks(run)
    leaf.pairwise = distribution.pairwise(run)
