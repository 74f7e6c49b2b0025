"""What the planner asks of an engine."""

import math
from enum import Enum
from typing import NamedTuple

from prefcore._base.arrays import Reals
from prefcore.factors.simplification import NoWorld as NoWorld
from prefcore.logic.formulas import Formula
from prefcore.relational.exact_logs import LogSum
from prefcore.relational.representation.problem import Factor, Problem, formula_factor
from prefcore.relational.representation.signature import Predicate


class Goal(Enum):
    TOTAL = "the partition function"
    QUERY = "the query"
    COUNTS = "the expected counts"
    COVARIANCE = "the counts' covariance"
    MARGINALS = "the marginals"
    WORLDS = "whole worlds"


class Question(NamedTuple):
    goal: Goal
    query: Formula | None = None
    predicate: Predicate | None = None

    def query_factor(self, weight: float) -> Factor:
        assert self.query is not None
        return formula_factor(self.query, weight, place="the query")


class Engine:
    """One method's offer for one question. A subclass prices itself when it is made, and answers only that question."""

    method: str
    seconds = math.inf  # on one nominal core
    memory = math.inf
    width: int | None = None
    largest_table: float | None = None
    obstacle = ""  # why there is no price
    is_price_a_guess = False  # so it is stopped once another engine would have been quicker

    def __init__(self, problem: Problem, question: Question) -> None:
        self.problem = problem
        self.question = question

    def log_total(self) -> LogSum:
        raise NotImplementedError

    def log_chance(self) -> float:
        raise NotImplementedError

    def counts(self) -> Reals:
        """Of the features."""
        raise NotImplementedError

    def covariance(self) -> Reals:
        raise NotImplementedError

    def marginals(self) -> Reals:
        """[key, value]"""
        raise NotImplementedError
