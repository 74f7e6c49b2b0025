"""An ordering model as the planner and the engines see it: numbered elements and penalties."""

import math
from array import array
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._kernels.core.terms import Terms
from prefcore._kernels.graphs.pair_graphs import label_components, merge_pairs
from prefcore._kernels.graphs.precedence import Precedence
from prefcore.logic.branching import FAILS, HOLDS

ONE = Magnitude(1)
ZERO = Magnitude(0)
MAX_IMPLIED = 20


_Value = TypeVar("_Value")


class _cached(Generic[_Value]):
    """functools.cached_property, without the lock that it shares among all instances before Python 3.12."""

    def __init__(self, compute: Callable[["Problem"], _Value]) -> None:
        self._compute = compute

    def __get__(self, problem: "Problem", _: type) -> _Value:
        value = problem.__dict__[self._compute.__name__] = self._compute(problem)
        return value


class Unsatisfiable(Exception):
    """No ordering satisfies a problem's hard terms."""


class Clause(NamedTuple):
    """A statement on three or more elements, as a branching program of (first, second, yes, no)."""

    tests: tuple[tuple[int, int, int, int], ...]
    scope: tuple[int, ...]
    penalty: float
    is_asked: bool = False  # it comes from a query or evidence

    @staticmethod
    def of_pair(first: int, second: int, penalty: float) -> "Clause":
        return Clause(((first, second, HOLDS, FAILS),), (first, second), penalty)

    def holds(self, position: Sequence[int] | Mapping[int, int]) -> bool:
        at = 0
        while at >= 0:
            first, second, yes, no = self.tests[at]
            at = yes if position[first] < position[second] else no
        return at == HOLDS

    def holds_in(self, places: "NDArray[np.int32] | Reals") -> NDArray[np.bool_]:
        """In many orderings at once, where places[v] has element v's place in each."""
        outcome = {HOLDS: np.ones(places.shape[1:], bool), FAILS: np.zeros(places.shape[1:], bool)}
        for at, (first, second, yes, no) in reversed(list(enumerate(self.tests))):
            outcome[at] = np.where(places[first] < places[second], outcome[yes], outcome[no])
        return outcome[0]

    def negated(self) -> "Clause":
        other = {HOLDS: FAILS, FAILS: HOLDS}.get
        return self._replace(tests=tuple((a, b, other(yes, yes), other(no, no)) for a, b, yes, no in self.tests))

    def weighted(self, weight: float) -> "Clause":
        """A negative weight is a penalty where it holds."""
        return (self if weight >= 0 else self.negated())._replace(penalty=abs(weight))

    def as_conjunction(self) -> tuple[tuple[int, int], ...] | None:
        """The pairs that make it hold, if only one path through its tests does."""
        paths = {HOLDS: 1, FAILS: 0}
        for at in range(len(self.tests) - 1, -1, -1):
            paths[at] = min(paths[self.tests[at][2]] + paths[self.tests[at][3]], 2)
        if paths[0] != 1:
            return None
        pairs, at = [], 0
        while at >= 0:
            first, second, yes, no = self.tests[at]
            pairs.append((first, second) if paths[yes] else (second, first))
            at = yes if paths[yes] else no
        return tuple(pairs)

    def shape(self) -> "Clause":
        """The same tests on the elements 0, 1, ..., as a hard clause."""
        return self.renumbered({v: i for i, v in enumerate(self.scope)})._replace(penalty=math.inf, is_asked=False)

    def renumbered(self, index: Sequence[int] | Mapping[int, int]) -> "Clause":
        tests = tuple((index[a], index[b], yes, no) for a, b, yes, no in self.tests)
        return self._replace(tests=tests, scope=tuple(index[v] for v in self.scope))


class Part(NamedTuple):
    """A problem on some of another's elements: its element i is the other's members[i]."""

    members: Indices
    problem: "Problem"


@dataclass(eq=False)
class Problem:
    """An ordering weighs `scale` times exp(-penalty) for each pair and clause that it violates.

    Pair i asks that first[i] precede second[i]. Two elements have at most one pair. Penalties are
    positive, and infinite for hard statements. `turns` ranks the elements for elimination, if forced.
    A problem is never changed once it is made.
    """

    size: int
    first: Indices
    second: Indices
    penalty: Reals
    clauses: tuple[Clause, ...] = ()
    scale: Magnitude = ONE
    turns: Indices | None = None

    def __reduce__(self) -> tuple[type["Problem"], tuple[object, ...]]:
        return Problem, (self.size, self.first, self.second, self.penalty, self.clauses, self.scale, self.turns)

    def with_pairs(
        self, ahead: "Indices | array[int]", behind: "Indices | array[int]", weight: "Reals | array[float]"
    ) -> "Problem":
        """Add statements ahead > behind, which may repeat or oppose any pair."""
        first, second, penalty, factor = merge_pairs(self._pair_terms, ahead, behind, weight)
        return Problem(self.size, first, second, penalty, self.clauses, self.scale * factor, self.turns)

    def with_clauses(self, clauses: tuple[Clause, ...], scale: Magnitude) -> "Problem":
        """The same pairs, with these in place of its clauses and its scale."""
        return Problem(self.size, self.first, self.second, self.penalty, clauses, scale, self.turns)

    def without_clause(self, clause: Clause) -> "Problem":
        """Unscaled."""
        return self.with_clauses(tuple(c for c in self.clauses if c is not clause), ONE)

    def times(self, other: "Problem") -> "Problem":
        first, second, penalty, factor = merge_pairs(self._pair_terms, other.second, other.first, -other.penalty)
        scale = self.scale * other.scale * factor
        return Problem(self.size, first, second, penalty, self.clauses + other.clauses, scale, self.turns)

    def requiring(self, pairs: Sequence[tuple[int, int]]) -> "Problem":
        first, second = np.array(pairs, np.int32).reshape(-1, 2).T.copy()
        return self.with_pairs(first, second, np.full(len(first), np.inf))

    def keeping_pairs(self, is_kept: NDArray[np.bool_]) -> "Problem":
        pairs = self.first[is_kept], self.second[is_kept], self.penalty[is_kept]
        return Problem(self.size, *pairs, self.clauses, self.scale, self.turns)

    def broken_by(self, order: Indices) -> NDArray[np.bool_]:
        """Which terms an ordering violates, in the order of `penalties`."""
        place = np.argsort(order)
        places = place.tolist() if self.clauses else []
        fails = np.array([not clause.holds(places) for clause in self.clauses], bool)
        return np.append(place[self.first] > place[self.second], fails)

    def penalties_of(self, order: Indices) -> Reals:
        """Those of the terms that an ordering violates."""
        return self.penalties()[self.broken_by(order)]

    def compared_by_clauses(self) -> list[tuple[int, int]]:
        return sorted({(min(test[:2]), max(test[:2])) for clause in self.clauses for test in clause.tests})

    def penalties(self) -> Reals:
        """Those of the pairs, and then those of the clauses."""
        return np.append(self.penalty, [clause.penalty for clause in self.clauses])

    def without_loose_elements(self) -> "Problem":
        """The unscaled problem on the elements that some term names."""
        count, labels = self.components
        is_loose = (np.bincount(labels, minlength=count) == 1)[labels]
        if is_loose.all():
            return empty_problem(0)
        return next(self.split(2, is_loose.astype(np.int32)) if is_loose.any() else self.split(1, labels)).problem

    def implies(self, event: "Problem") -> bool:
        """Whether hard pairs imply each of an event's few pairs, since its reverse would close a cycle."""
        if len(event.first) > (MAX_IMPLIED if self.terms.hard_pairs else 0):
            return False
        return all(self.requiring([pair]).is_plainly_impossible for pair in zip(event.second, event.first, strict=True))

    def hard_part(self) -> "Problem":
        clauses = tuple(clause for clause in self.clauses if clause.penalty == math.inf)
        return self.keeping_pairs(np.isinf(self.penalty)).with_clauses(clauses, ONE)

    @_cached
    def _pair_terms(self) -> Terms:
        return Terms(self.size, self.first, self.second, self.penalty)

    @_cached
    def terms(self) -> Terms:
        if not self.clauses:
            return self._pair_terms
        terms = Terms(self.size, self.first, self.second, self.penalty)
        terms.set_clauses(
            array("i", [field for clause in self.clauses for test in clause.tests for field in test]),
            array("i", [0, *accumulate(len(clause.tests) for clause in self.clauses)]),
            array("i", [v for clause in self.clauses for v in clause.scope]),
            array("i", [0, *accumulate(len(clause.scope) for clause in self.clauses)]),
            array("d", [clause.penalty for clause in self.clauses]),
        )
        return terms

    @_cached
    def precedence(self) -> Precedence:
        return Precedence(self._pair_terms)

    @_cached
    def closure(self) -> tuple[NDArray[np.uint64], NDArray[np.int8]]:
        """See Precedence.close."""
        return self.precedence.close()

    @_cached
    def components(self) -> tuple[int, Indices]:
        """The number of connected components, and each element's."""
        return label_components(self.terms)

    @property
    def is_plainly_impossible(self) -> bool:
        """True if hard pairs alone rule out every ordering."""
        return not self.scale or (self._pair_terms.hard_pairs > 2 and not self.precedence.acyclic)

    def fingerprint(self) -> Hashable:
        """Equal for problems that differ at most in scale."""
        turns = None if self.turns is None else self.turns.tobytes()
        pairs = self.first.tobytes(), self.second.tobytes(), self.penalty.tobytes()
        return self.size, *pairs, self.clauses, turns

    def split(self, count: int, labels: Indices) -> Iterator[Part]:
        """The unscaled problem on each label that has two or more elements. No term may join two labels."""
        if count == 1:
            if self.size > 1:
                unscaled = self.with_clauses(self.clauses, ONE)
                unscaled.__dict__["terms"] = self.terms  # they hold no scale
                yield Part(np.arange(self.size, dtype=np.int32), unscaled)
            return
        members, member_starts = _group(labels, count)
        local = np.empty(self.size, np.int32)
        local[members] = np.arange(self.size) - member_starts[labels[members]]
        pairs, pair_starts = _group(labels[self.first], count)
        first, second, penalty = local[self.first[pairs]], local[self.second[pairs]], self.penalty[pairs]
        clauses: dict[int, list[Clause]] = {}
        index = local.tolist() if self.clauses else []
        for clause in self.clauses:
            clauses.setdefault(int(labels[clause.scope[0]]), []).append(clause.renumbered(index))
        for label in np.flatnonzero(member_starts[1:] - member_starts[:-1] > 1).tolist():
            own = members[member_starts[label] : member_starts[label + 1]]
            span = slice(pair_starts[label], pair_starts[label + 1])
            turns = None if self.turns is None else self.turns[own]
            inside = tuple(clauses.get(label, ()))
            yield Part(own, Problem(len(own), first[span], second[span], penalty[span], inside, ONE, turns))


_NO_PAIRS = np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0)


def empty_problem(size: int) -> Problem:
    return Problem(size, *_NO_PAIRS)


def side_by_side(problems: Sequence[Problem]) -> Problem:
    """One unscaled problem that has these, which are unscaled too, as its components."""
    if len(problems) == 1:
        return problems[0]
    offsets = [0, *accumulate(problem.size for problem in problems)]
    placed = list(zip(problems, offsets, strict=False))
    return Problem(
        offsets[-1],
        np.concatenate([problem.first + offset for problem, offset in placed]),
        np.concatenate([problem.second + offset for problem, offset in placed]),
        np.concatenate([problem.penalty for problem in problems]),
        tuple(c.renumbered(range(offset, offsets[-1])) for problem, offset in placed for c in problem.clauses),
    )


def _group(labels: Indices, count: int) -> tuple[Indices, NDArray[np.intp]]:
    starts = np.zeros(count + 1, np.intp)
    np.bincount(labels, minlength=count).cumsum(out=starts[1:])
    return labels.argsort(kind="stable").astype(np.int32), starts
