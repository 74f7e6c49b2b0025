"""The questions that an ordering model answers with an error bar."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from prefcore._base.arrays import Reals
from prefcore._base.seeds import Seed
from prefcore._runtime.budgets import Budget, Target, make_target
from prefcore.errors import check_choice
from prefcore.logic.formulas import Formula
from prefcore.logic.grounding import Template
from prefcore.orderings.estimates import anytime
from prefcore.orderings.estimates.dispatch import Estimation, exact_method
from prefcore.orderings.model_queries import Queries, documented
from prefcore.orderings.representation.vocabulary import read_question
from prefcore.results import Estimate

if TYPE_CHECKING:
    from concurrent.futures import Executor


class Estimates(Queries):
    """The estimate calls of `OrderingModel`."""

    @documented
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
        """Estimate the probability of a formula, with an error bar, for a model of any size.

        Parameters
        ----------
        {query}
        {given}
        {estimate_method}
        {estimate_options}

        Returns
        -------
        Estimate
            The probability and its interval. Read `converged` before relying on it.

        Raises
        ------
        {estimate_errors}

        Examples
        --------
        >>> import prefcore as pc
        >>> model = pc.OrderingModel("abc").add("a > b", factor=3).require("b > c")
        >>> found = model.estimate("a > b", method="mcmc", tol=0.02, confidence=0.999, rng=0)
        >>> found.converged, found.low < 0.6 < found.high
        (True, True)
        """
        target = make_target(tol, confidence, seconds, rng, executor)
        template, *evidence = read_question(query)
        return self._estimation(evidence, given, method, target, template).probability(template)

    @documented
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
        """Estimate log Z, with an error bar, for a model of any size.

        Parameters
        ----------
        {estimate_method}
        {estimate_options}

        Returns
        -------
        Estimate
            The logarithm and its interval, so `tol` bounds the relative error of Z.

        Raises
        ------
        {estimate_errors}
        """
        return self._estimation([], None, method, make_target(tol, confidence, seconds, rng, executor)).log_partition()

    @documented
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
        """Estimate the probability that each element comes before each other one.

        Parameters
        ----------
        {given}
        {estimate_method}
        {estimate_options}

        Returns
        -------
        Estimate
            Arrays that are laid out as by `pairwise`, with an interval for each entry.

        Raises
        ------
        {estimate_errors}
        """
        return self._estimation([], given, method, make_target(tol, confidence, seconds, rng, executor)).pairwise()

    @documented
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
        """Estimate the probability of each rank for each element.

        Parameters
        ----------
        {given}
        {estimate_method}
        {estimate_options}

        Returns
        -------
        Estimate
            Arrays that are laid out as by `ranks`, with an interval for each entry.

        Raises
        ------
        {estimate_errors}
        """
        return self._estimation([], given, method, make_target(tol, confidence, seconds, rng, executor)).ranks()

    @documented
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
        """Bound a probability ever more closely, one equivalence class at a time.

        A class has the orderings that satisfy the same statements. Classes come from the highest score down. Each value
        is the query's share of the classes so far, and its interval allows for all the others.

        Parameters
        ----------
        {query}
        {given}
        method : {"classes", "tpa"}, default "classes"
            "classes" counts exactly, so each interval is certain and the last estimate is exact. "tpa" counts
            approximately, well enough for the last to meet `tol` and `confidence`.
        tol : float, default 0.01
            For "tpa", how far each end of the last interval may be from the value.
        confidence : float, default 0.95
            For "tpa", how often all the intervals should hold the truth.
        {rng}
        executor : concurrent.futures.Executor, optional
            Counts the classes, in place of this process's threads.

        Returns
        -------
        iterator of Estimate
            One for each class. Stop whenever the interval is narrow enough.

        Raises
        ------
        {exact_errors}

        References
        ----------
        Lukasiewicz, Martinez and Simari (2014). Probabilistic preference logic networks.

        Examples
        --------
        >>> import prefcore as pc
        >>> model = pc.OrderingModel("abc").add("a > b", factor=3).require("b > c")
        >>> [round(step.value, 3) for step in model.anytime("a > c")]
        [1.0, 1.0, 0.8]
        """
        check_choice("anytime method", method, anytime.METHODS)
        target = replace(make_target(tol, confidence, None, rng, executor), budget=Budget(math.inf))
        template, *evidence = read_question(query)
        return self._estimation(evidence, given, method, target, template).anytime(template)

    def _estimation(
        self,
        evidence: Sequence[Template],
        given: str | Formula | None,
        method: str,
        target: Target,
        query: Template | None = None,
    ) -> Estimation:
        return Estimation(self._inference(evidence, given, exact_method(method), None, query), method, target)
