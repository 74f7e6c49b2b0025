"""See from a miniature that no ground engine can answer, before seconds go into grounding the whole model."""

from prefcore._base.limits import current
from prefcore.errors import TooLargeError
from prefcore.relational.engines.base import Goal, Question
from prefcore.relational.engines.elimination import Elimination
from prefcore.relational.engines.enumeration import Enumeration
from prefcore.relational.engines.search import Search
from prefcore.relational.grounding.network import guess_leaves
from prefcore.relational.lifting.miniature import Miniature
from prefcore.relational.lifting.shattering import NotLiftable
from prefcore.relational.representation.problem import Problem

SIZES = (16, 28, 48)  # of each group
MANY_LEAVES = 100_000  # fewer are grounded and refused quickly enough
MAX_LEAVES = 400_000  # in a miniature
MAX_SHARE = 0.25  # of the model's leaves
LEAVES_AN_INDIVIDUAL = 20  # with fewer, the model is sparse, and its parts say little about its width
MARGIN = 1e4  # over the limit, since a hurried price can be far too high
TRIAL_SECONDS = 0.1


def ground_obstacle(problem: Problem, question: Question, may_search: bool) -> str:
    """Why grounding is futile, or nothing if it may not be."""
    domains = {domain for predicate in problem.predicates.values() for domain in predicate.domains}
    leaves = guess_leaves(problem)
    if leaves < max(MANY_LEAVES, LEAVES_AN_INDIVIDUAL * sum(map(len, domains))):
        return ""
    try:
        for size in SIZES:
            small = Miniature(problem, question.query, size)
            share = guess_leaves(small.problem) / leaves
            if share > min(MAX_LEAVES / leaves, MAX_SHARE):
                break
            predicate = small.problem.predicates[question.predicate.name] if question.predicate else None
            goal = Goal.COUNTS if question.goal is Goal.COVARIANCE else question.goal
            if _is_hopeless(small.problem, Question(goal, small.query, predicate), may_search, share):
                return f"not priced, since it is out of reach with only {small.individuals:,} individuals of a type"
    except (NotLiftable, TooLargeError):
        pass
    return ""


def _is_hopeless(problem: Problem, question: Question, may_search: bool, share: float) -> bool:
    """The miniature has this share of the model's leaves, and a search takes at least a step for each."""
    limit = max(current().max_seconds, 1)
    if Elimination(problem, question, TRIAL_SECONDS, is_hurried=True).seconds <= MARGIN * limit:
        return False
    if may_search:
        search = Search(problem, question, TRIAL_SECONDS, False)
        is_unfinished = search.is_price_a_guess or bool(search.obstacle)
        if not is_unfinished or search.seconds <= share * limit:
            return False
    return Enumeration(problem, question).seconds > limit
