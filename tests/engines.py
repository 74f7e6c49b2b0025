"""Each engine by itself, without the planner."""

import math
from itertools import pairwise

import networkx as nx

from prefcore.orderings.engines.base import Goal
from prefcore.orderings.engines.dense import DenseSubsets
from prefcore.orderings.engines.down_sets import DownSets
from prefcore.orderings.engines.enumeration import Enumeration
from prefcore.orderings.engines.sparse import SparseSubsets
from prefcore.orderings.engines.tables.engine import CountingTables
from prefcore.orderings.representation.statements import Statements

MEMORY = 2e9
ENGINES = {
    "enumerate": lambda problem, goal=Goal.WEIGHT: Enumeration(problem, goal),
    "dense": lambda problem, goal=Goal.WEIGHT: DenseSubsets(problem, goal),
    "down-sets": lambda problem, goal=Goal.WEIGHT: DownSets(problem, goal, math.inf, MEMORY),
    "sparse": lambda problem, goal=Goal.WEIGHT: SparseSubsets(problem, goal, math.inf),
    "tables": lambda problem, goal=Goal.WEIGHT: CountingTables(problem, goal, MEMORY),
}


def connected_problem(size, pairs, link=0.25):
    """Adds to `pairs` what it takes to connect them."""
    parts = nx.connected_components(graph_on(range(size), pairs))
    pairs += [(min(a), min(b), link) for a, b in pairwise(parts)]
    statements = Statements()
    for pair in pairs:
        statements.add_pair(*pair)
    return statements.lower(size)


def graph_on(elements, pairs):
    graph = nx.empty_graph(elements)
    graph.add_edges_from((a, b) for a, b, _ in pairs if a in elements and b in elements)
    return graph
