"""The questions that an ordering model answers."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Reals
from prefcore._base.seeds import Seed, as_generator
from prefcore._base.validation import as_count, as_real
from prefcore._kernels.core.magnitude import Magnitude
from prefcore._runtime.budgets import Budget, Target, make_target
from prefcore.errors import ModelError, check_choice
from prefcore.logic.formulas import And, Formula, before
from prefcore.logic.grounding import Template
from prefcore.orderings import frames, mallows_queries
from prefcore.orderings.estimates import anytime
from prefcore.orderings.estimates.dispatch import Estimation, exact_method
from prefcore.orderings.inference import Inference
from prefcore.orderings.planning.plan_cache import PlanCache
from prefcore.orderings.representation.problem import Problem
from prefcore.orderings.representation.statements import Statements
from prefcore.orderings.representation.vocabulary import Vocabulary, read_formula, read_question
from prefcore.preferences.ballots import Unranked
from prefcore.preferences.readers import as_preferences
from prefcore.results import BestOrder, Estimate, Plan

if TYPE_CHECKING:
    from concurrent.futures import Executor


class Queries:
    """The half of `OrderingModel` that leaves it as it is."""

    _vocabulary: Vocabulary
    _statements: Statements
    _elements: tuple[Hashable, ...]

    @property
    def elements(self) -> tuple[Hashable, ...]:
        """All the elements, in the order of the axes of every array."""
        values = self._vocabulary.elements.values
        if len(self._elements) != len(values):
            self._elements = tuple(values)
        return self._elements

    def log_partition(self, *, method: str = "auto", order: Iterable[Hashable] | None = None) -> float:
        """log Z, where Z is the total weight of all orderings. For a poset, Z counts linear extensions.

        Parameters
        ----------
        method : "auto", "enumerate", "tables", "subsets" or "classes"
            All are exact. "auto" picks the cheapest for each connected component.
        order : all the elements, optional
            Eliminate them in this order. It implies the method "tables".

        Raises
        ------
        InconsistentError
            If no ordering satisfies the hard statements.
        TooLargeError
            If no engine fits the limits that `options` sets.
        """
        return self._inference([], None, method, order).partition().log()

    def probability(
        self,
        query: str | Formula,
        given: str | Formula | None = None,
        *,
        method: str = "auto",
        order: Iterable[Hashable] | None = None,
    ) -> float:
        """The exact probability of `query`, conditional on `given`. Text may also be "query | given".

        `method`, `order` and the errors are those of `log_partition`; impossible evidence is inconsistent.
        A probability below 1e-308 rounds to 0.0, and `log_probability` still has it.
        """
        return float(self._probability(query, given, method, order))

    def log_probability(
        self,
        query: str | Formula,
        given: str | Formula | None = None,
        *,
        method: str = "auto",
        order: Iterable[Hashable] | None = None,
    ) -> float:
        """The logarithm of `probability`. It is -inf only if the query is impossible."""
        return self._probability(query, given, method, order).log()

    def order_probability(self, order: Iterable[Hashable], *, method: str = "auto") -> float:
        """The probability of one ordering of all the elements, best first."""
        numbers = self._vocabulary.permutation(order, "the ordering")
        return min(float(self._inference([], None, method).order_probability(numbers)), 1.0)

    def log_likelihood(self, data: Any, unranked: Unranked = "unknown") -> float:
        """The exact log probability of some ballots, summed over their voters, if each is drawn from the model.

        A partial or tied ballot has the probability of all the orderings that agree with it. `data` is anything
        that `read_preferences` takes or returns, and `unranked` is as for `Preferences.wins`.
        """
        from prefcore.orderings.learning.evidence import as_evidence
        from prefcore.orderings.learning.scoring import log_likelihood

        def log_chance(pairs: list[tuple[int, int]]) -> float:
            return self.log_probability(And.flat(*(before(self.elements[a], self.elements[b]) for a, b in pairs)))

        evidence = as_evidence(as_preferences(data), self._vocabulary, unranked)
        return log_likelihood(evidence, self._inference([], None), self._written_out, log_chance)

    def pairwise(self, given: str | Formula | None = None, *, method: str = "auto") -> NDArray[np.float64]:
        """The matrix whose [i, j] is the probability that element i comes before element j.

        The diagonal is zero. Entries keep their precision down to 1e-200, and smaller ones may be zero.
        """
        return self._inference([], given, method).pairwise()

    def ranks(self, given: str | Formula | None = None, *, method: str = "auto") -> NDArray[np.float64]:
        """The matrix whose [i, r] is the probability that element i has rank r, where rank 0 is best."""
        return self._inference([], given, method).ranks()

    def to_frame(self, table: str = "standings", values: Any = None, *, given: str | Formula | None = None) -> Any:
        """A pandas DataFrame, with the elements as labels. Ranks count from 0.

        Parameters
        ----------
        table : "standings", "ranks" or "pairwise"
            The standings are each element's expected rank and its chance of being best, in order of the first.
        values : array or Estimate, optional
            Rank or pair probabilities that you already have. By default they are found exactly.
        """
        check_choice("table", table, frames.TABLES)
        if values is None:
            values, given = self.pairwise(given) if table == "pairwise" else self.ranks(given), None
        return frames.labelled(table, frames.as_matrix(values, table, self.elements, given), self.elements)

    def sample(
        self,
        size: int,
        given: str | Formula | None = None,
        rng: Seed = None,
        *,
        method: str = "auto",
    ) -> NDArray[np.intp]:
        """Draw exact, independent orderings: `size` rows of indices into `elements`, best first.

        `rng` is a seed or a NumPy Generator. One seed gives one result, whatever the number of threads.
        """
        size = as_count(size, "size", "of samples")
        return self._inference([], given, method).sample(size, as_generator(rng))

    def most_probable(self, given: str | Formula | None = None, *, seconds: float | None = None) -> BestOrder:
        """A list of the elements in an order of greatest probability. For ballots it is a Kemeny order.

        It needs no partition function, and so reaches far larger models. Without `seconds` it runs until
        the order is proven optimal. With it, the list's `optimal` is False if time ran out first.
        """
        limit = math.inf if seconds is None else as_real(seconds, "seconds")
        if limit < 0:
            raise ModelError(f"seconds cannot be negative, as {seconds!r} is")
        order, is_proven = self._inference([], given).best_order(limit)
        return BestOrder(map(self.elements.__getitem__, order.tolist()), is_proven)

    def estimate(
        self,
        query: str | Formula,
        given: str | Formula | None = None,
        *,
        method: str = "auto",
        tol: float = 0.01,
        confidence: float = 0.95,
        seconds: float | None = None,
        rng: Seed = None,
        executor: "Executor | None" = None,
    ) -> Estimate[float]:
        """`probability` with an error bar, for a model of any size. Read `converged` before relying on it.

        Parameters
        ----------
        method : "auto", "mcmc", "grid", "classes", "tpa", or an exact one
            "auto" answers exactly where that is about as cheap.
        tol : float
            How far each end of the interval may be from the value.
        confidence : float
            How often a sampled interval should hold the truth.
        seconds : float, optional
            Return what there is by then. Without it, the `max_seconds` of `options` bounds the work.
        rng : a seed or a NumPy Generator
            Unless `seconds` is given, one seed gives one result, whatever the threads or the executor.
        executor : concurrent.futures.Executor, optional
            Runs the chains, TPA walks, grids or classes, in place of this process's threads.

        Raises
        ------
        ConvergenceError
            If no chain finds an ordering that satisfies the hard statements.
        """
        target = make_target(tol, confidence, seconds, rng, executor)
        template, *evidence = read_question(query)
        return self._estimation(evidence, given, method, target, template).probability(template)

    def estimate_log_partition(
        self,
        *,
        method: str = "auto",
        tol: float = 0.01,
        confidence: float = 0.95,
        seconds: float | None = None,
        rng: Seed = None,
        executor: "Executor | None" = None,
    ) -> Estimate[float]:
        """`log_partition` with an error bar. The arguments are those of `estimate`."""
        return self._estimation([], None, method, make_target(tol, confidence, seconds, rng, executor)).log_partition()

    def estimate_pairwise(
        self,
        given: str | Formula | None = None,
        *,
        method: str = "auto",
        tol: float = 0.01,
        confidence: float = 0.95,
        seconds: float | None = None,
        rng: Seed = None,
        executor: "Executor | None" = None,
    ) -> Estimate[Reals]:
        """`pairwise` with an interval for each entry. The arguments are those of `estimate`."""
        return self._estimation([], given, method, make_target(tol, confidence, seconds, rng, executor)).pairwise()

    def estimate_ranks(
        self,
        given: str | Formula | None = None,
        *,
        method: str = "auto",
        tol: float = 0.01,
        confidence: float = 0.95,
        seconds: float | None = None,
        rng: Seed = None,
        executor: "Executor | None" = None,
    ) -> Estimate[Reals]:
        """`ranks` with an interval for each entry. The arguments are those of `estimate`."""
        return self._estimation([], given, method, make_target(tol, confidence, seconds, rng, executor)).ranks()

    def anytime(
        self,
        query: str | Formula,
        given: str | Formula | None = None,
        method: str = "classes",
        *,
        tol: float = 0.01,
        confidence: float = 0.95,
        rng: Seed = None,
        executor: "Executor | None" = None,
    ) -> Iterator[Estimate[float]]:
        """One estimate after each class of orderings that satisfy the same statements, from the highest score down.

        Its value is the query's share of the classes so far (Lukasiewicz, Martinez and Simari 2014), and its
        interval allows for all the others. "classes" counts exactly, so the interval is certain and the last
        estimate is exact. "tpa" counts approximately, well enough for the last to meet `tol` and `confidence`.
        """
        check_choice("anytime method", method, anytime.METHODS)
        target = replace(make_target(tol, confidence, None, rng, executor), budget=Budget(math.inf))
        template, *evidence = read_question(query)
        return self._estimation(evidence, given, method, target, template).anytime(template)

    def explain(
        self,
        query: str | Formula | None = None,
        given: str | Formula | None = None,
        *,
        method: str = "auto",
        order: Iterable[Hashable] | None = None,
    ) -> Plan:
        """The plan for `probability`, or with no query for `log_partition`, without running it."""
        template, *evidence = [None] if query is None else read_question(query)
        return self._inference([e for e in evidence if e], given, method, order, template).explain(template)

    def _forget(self) -> None:
        self._elements = ()
        self._problem: Problem | None = None
        self._cache = PlanCache()

    def _probability(
        self, query: str | Formula, given: str | Formula | None, method: str, order: Iterable[Hashable] | None
    ) -> Magnitude:
        template, *evidence = read_question(query)
        return self._inference(evidence, given, method, order, template).probability(template)

    def _estimation(
        self,
        evidence: Sequence[Template],
        given: str | Formula | None,
        method: str,
        target: Target,
        query: Template | None = None,
    ) -> Estimation:
        return Estimation(self._inference(evidence, given, exact_method(method), None, query), method, target)

    def _inference(
        self,
        evidence: Sequence[Template],
        given: str | Formula | None,
        method: str = "auto",
        order: Iterable[Hashable] | None = None,
        query: Template | None = None,
    ) -> Inference:
        if given is not None:
            evidence = [*evidence, read_formula(given)]
        if method == "auto" and order is None:
            shortcut = mallows_queries.shortcut(self._vocabulary, self._statements, self._cache, query, evidence)
            if shortcut:
                return shortcut
        return self._written_out(evidence, None, method, order)

    def _written_out(
        self,
        evidence: Sequence[Template] = (),
        given: str | Formula | None = None,
        method: str = "auto",
        order: Iterable[Hashable] | None = None,
    ) -> Inference:
        """On all the statements, even those that a Mallows model leaves implicit."""
        evidence = evidence if given is None else [*evidence, read_formula(given)]
        if self._problem is None:
            self._problem = self._statements.lower(len(self._vocabulary.elements))
        problem = self._problem
        if order is not None:
            if method not in ("auto", "tables"):
                raise ModelError(f'order= is for the method "tables", not for {method!r}')
            turns = np.argsort(self._vocabulary.permutation(order, "the elimination order"))
            problem, method = replace(problem, turns=turns.astype(np.int32)), "tables"
        return Inference(self._vocabulary, self._statements, problem, self._cache, evidence, method)

    def _with_statements(self, statements: Statements) -> Self:
        model = type(self)()
        model._vocabulary, model._statements = self._copied_vocabulary(), statements
        return model

    def _copied_vocabulary(self) -> Vocabulary:
        return deepcopy(self._vocabulary, {id(element): element for element in self.elements})
