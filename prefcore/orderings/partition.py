"""Run a plan for its total weight."""

from prefcore._jobs import Job
from prefcore._kernels.magnitude import Magnitude
from prefcore._kernels.runs import OverBudget
from prefcore.orderings.planner import Planner
from prefcore.orderings.plans import Leaf, Node, Product, Sum
from prefcore.orderings.problem import ZERO


class DoesNotFit(Exception):
    """Found out while running: a case that was not priced, or more memory than was estimated."""

    def __init__(self, leaf: Leaf, memory: float | None) -> None:
        self.leaf = leaf
        self.memory = memory


def total_weight(node: Node, planner: Planner, job: Job) -> Magnitude:
    if node.weight is None:
        if isinstance(node, Leaf):
            node.weight = _run_leaf(node, job)
        elif isinstance(node, Product):
            node.weight = _multiply(node, planner, job)
        elif isinstance(node, Sum):
            node.weight = _add(node, planner, job)
        else:
            node.weight = ZERO
    return node.weight


def _run_leaf(leaf: Leaf, job: Job) -> Magnitude:
    needed = None
    for engine in leaf.fitting:
        try:
            return job.call(engine.total_weight, engine.seconds)
        except OverBudget as error:
            needed = needed or error.args[0]
    raise DoesNotFit(leaf, needed)


def _multiply(node: Product, planner: Planner, job: Job) -> Magnitude:
    """Free parts interleave in size! / prod(part size!) ways, and stages in one."""
    total = node.scale
    interleaves = node.stages is None and not (node.branches and len(node.branches[0].members) == node.size)
    for members, branch in node.branches:
        total *= total_weight(branch, planner, job)
        if not total:
            return ZERO
        if interleaves:
            total /= Magnitude.factorial(len(members))
    return total * Magnitude.factorial(node.size) if interleaves else total


def _add(node: Sum, planner: Planner, job: Job) -> Magnitude:
    total = ZERO
    for i, case in enumerate(node.cases):
        total += total_weight(node.planned.get(i) or planner.plan(case.applied_to(node.rest)), planner, job)
    return total
