"""The questions that an ordering model answers exactly."""

import math
from collections.abc import Hashable, Iterable, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from prefcore._base.docstrings import sharing
from prefcore._base.seeds import Seed, as_generator
from prefcore._base.validation import as_count, as_real
from prefcore._kernels.core.magnitude import Magnitude
from prefcore.errors import ModelError, check_choice
from prefcore.logic.formulas import And, Formula, before
from prefcore.logic.grounding import Template
from prefcore.orderings import frames, mallows_queries
from prefcore.orderings.inference import Inference
from prefcore.orderings.planning.plan_cache import PlanCache
from prefcore.orderings.representation.problem import Problem
from prefcore.orderings.representation.statements import Statements
from prefcore.orderings.representation.vocabulary import Vocabulary, read_formula, read_question
from prefcore.preferences.ballots import Unranked
from prefcore.preferences.readers import as_preferences
from prefcore.results import BestOrder, Plan

documented = sharing(
    query="""
        query : str or Formula
            Such as ``"a > b or a > c"``. Text may also be ``"query | given"``.
    """,
    method="""
        method : {"auto", "enumerate", "tables", "subsets", "classes"}, default "auto"
            All are exact. "auto" picks the cheapest for each connected component.
    """,
    order="""
        order : iterable of hashable, optional
            All the elements, in the order in which to eliminate them. It implies the method "tables".
    """,
    estimate_method="""
        method : str, default "auto"
            "mcmc", "grid", "classes", "tpa", or an exact one. "auto" answers exactly where that is about as cheap.
    """,
)


class Queries:
    """The exact calls of `OrderingModel`, which leave it as it is."""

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

    @documented
    def log_partition(self, *, method: str = "auto", order: Iterable[Hashable] | None = None) -> float:
        """Find log Z, where Z is the total weight of all orderings.

        For a partial order, Z is the number of its linear extensions.

        Parameters
        ----------
        {method}
        {order}

        Returns
        -------
        float
            The natural logarithm of Z.

        Raises
        ------
        {exact_errors}

        References
        ----------
        Lukasiewicz, Martinez, Poole and Simari (2016). Probabilistic models over weighted orderings: fixed-parameter
        tractable variable elimination.

        Examples
        --------
        >>> import prefcore as pc
        >>> model = pc.OrderingModel("abc").add("a > b", factor=3).require("b > c")
        >>> import math
        >>> round(math.exp(model.log_partition()), 6)
        5.0
        """
        return self._inference([], None, method, order).partition().log()

    @documented
    def probability(
        self,
        query: str | Formula,
        given: str | Formula | None = None,
        *,
        method: str = "auto",
        order: Iterable[Hashable] | None = None,
    ) -> float:
        """Find the exact probability of a formula.

        Parameters
        ----------
        {query}
        {given}
        {method}
        {order}

        Returns
        -------
        float
            A probability below 1e-308 rounds to 0.0, and `log_probability` still has it.

        Raises
        ------
        {exact_errors}

        Examples
        --------
        >>> import prefcore as pc
        >>> model = pc.OrderingModel("abc").add("a > b", factor=3).require("b > c")
        >>> round(model.probability("a > b"), 6)
        0.6
        >>> round(model.probability("a > b", given="a > c"), 6)
        0.75
        """
        return float(self._probability(query, given, method, order))

    @documented
    def log_probability(
        self,
        query: str | Formula,
        given: str | Formula | None = None,
        *,
        method: str = "auto",
        order: Iterable[Hashable] | None = None,
    ) -> float:
        """Find the logarithm of the exact probability of a formula.

        Parameters
        ----------
        {query}
        {given}
        {method}
        {order}

        Returns
        -------
        float
            It is -inf only if the query is impossible.

        Raises
        ------
        {exact_errors}
        """
        return self._probability(query, given, method, order).log()

    @documented
    def order_probability(self, order: Iterable[Hashable], *, method: str = "auto") -> float:
        """Find the probability of one ordering.

        Parameters
        ----------
        order : iterable of hashable
            All the elements, best first.
        {method}

        Returns
        -------
        float
            The ordering's weight, divided by Z.

        Raises
        ------
        ModelError
            If `order` does not hold each element once.
        {exact_errors}

        Examples
        --------
        >>> import prefcore as pc
        >>> model = pc.OrderingModel("abc").add("a > b", factor=3).require("b > c")
        >>> round(model.order_probability("bac"), 6)
        0.2
        """
        numbers = self._vocabulary.permutation(order, "the ordering")
        return min(float(self._inference([], None, method).order_probability(numbers)), 1.0)

    @documented
    def log_likelihood(self, data: Any, unranked: Unranked = "unknown") -> float:
        """Find the exact log probability of some ballots, if each is drawn from the model.

        A partial or tied ballot has the probability of all the orderings that agree with it.

        Parameters
        ----------
        data : Preferences, or anything that `read_preferences` takes
            The ballots.
        unranked : {"unknown", "last"}, default "unknown"
            Whether a ballot says nothing of what it leaves out, or puts that below all that it ranks.

        Returns
        -------
        float
            The sum over all voters. It is -inf if the hard statements rule out a ballot.

        Raises
        ------
        ModelError
            If a ballot names an element that the model does not have.
        {exact_errors}

        Examples
        --------
        >>> import prefcore as pc
        >>> model = pc.OrderingModel("abc").add("a > b", factor=3).require("b > c")
        >>> round(model.log_likelihood([["a", "b"], ["b", "a", "c"]]), 4)
        -2.1203
        """
        from prefcore.orderings.learning.evidence import as_evidence
        from prefcore.orderings.learning.scoring import log_likelihood

        def log_chance(pairs: list[tuple[int, int]]) -> float:
            return self.log_probability(And.flat(*(before(self.elements[a], self.elements[b]) for a, b in pairs)))

        evidence = as_evidence(as_preferences(data), self._vocabulary, unranked)
        return log_likelihood(evidence, self._inference([], None), self._written_out, log_chance)

    @documented
    def pairwise(self, given: str | Formula | None = None, *, method: str = "auto") -> NDArray[np.float64]:
        """Find the exact probability that each element comes before each other one.

        Parameters
        ----------
        {given}
        {method}

        Returns
        -------
        ndarray of shape (n, n)
            [i, j] is the probability that ``elements[i]`` comes before ``elements[j]``. The diagonal is zero. Entries
            keep their precision down to 1e-200, and smaller ones may be zero.

        Raises
        ------
        {exact_errors}

        Examples
        --------
        >>> import prefcore as pc
        >>> model = pc.OrderingModel("abc").add("a > b", factor=3).require("b > c")
        >>> model.pairwise().round(3)
        array([[0. , 0.6, 0.8],
               [0.4, 0. , 1. ],
               [0.2, 0. , 0. ]])
        """
        return self._inference([], given, method).pairwise()

    @documented
    def ranks(self, given: str | Formula | None = None, *, method: str = "auto") -> NDArray[np.float64]:
        """Find the exact probability of each rank for each element.

        Parameters
        ----------
        {given}
        {method}

        Returns
        -------
        ndarray of shape (n, n)
            [i, r] is the probability that ``elements[i]`` has rank r, where rank 0 is best.

        Raises
        ------
        {exact_errors}

        Examples
        --------
        >>> import prefcore as pc
        >>> model = pc.OrderingModel("abc").add("a > b", factor=3).require("b > c")
        >>> model.ranks().round(3)
        array([[0.6, 0.2, 0.2],
               [0.4, 0.6, 0. ],
               [0. , 0.2, 0.8]])
        """
        return self._inference([], given, method).ranks()

    @documented
    def to_frame(self, table: str = "standings", values: Any = None, *, given: str | Formula | None = None) -> Any:
        """Put standings, rank probabilities or pair probabilities in a pandas DataFrame.

        Parameters
        ----------
        table : {"standings", "ranks", "pairwise"}, default "standings"
            The standings are each element's expected rank and its chance of being best, in order of the first.
        values : ndarray or Estimate, optional
            Rank or pair probabilities that you already have. By default they are found exactly.
        {given}

        Returns
        -------
        pandas.DataFrame
            It has the elements as labels. Ranks count from 0.

        Raises
        ------
        ImportError
            If pandas is not installed.
        ModelError
            If `values` are not such probabilities for this model.
        {exact_errors}
        """
        check_choice("table", table, frames.TABLES)
        if values is None:
            values, given = self.pairwise(given) if table == "pairwise" else self.ranks(given), None
        return frames.labelled(table, frames.as_matrix(values, table, self.elements, given), self.elements)

    @documented
    def sample(
        self,
        size: int,
        given: str | Formula | None = None,
        rng: Seed = None,
        *,
        method: str = "auto",
    ) -> NDArray[np.intp]:
        """Draw exact, independent orderings.

        Parameters
        ----------
        size : int
            How many to draw.
        {given}
        {rng}
        {method}

        Returns
        -------
        ndarray of shape (size, n)
            Each row has indices into `elements`, best first.

        Raises
        ------
        {exact_errors}

        Examples
        --------
        >>> import prefcore as pc
        >>> model = pc.OrderingModel("abc").add("a > b", factor=3).require("b > c")
        >>> model.sample(2, given="c > a", rng=0)
        array([[1, 2, 0],
               [1, 2, 0]])
        """
        size = as_count(size, "size", "of samples")
        return self._inference([], given, method).sample(size, as_generator(rng))

    @documented
    def most_probable(self, given: str | Formula | None = None, *, seconds: float | None = None) -> BestOrder:
        """Find an ordering of greatest probability.

        For ballots it is a Kemeny order. It needs no partition function, and so reaches far larger models than the
        other exact calls.

        Parameters
        ----------
        {given}
        seconds : float, optional
            Return the best order found by then, or sooner if a proof is plainly out of reach in that time. Without it,
            the search runs until it has a proof.

        Returns
        -------
        BestOrder
            A list of the elements, best first. Its `optimal` says whether it is proven best.

        Raises
        ------
        InconsistentError
            If no ordering satisfies the hard statements and the evidence.
        ConvergenceError
            If time runs out before any ordering is found that does.

        Examples
        --------
        >>> import prefcore as pc
        >>> model = pc.OrderingModel("abc").add("a > b", factor=3).require("b > c")
        >>> model.most_probable()
        ['a', 'b', 'c']
        """
        limit = math.inf if seconds is None else as_real(seconds, "seconds")
        if limit < 0:
            raise ModelError(f"seconds cannot be negative, as {seconds!r} is")
        order, is_proven = self._inference([], given).best_order(limit)
        return BestOrder(map(self.elements.__getitem__, order.tolist()), is_proven)

    @documented
    def explain(
        self,
        query: str | Formula | None = None,
        given: str | Formula | None = None,
        *,
        method: str = "auto",
        order: Iterable[Hashable] | None = None,
    ) -> Plan:
        """Show how an exact answer would be found, and at what cost, without finding it.

        Parameters
        ----------
        query : str or Formula, optional
            The formula that `probability` would be asked. Without it, the plan is for `log_partition`.
        {given}
        {method}
        {order}

        Returns
        -------
        Plan
            The engine and the price for each connected component. Print it.

        Raises
        ------
        InconsistentError
            If the hard statements and the evidence plainly conflict.

        Examples
        --------
        >>> import prefcore as pc
        >>> model = pc.OrderingModel("abc").add("a > b", factor=3).require("b > c")
        >>> model.explain().feasible
        True
        """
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
