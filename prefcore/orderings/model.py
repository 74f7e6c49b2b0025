"""OrderingModel: a probability distribution over the orderings of a set of elements."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from prefcore._kernels.magnitude import Magnitude
from prefcore._seeds import Seed, as_generator
from prefcore._targets import Budget, Target, make_target
from prefcore.errors import ModelError, shortened, unknown
from prefcore.logic.formulas import Constant, Formula
from prefcore.logic.grounding import Template
from prefcore.logic.symbols import as_list
from prefcore.logic.weights import as_count, as_real, log_weight
from prefcore.orderings import mallows
from prefcore.orderings.estimates import anytime
from prefcore.orderings.estimates.estimation import Estimation, exact_method
from prefcore.orderings.model_files import SUFFIX, read_contents, write_contents
from prefcore.orderings.plan_cache import PlanCache
from prefcore.orderings.posets import read_poset
from prefcore.orderings.problem import Problem, Reals
from prefcore.orderings.questions import Inference
from prefcore.orderings.statements import Statements
from prefcore.orderings.vocabulary import Vocabulary, as_sequence, read_formula, read_question
from prefcore.preferences.ballots import Preferences, Unranked
from prefcore.results import BestOrder, Estimate, Plan
from prefcore.syntax.textfiles import FilePath, check_text, path_to_save, read_text, write_lines

if TYPE_CHECKING:
    from concurrent.futures import Executor


class OrderingModel:
    """Weighted statements about the order of some elements (Lukasiewicz, Martinez and Simari 2014).

    An ordering's probability is proportional to exp(the sum of the weights of the statements that it
    satisfies), and is zero if it breaks a hard statement. ``a > b`` says that a comes before b.

    Parameters
    ----------
    elements : iterable of hashables, optional
        Text names them by ``str()``. If none are given, statements bring them in as they name them.

    Examples
    --------
    >>> import prefcore as pc
    >>> model = pc.OrderingModel(["a", "b", "c"]).add("a > b", factor=3).require("b > c")
    >>> round(model.probability("a > b"), 6)
    0.6
    """

    _elements: tuple[Hashable, ...]

    def __init__(self, elements: Iterable[Hashable] = ()) -> None:
        self._vocabulary = Vocabulary(elements)
        self._statements = Statements()
        self._forget()

    @classmethod
    def parse(cls, text: str) -> Self:
        """Build a model from text in the .ppln format."""
        check_text(text)
        model = cls()
        model._vocabulary, model._statements = read_contents(text, None)
        return model

    @classmethod
    def from_poset(cls, p: Any, elements: Iterable[Hashable] = ()) -> Self:
        """The uniform distribution over the linear extensions of a partial order.

        Parameters
        ----------
        p : (before, after) pairs, a square matrix or a directed NetworkX graph
            In a matrix, a true [i, j] puts i before j. It need not be transitive.
        elements : iterable of hashables, optional
            The names of a matrix's rows, which are otherwise 0, 1, ... With pairs or a graph, these
            come first in `elements`, and may include some that no pair names.
        """
        names, first, second = read_poset(p, elements)
        model = cls(names)
        is_loop = first == second
        model._statements.add_pairs(first[~is_loop], second[~is_loop], math.inf)
        for element in first[is_loop].tolist():
            model._statements.add_pair(element, element, math.inf)
        return model

    @classmethod
    def mallows(cls, center: Iterable[Hashable], phi: float) -> Self:
        """The model of Mallows (1957): an ordering weighs phi ** (its Kendall distance from `center`).

        Until statements are added to it, closed forms answer at any size: for `log_partition`, `sample`,
        `pairwise`, `ranks`, `most_probable`, `order_probability` and the probability of one pair.
        """
        dispersion = as_real(phi, "phi")
        if not 0 <= dispersion < math.inf:
            raise ModelError(f"phi must be finite and not negative, but is {phi!r}")
        model = cls(as_sequence(center, "the center"))
        model._statements.start_mallows(len(model.elements), log_weight(None, dispersion))
        return model

    @classmethod
    def from_preferences(cls, data: Preferences, accuracy: float = 0.6, unranked: Unranked = "unknown") -> Self:
        """Condorcet's posterior over the true order, if each comparison is right with chance `accuracy`.

        ``a > b`` gets the weight ``data.wins(unranked)[a, b] * log(accuracy / (1 - accuracy))``.
        """
        if not isinstance(data, Preferences):
            raise ModelError(f"expected what pc.read_preferences returns, not {shortened(repr(data))}")
        chance = as_real(accuracy, "accuracy")
        if not 0 < chance < 1:
            raise ModelError(f"accuracy must be strictly between 0 and 1, not {accuracy!r}")
        wins = data.wins(unranked)
        first, second = (ends.astype(np.int32) for ends in np.nonzero(wins))
        model = cls(data.elements)
        weights = wins[first, second].astype(np.float64) * math.log(chance / (1 - chance))
        model._statements.add_pairs(first, second, weights)
        return model

    @property
    def elements(self) -> tuple[Hashable, ...]:
        """All the elements, in the order of the axes of every array."""
        values = self._vocabulary.elements.values
        if len(self._elements) != len(values):
            self._elements = tuple(values)
        return self._elements

    def declare(self, name: str, members: Iterable[Hashable]) -> Self:
        """Name a set for statements to range over, as in ``"x > soup for x in pasta"``."""
        self._vocabulary.declare(name, map(Constant, as_list(members, "a set's members")))
        return self

    def add(self, formula: str | Formula, weight: float | None = None, *, factor: float | None = None) -> Self:
        """Add a soft statement, with a log `weight` or with a `factor` = exp(weight), which may be 0.

        A statement that is refused leaves the model as it was.
        """
        return self._add(read_formula(formula), log_weight(weight, factor))

    def require(self, formula: str | Formula) -> Self:
        """Add a hard statement: orderings that break it have probability zero."""
        return self._add(read_formula(formula), math.inf)

    def save(self, path: FilePath) -> None:
        """Write a .ppln file for `load`. Elements come back as their names, and statements ground."""
        file = path_to_save(path, "an ordering model", SUFFIX)
        write_lines(file, write_contents(self._vocabulary, self._statements))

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

    def pairwise(self, given: str | Formula | None = None, *, method: str = "auto") -> NDArray[np.float64]:
        """The matrix whose [i, j] is the probability that element i comes before element j.

        The diagonal is zero. Entries keep their precision down to 1e-200, and smaller ones may be zero.
        """
        return self._inference([], given, method).pairwise()

    def ranks(self, given: str | Formula | None = None, *, method: str = "auto") -> NDArray[np.float64]:
        """The matrix whose [i, r] is the probability that element i has rank r, where rank 0 is best."""
        return self._inference([], given, method).ranks()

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
        if not isinstance(method, str) or method not in anytime.METHODS:
            raise unknown("anytime method", method, anytime.METHODS)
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

    def __repr__(self) -> str:
        return f"<OrderingModel: {len(self.elements):,} elements, {len(self._statements):,} statements>"

    def __getstate__(self) -> tuple[Vocabulary, Statements]:
        return self._vocabulary, self._statements

    def __setstate__(self, state: tuple[Vocabulary, Statements]) -> None:
        self._vocabulary, self._statements = state
        self._forget()

    def __copy__(self) -> Self:
        """A model with the same element objects, which can be changed without changing this one."""
        return deepcopy(self, {id(element): element for element in self.elements})

    def _forget(self) -> None:
        self._elements = ()
        self._problem: Problem | None = None
        self._cache = PlanCache()

    def _add(self, template: Template, weight: float) -> Self:
        size, mark = len(self._vocabulary.elements), self._statements.mark()
        try:
            self._vocabulary.ground(template, weight, self._statements, learn=True)
        except BaseException:
            self._vocabulary.elements.truncate(size)
            self._statements.roll_back(mark)
            raise
        self._forget()
        return self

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
            shortcut = mallows.shortcut(self._vocabulary, self._statements, self._cache, query, evidence)
            if shortcut:
                return shortcut
        if self._problem is None:
            self._problem = self._statements.lower(len(self._vocabulary.elements))
        problem = self._problem
        if order is not None:
            if method not in ("auto", "tables"):
                raise ModelError(f'order= is for the method "tables", not for {method!r}')
            turns = np.argsort(self._vocabulary.permutation(order, "the elimination order"))
            problem, method = replace(problem, turns=turns.astype(np.int32)), "tables"
        return Inference(self._vocabulary, self._statements, problem, self._cache, evidence, method)


def count_linear_extensions(p: Any, elements: Iterable[Hashable] = ()) -> int:
    """The exact number of orderings that agree with a partial order, given as to `OrderingModel.from_poset`.

    Raises
    ------
    InconsistentError
        If it has a cycle, which the message names.
    TooLargeError
        If no engine fits the limits that `options` sets.

    Examples
    --------
    >>> import prefcore as pc
    >>> pc.count_linear_extensions([("socks", "shoes"), ("trousers", "shoes")], elements=["hat"])
    8
    """
    return count_orderings(OrderingModel.from_poset(p, elements))


def require_all_hard(model: OrderingModel) -> None:
    if not model._statements.are_all_hard():
        raise ModelError("only hard statements have an exact count, and this model has weighted ones")


def count_orderings(model: OrderingModel) -> int:
    """For a model whose statements are all hard."""
    return model._inference([], None).count()


def estimate_standings(
    model: OrderingModel, given: str | None, method: str, target: Target, exact_seconds: float
) -> Estimate[Reals]:
    return model._estimation([], given, method, target).standings(exact_seconds)


def read_model(path: Path, encoding: str | None) -> OrderingModel:
    model = OrderingModel()
    model._vocabulary, model._statements = read_contents(read_text(path, encoding), str(path))
    return model
