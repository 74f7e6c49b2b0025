"""Make a connected problem smaller with what its hard pairs imply."""

from prefcore._base.arrays import Indices
from prefcore._kernels.core.magnitude import Magnitude
from prefcore.orderings.representation.problem import Problem

MAX_CLOSURE_SIZE = 16_384  # the closure takes size ** 2 bits


def has_useful_closure(problem: Problem) -> bool:
    """In a tree no pair implies another, and no table keeps two elements."""
    has_cycles = bool(problem.clauses) or len(problem.first) >= problem.size
    return has_cycles and problem.terms.hard_pairs > 1 and problem.size <= MAX_CLOSURE_SIZE


def is_long_poset(problem: Problem) -> bool:
    """It is worth cutting into stages, with or without its closure."""
    return problem.size > 100 and problem.terms.hard_pairs == len(problem.first)


def without_decided_pairs(problem: Problem) -> Problem | None:
    """Drop the pairs that other, hard pairs decide. None if there are none."""
    verdicts = problem.closure[1]
    if not verdicts.any():
        return None
    scale = problem.scale * Magnitude.exp_of_sum(-problem.penalty[verdicts < 0])
    return problem.keeping_pairs(verdicts == 0).with_clauses(problem.clauses, scale)


def cut_into_stages(problem: Problem) -> tuple[Problem, int, Indices] | None:
    """Cut where all earlier elements must precede all later ones. None if there is no such place.

    The problem must have no decided soft pairs, so that only hard ones cross a cut. Returns it without
    those, the number of stages, and each element's stage.
    """
    count, stages = problem.precedence.label_stages()
    if count == 1 or any(len(set(stages[list(clause.scope)])) > 1 for clause in problem.clauses):
        return None
    return problem.keeping_pairs(stages[problem.first] == stages[problem.second]), count, stages
