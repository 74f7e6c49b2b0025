"""The method "lifted": shatter, sum out, and count over cells. Its cost is polynomial in the sizes of the types."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._runtime.jobs import Job
from prefcore.errors import listed
from prefcore.relational.engines.base import Engine, Goal, NoWorld, Question
from prefcore.relational.exact_logs import LogSum
from prefcore.relational.lifting.counting import Counting
from prefcore.relational.lifting.moments import Moments
from prefcore.relational.lifting.shattering import Instance, NotLiftable, Partition, named_in
from prefcore.relational.lifting.summing import MAX_TABLE_ENTRIES, Parfactor, Reduction, family_of
from prefcore.relational.representation.evidence import UNKNOWN
from prefcore.relational.representation.problem import Factor, Problem
from prefcore.relational.representation.shapes import unmerged
from prefcore.relational.representation.signature import Predicate
from prefcore.relational.representation.terms import Fixed, Leaf, Term, Test, Variable, map_leaves

MAX_CHANNELS = 5000
SECONDS_A_SHARD = 2e-4


class Lifted(Engine):
    """All but the counting is done when it is priced, since only that shows what is left to count."""

    method = "lifted"

    def __init__(self, problem: Problem, question: Question, rival_seconds: float = math.inf) -> None:
        super().__init__(unmerged(problem), question)
        self._order: list[Instance] | None = None
        try:
            if question.goal is Goal.WORLDS:
                raise NotLiftable("it gives only sums over worlds")
            self._compile(rival_seconds)
        except NotLiftable as error:
            self.obstacle = str(error)

    def _compile(self, rival_seconds: float) -> None:
        problem, question, factors = self.problem, self.question, list(self.problem.factors)
        wants_counts = question.goal in (Goal.COUNTS, Goal.COVARIANCE)
        if question.query is not None:
            factors.append(question.query_factor(0))
        elif question.predicate:
            factors.append(_reader_of(question.predicate))
        self._partition = Partition(problem, set().union(*(named_in(factor, wants_counts) for factor in factors)))
        self._shards = [
            shard for number, factor in enumerate(factors) for shard in self._partition.shatter(number, factor)
        ]
        if SECONDS_A_SHARD * len(self._shards) > rival_seconds:
            raise NotLiftable("not priced, since that would take longer than the answer")
        self._read = [
            shard
            for shard in self._shards
            if question.predicate and shard.factor == len(problem.factors) and shard.atoms
        ]
        features = int(problem.feature_starts[-1]) if wants_counts else sum(shard.pattern.size for shard in self._read)
        self._moments = Moments(features, question.goal is Goal.COVARIANCE, is_fine=True)
        if (
            self._moments.channels * max((shard.pattern.size for shard in self._shards), default=1) > MAX_TABLE_ENTRIES
            or self._moments.channels > MAX_CHANNELS
        ):
            raise NotLiftable(f"it would have to follow {features:,} counts through large tables")
        self._runs = [self._reduce(factors)]
        if question.query is not None:
            self._runs.append(self._reduce([*problem.factors, question.query_factor(math.inf)]))
        self.seconds = 1e-4 + sum(counting.seconds for _, countings in self._runs for counting in countings)
        self.memory = 24.0 * self._most_counted() + 1e4 * len(self._shards)

    def _reduce(self, factors: Sequence[Factor]) -> tuple[Reduction, list[Counting]]:
        reduction, read = Reduction(self._partition, self._moments), 0
        for shard in self._shards:
            table = np.zeros((shard.pattern.size, self._moments.channels))
            outcomes, factor = shard.pattern.ravel(), factors[shard.factor]
            table[:, 0] = factor.logs[shard.variant, outcomes]
            if self.question.predicate:
                if shard.atoms and shard.factor == len(self.problem.factors):
                    table[:, 1 + read : 1 + read + len(table)], read = np.eye(len(table)), read + len(table)
            elif self._moments.features and shard.factor < self.problem.counted:
                cells = np.flatnonzero(outcomes >= factor.first_counted)
                within = shard.variant * (factor.logs.shape[1] - factor.first_counted) - factor.first_counted
                table[cells, 1 + self.problem.feature_starts[shard.factor] + within + outcomes[cells]] = 1
            table = table.reshape(*shard.pattern.shape, -1)
            reduction.multiply(Parfactor(shard.atoms, table, frozenset([shard.factor])), shard.repeats)
        inside = dict.fromkeys(self.problem.predicates, 0)
        for family in reduction.uses:
            inside[family[0]] += self._partition.count(self._partition.variables_in([family]))
        for name, predicate in self.problem.predicates.items():
            reduction.log.add_choices(predicate.size, self.problem.unknowns(name) - inside[name])
        reduction.sum_out_all(self._order)
        self._order = reduction.order
        cite = partial(_cite, factors)
        return reduction, [Counting(reduction, component, cite) for component in reduction.components()]

    def _most_counted(self) -> int:
        return max(self._partition.sizes) if any(countings for _, countings in self._runs) else 0

    def _finish(self) -> list[Reduction]:
        with Job("exact inference", self.seconds) as job:
            for _, countings in self._runs:
                for counting in countings:
                    counting.run(job)
        if self._runs[0][0].log.is_zero:
            raise NoWorld
        return [reduction for reduction, _ in self._runs]

    def log_total(self) -> LogSum:
        return self._finish()[0].log

    def log_chance(self) -> float:
        whole, part = self._finish()
        return part.log - whole.log

    def counts(self) -> Reals:
        return self._finish()[0].carried[: self._moments.features]

    def covariance(self) -> Reals:
        features = self._moments.features
        return self._finish()[0].carried[features:].reshape(features, features)

    def moments_for(self, factors: Sequence[Factor]) -> tuple[float, Reals, Reals]:
        """log Z, the counts and their covariance, if the problem's factors had the logs of these."""
        self._runs, features = [self._reduce(factors)], self._moments.features
        (done,) = self._finish()
        return float(done.log), done.carried[:features], done.carried[features:].reshape(-1, max(features, 1))

    def marginals(self) -> Reals:
        """The atoms of one family share their chances. Families with equal arguments come last, and overwrite."""
        predicate, partition = self.question.predicate, self._partition
        assert predicate
        counts = self._finish()[0].carried.reshape(-1, max(predicate.size, 1))
        chances = np.full((*predicate.shape, predicate.size), 1 / max(predicate.size, 1))
        for shard, own in sorted(zip(self._read, counts, strict=True), key=lambda pair: -len(set(pair[0].atoms[0][1]))):
            members = family_of(shard.atoms[0])[1]
            distinct = list(dict.fromkeys(members))
            axes = np.ix_(*(partition.groups[group].members for group, _ in distinct))
            chances[tuple(axes[distinct.index(member)] for member in members)] = own / own.sum()
        values = self.problem.facts[predicate.name].look_up(np.arange(predicate.count))[:, None]
        return np.where(
            values == UNKNOWN, chances.reshape(len(values), predicate.size), values == np.arange(predicate.size)
        )


def shared_key(problem: Problem, question: Question) -> Hashable:
    """The same for queries that differ only by individuals that the model cannot tell apart."""
    partition = problem.remembered(Partition, partial(_own_partition, problem))
    if partition is None or question.query is None:
        return question
    names: dict[Fixed, Variable] = {}
    of_values = {p.domains[place] for p in problem.predicates.values() for place in p.value_places}

    def anonymous(term: Term) -> Term:
        if not isinstance(term, Fixed) or term.domain in of_values:
            return term
        return names.setdefault(term, Variable(f"{len(names)} of group {partition.group_of(term)}", term.domain))

    def renamed(leaf: Leaf) -> Leaf:
        return replace(leaf, terms=tuple(map(anonymous, leaf.terms))) if isinstance(leaf, Test) else leaf

    try:
        named_in(question.query_factor(0), False)
    except NotLiftable:
        return question
    return question._replace(query=map_leaves(question.query, renamed))


def _own_partition(problem: Problem) -> Partition | None:
    try:
        return Partition(problem, set().union(*(named_in(factor, False) for factor in problem.factors)))
    except NotLiftable:
        return None


def _reader_of(predicate: Predicate) -> Factor:
    """A factor of no weight on each of a predicate's variables."""
    variables = tuple(Variable(f"x{place}", predicate.domains[place]) for place in predicate.argument_places)
    return Factor(variables, np.zeros((1, predicate.size)), atoms=(Test(predicate, variables),))


def _cite(factors: Sequence[Factor], sources: frozenset[int]) -> str:
    widest = max(len(factors[number].variables) for number in sources)
    return listed([factors[n].cited() for n in sorted(sources) if len(factors[n].variables) == widest], 2, " with ")
