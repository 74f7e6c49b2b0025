"""Candidate orders in which to eliminate the vertices of a graph."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.graphs.greedy_orders import Rule, greedy_order


class Graph(NamedTuple):
    """Vertex v is joined to neighbours[starts[v]:starts[v + 1]], of which there is at least one."""

    starts: NDArray[np.intp]
    neighbours: NDArray[np.int32]


def candidate_orders(graph: Graph, max_degree: int, with_fill_only: bool = False) -> Iterator[NDArray[np.int32] | None]:
    """Without end, the likeliest first. None stands for a try that met no vertex within `max_degree`.

    `with_fill_only` leaves out the rules that ignore fill edges, whose width can be above `max_degree`.
    """
    yield greedy_order(*graph, Rule.MIN_DEGREE, max_degree)
    yield greedy_order(*graph, Rule.MIN_FILL, max_degree)
    if not with_fill_only:
        fewest_statements = greedy_order(*graph, Rule.FEWEST_STATEMENTS, max_degree)
        yield fewest_statements
        if fewest_statements is not None:
            yield _mirrored(graph, fewest_statements)
    for seed in count(1):
        yield greedy_order(*graph, Rule.MIN_FILL if seed & 2 else Rule.MIN_DEGREE, max_degree, seed)


def _mirrored(graph: Graph, order: NDArray[np.int32]) -> NDArray[np.int32]:
    """Visit the vertices in reverse, and eliminate each once all its neighbours have been visited.

    The tables of Lukasiewicz et al. (2016) count the elements still to come, and ours those already gone.
    This order gives ours the sizes that theirs have under `order`.
    """
    turn = np.argsort(order)
    last_needed = np.minimum(turn, np.minimum.reduceat(turn[graph.neighbours], graph.starts[:-1]))
    return np.lexsort((turn, -last_needed)).astype(np.int32)
