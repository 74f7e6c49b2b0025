"""What Markov logic networks and parfactor models share: their evidence, and every question."""

import math
from collections.abc import Hashable, Iterable, Mapping
from copy import copy, deepcopy
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from prefcore._base.arrays import Reals
from prefcore._base.display import long_frame
from prefcore._base.seeds import Seed, as_generator
from prefcore._base.validation import as_count, as_real
from prefcore._runtime.budgets import make_target
from prefcore.errors import ModelError, shortened, warn
from prefcore.logic.formulas import And, Formula, check_nesting
from prefcore.origins.answers import Origins
from prefcore.origins.search import find_origins
from prefcore.relational import inference
from prefcore.relational.compiled import CompiledRelationalModel
from prefcore.relational.engines.base import Goal, Question
from prefcore.relational.estimates import bp, gibbs
from prefcore.relational.estimates.auto import choose
from prefcore.relational.grounding.joins import with_function_values
from prefcore.relational.io.databases import read_evidence
from prefcore.relational.origins.events import read_events
from prefcore.relational.origins.scorers import scorer_for
from prefcore.relational.planner import APPROXIMATE, METHODS, check_method
from prefcore.relational.reopening import reopened_by
from prefcore.relational.representation.evidence import Evidence, Observations
from prefcore.relational.representation.problem import Factor, Problem, lower
from prefcore.relational.representation.signature import Signature
from prefcore.relational.representation.terms import Test, all_leaves, free_calls
from prefcore.relational.representation.type_check import Checker
from prefcore.relational.reweighting.weights import with_weights
from prefcore.results import BestWorld, Estimate, Plan
from prefcore.syntax.lines import parse_formulas

if TYPE_CHECKING:
    from concurrent.futures import Executor

MAX_PROBLEMS = 4  # that are kept, each with its ground network


class RelationalModel:
    """A distribution over the values of ground atoms. In a query every term is a constant, unless it is quantified."""

    _learns_constants = False
    _dialect: str | None = None

    def __init__(self) -> None:
        self._signature = Signature()
        self._factors: list[Factor] = []
        self._seen: list[Observations] = []
        self._closed: frozenset[str] = frozenset()
        self._closed_unless_queried: frozenset[str] = frozenset()
        self._forget()

    @property
    def domains(self) -> dict[str, tuple[Hashable, ...]]:
        """Each type's constants, in the order of the axes of every array."""
        return {name: domain.listed() for name, domain in self._signature.domains.items()}

    @property
    def predicates(self) -> dict[str, tuple[str, ...]]:
        """Each predicate's types. A many-valued one's include that of its value."""
        predicates = (own for own in self._signature.predicates.values() if not own.is_function)
        return {own.name: tuple(domain.name for domain in own.domains) for own in predicates}

    def observe(self, evidence: Evidence) -> Self:
        """Add evidence for good. Evidence that is refused changes nothing.

        Parameters
        ----------
        evidence : str, path, dict, or a list of those
            The text of a .db file, its path, or ``{predicate: rows of constants}``. Rows may be an (n, arity) array.
            They are true, or false if the predicate's name starts with "!", or unknown if it starts with "?". A
            function's rows have its arguments and then its value. The items of a list are parts of one database.

        Returns
        -------
        self
            The model, so that calls can be chained.

        Raises
        ------
        ParseError
            If text is not in the .db format, or holds several databases.
        ModelError
            If a fact does not fit its predicate.
        InconsistentError
            If the evidence contradicts itself.
        """
        before = dict(vars(self))
        with self._signature.undoing_on_error():
            try:
                self._observe(evidence, None)
                self._check_evidence()
            except BaseException:
                vars(self).update(before, _problems={})
                raise
        return self

    def log_partition(self, *, method: str = "auto") -> float:
        """log Z, where Z is the total weight of the worlds that agree with the evidence.

        Parameters
        ----------
        method : "auto", "enumerate", "eliminate" or "lifted"
            All are exact. "auto" picks the cheapest.

        Raises
        ------
        InconsistentError
            If no world satisfies the hard formulas and the evidence.
        TooLargeError
            If no engine fits the limits that `options` sets.
        """
        return inference.log_total(self._problem(), method)

    def probability(self, query: str | Formula, given: str | Formula | None = None, *, method: str = "auto") -> float:
        """The exact probability of `query`, conditional on `given`. Text may also be "query | given"."""
        return math.exp(self.log_probability(query, given, method=method))

    def log_probability(
        self, query: str | Formula, given: str | Formula | None = None, *, method: str = "auto"
    ) -> float:
        """The logarithm of `probability`. It is -inf only if the query is impossible."""
        asked, evidence = self._question(query, given)
        return inference.log_chance(self._problem(evidence, _predicates_in(asked)), asked, method)

    def marginals(self, predicate: str, given: str | Formula | None = None, *, method: str = "auto") -> Reals:
        """The probability of each of a predicate's atoms, with an axis for each of its types."""
        own = self._signature.predicate(predicate)
        return inference.marginals(self._problem(self._given(given), [predicate]), own, method)

    def to_frame(self, predicate: str, values: Any = None, *, given: str | Formula | None = None) -> Any:
        """A pandas DataFrame with a row for each of a predicate's atoms, labelled by its constants.

        The probabilities are `values`, from `marginals` or `estimate_marginals`, or by default are found exactly.
        """
        own = self._signature.predicate(predicate)
        if values is not None and given is not None:
            raise ModelError("given= has no effect on values that are already found")
        found = self.marginals(predicate, given) if values is None else values
        tables = {"probability": found}
        if isinstance(found, Estimate):
            tables = {"probability": found.value, "low": found.low, "high": found.high}
        return long_frame(tables, [(domain.name, domain.listed()) for domain in own.domains])

    def expected_counts(self, given: str | Formula | None = None, *, method: str = "auto") -> Reals:
        """For each of `features`, the expected number of its groundings that hold: the gradient of log Z."""
        return inference.answer(self._problem(self._given(given)), Question(Goal.COUNTS), method, lambda e: e.counts())

    def count_covariance(self, given: str | Formula | None = None, *, method: str = "auto") -> Reals:
        """The covariance of those counts, by "enumerate" or "lifted": the Hessian of log Z."""
        problem = self._problem(self._given(given))
        return inference.answer(problem, Question(Goal.COVARIANCE), method, lambda engine: engine.covariance())

    @property
    def features(self) -> list[str]:
        """What `expected_counts` counts: each formula, for each choice of its `+` variables, or each table entry."""
        return [name for factor in self._factors for name in factor.feature_names()]

    def compile(self, given: str | Formula | None = None, *, method: str = "auto") -> CompiledRelationalModel[Self]:
        """Ground or lift the model once, to find log Z and its gradient at many weights.

        Parameters
        ----------
        given : str or Formula, optional
            Evidence beyond the model's own.
        method : str
            An exact engine, as for `log_partition`. "auto" picks the cheapest over many evaluations.

        Returns
        -------
        CompiledRelationalModel
            Its `evaluate` takes a weight for each of `features`. Later changes to this model do not reach it.

        Raises
        ------
        TooLargeError
            If no engine fits the limits that `options` sets.

        Examples
        --------
        >>> import prefcore as pc
        >>> model = pc.MarkovLogicNetwork.parse("person = {Anna, Bob}\\nSmokes(person)\\n1.5 Smokes(x)")
        >>> model.compile(given="Smokes(Anna)").evaluate([0])[1]
        array([1.5])
        """
        return CompiledRelationalModel(copy(self), given, method)

    def most_probable(
        self,
        given: str | Formula | None = None,
        *,
        method: str = "auto",
        seconds: float | None = None,
        rng: Seed = None,
    ) -> BestWorld:
        """Find a world of greatest probability.

        It needs no partition function, so it reaches much further than the other exact calls.

        Parameters
        ----------
        given : str or Formula, optional
            Evidence for this call.
        method : {"auto", "eliminate", "search", "local"}
            "auto" eliminates where that is cheap. Elsewhere it finds a good world by local search, and then improves
            it or proves it best with an integer program. "local" leaves the program out. The other two are the exact
            engines, which raise if the model is too large for them.
        seconds : float, optional
            Return the best world found by then, with `optimal=False` unless it is proven. By default, `max_seconds`.
        rng : int or numpy.random.Generator, optional
            For the local search. By default the seed is fixed, so that a call can be repeated.

        Returns
        -------
        BestWorld
            A dict with the truth of all the atoms of each predicate that has unknown ones, laid out as by
            `marginals`. It also has `optimal`, `log_weight` and `bound`.

        Raises
        ------
        InconsistentError
            If no world satisfies the hard formulas and the evidence.
        ConvergenceError
            If time runs out before any world is found that satisfies them.
        TooLargeError
            If the model cannot be grounded within the limits that `options` sets.

        References
        ----------
        Riedel (2008). Improving the accuracy and efficiency of MAP inference for Markov logic.

        Examples
        --------
        >>> import prefcore as pc
        >>> model = pc.MarkovLogicNetwork.parse("n = {1, 2}\\nOn(n)\\n1 On(1)\\n2 On(2)\\n!On(1) v !On(2).")
        >>> world = model.most_probable()
        >>> world["On"].tolist(), world.log_weight, world.optimal
        ([False, True], 2.0, True)
        """
        from prefcore.relational.best_world.auto import best_world  # it imports HiGHS

        return best_world(_with_unknowns(self._problem(self._given(given))), method, seconds, rng)

    def sample(self, size: int, given: str | Formula | None = None, rng: Seed = None) -> dict[str, NDArray[np.bool_]]:
        """Exact, independent worlds, laid out as by `most_probable` behind a first axis of this size."""
        size = as_count(size, "size", "of samples")
        drawn = inference.worlds(_with_unknowns(self._problem(self._given(given))), size, as_generator(rng))
        return {name: np.asarray(truth, bool) for name, truth in drawn.items()}

    def most_likely_origins(
        self,
        events: Mapping[str, int],
        given: str | Formula | None = None,
        *,
        alternatives: int = 0,
        seconds: float | None = None,
    ) -> Origins:
        """The individuals for whom some events are most likely, when it is known only for how many each holds.

        Parameters
        ----------
        events : {event: count}
            Such as ``{"Rep(X)": 10, "!Att(X)": 3, "Hat(X, red)": 2}``. Nothing is said of the other individuals.
        alternatives : int
            How many of the next best candidates to list.
        seconds : float, optional
            Return the best found by then, with `optimal=False`. By default, `max_seconds`.
        """
        read = read_events(events, self._signature, self._read)
        problem = self._problem(self._given(given), [event.test.predicate.name for event in read])
        return find_origins(partial(scorer_for, problem, read), read, alternatives, seconds)

    def explain(
        self, query: str | Formula | None = None, given: str | Formula | None = None, *, method: str = "auto"
    ) -> Plan:
        """The plan for `probability`, or with no query for `log_partition`, without running it."""
        asked, evidence = (None, self._given(given)) if query is None else self._question(query, given)
        return inference.explain(self._problem(evidence, _predicates_in(asked)), asked, method)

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
        damping: float | None = None,
    ) -> Estimate[float]:
        """`probability` with an error bar. The arguments are those of `OrderingModel.estimate`, except:

        Parameters
        ----------
        method : "auto", "gibbs", "bp", or an exact one
            "auto" answers exactly where that is about as cheap, and otherwise by "gibbs". "bp" has no error bar.
        damping : float, optional
            For "bp", the share of each old message that is kept. By default it rises from 0 as needed.
        """
        target = make_target(tol, confidence, seconds, rng, executor)
        asked, evidence = self._question(query, given)
        if _is_propagation(method, damping):
            before = self._problem_before(evidence, _predicates_in(asked))
            return bp.Beliefs(before, evidence, target, damping).probability(asked)
        problem = self._problem(evidence, _predicates_in(asked))
        question = Question(Goal.TOTAL) if inference.is_long_conjunction(asked) else Question(Goal.QUERY, asked)

        def exactly(how: str) -> float:
            return math.exp(inference.log_chance(problem, asked, how))

        return choose(problem, question, method, target, exactly, partial(gibbs.probability, problem, asked))

    def estimate_log_partition(
        self,
        *,
        method: str = "auto",
        tol: float = 0.01,
        confidence: float = 0.95,
        seconds: float | None = None,
        rng: Seed = None,
        executor: "Executor | None" = None,
        damping: float | None = None,
    ) -> Estimate[float]:
        """`log_partition` with an error bar. The arguments are those of `estimate`."""
        target, problem = make_target(tol, confidence, seconds, rng, executor), self._problem()
        if _is_propagation(method, damping):
            return bp.Beliefs(problem, None, target, damping).log_total()
        exactly, sampled = partial(inference.log_total, problem), partial(gibbs.log_total, problem)
        return choose(problem, Question(Goal.TOTAL), method, target, exactly, sampled)

    def estimate_marginals(
        self,
        predicate: str,
        given: str | Formula | None = None,
        *,
        method: str = "auto",
        tol: float = 0.01,
        confidence: float = 0.95,
        seconds: float | None = None,
        rng: Seed = None,
        executor: "Executor | None" = None,
        damping: float | None = None,
    ) -> Estimate[Reals]:
        """`marginals` with an interval for each entry. The arguments are those of `estimate`."""
        target = make_target(tol, confidence, seconds, rng, executor)
        own, evidence = self._signature.predicate(predicate), self._given(given)
        if _is_propagation(method, damping):
            return bp.Beliefs(self._problem_before(evidence, [predicate]), evidence, target, damping).marginals(own)
        problem = self._problem(evidence, [predicate])
        exactly, sampled = partial(inference.marginals, problem, own), partial(gibbs.marginals, problem, own)
        return choose(problem, Question(Goal.MARGINALS, predicate=own), method, target, exactly, sampled)

    def estimate_counts(
        self,
        given: str | Formula | None = None,
        *,
        method: str = "auto",
        tol: float = 0.01,
        confidence: float = 0.95,
        seconds: float | None = None,
        rng: Seed = None,
        executor: "Executor | None" = None,
        damping: float | None = None,
    ) -> Estimate[Reals]:
        """`expected_counts` with intervals. `tol` is a share of the groundings that the evidence leaves open."""
        target, evidence = make_target(tol, confidence, seconds, rng, executor), self._given(given)
        if _is_propagation(method, damping):
            return bp.Beliefs(self._problem_before(evidence), evidence, target, damping).counts()
        problem = self._problem(evidence)

        def exactly(how: str) -> Reals:
            return self.expected_counts(given, method=how)

        return choose(problem, Question(Goal.COUNTS), method, target, exactly, partial(gibbs.counts, problem))

    def __repr__(self) -> str:
        atoms = sum(predicate.count for predicate in self._signature.predicates.values())
        return f"<{type(self).__name__}: {len(self._factors):,} factors on {atoms:,} ground variables>"

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_problems": {}}

    def __copy__(self) -> Self:
        """A model with the same constants, which can be changed without changing this one."""
        kept = (
            value
            for domain in self._signature.domains.values()
            if isinstance(domain.values, list)
            for value in domain.values
        )
        return deepcopy(self, {id(value): value for value in kept})

    def _forget(self) -> None:
        self._problems: dict[Hashable, Problem] = {}

    def _observe(self, evidence: Evidence, encoding: str | None) -> None:
        seen = read_evidence(evidence, self._signature, self._learns_constants, encoding)
        self._commit(self._factors, [*self._seen, *seen])

    def _commit(self, factors: list[Factor], seen: list[Observations]) -> None:
        self._factors, self._seen = factors, seen
        self._forget()

    def _problem(self, given: Formula | None = None, queried: Iterable[str] = ()) -> Problem:
        """What a question about the queried predicates is put to."""
        self._check_question(queried := frozenset(queried))
        return self._lowered(given, queried)

    def _problem_before(self, given: Formula | None, queried: Iterable[str] = ()) -> Problem:
        """That problem, for a caller that conditions it on `given` itself."""
        self._check_question(queried := frozenset(queried))
        return self._unconditioned(given, queried)

    def _structure(self, given: str | Formula | None) -> Problem:
        """The problem, for a caller that brings its own weights."""
        return self._lowered(self._given(given))

    def _check_evidence(self) -> None:
        """Refuse evidence that contradicts itself. A type that has no constants yet may still get some."""
        if all(own.size or not own.count for own in self._signature.predicates.values()):
            self._lowered()

    def _check_question(self, queried: frozenset[str]) -> None:
        """A subclass refuses a question here, or warns of it."""

    def _closed_world(self) -> frozenset[str]:
        """The predicates that are closed for every question."""
        return self._closed

    def _lowered(self, given: Formula | None = None, queried: frozenset[str] = frozenset()) -> Problem:
        closed = self._closed_world() | (self._closed_unless_queried - queried)
        if (problem := self._problems.get((closed, given))) is None:
            if given is None:
                problem = lower(self._signature, self._factors, self._seen, closed)
            else:
                problem = self._unconditioned(given, queried).given(given)
            recent = sorted(self._problems.items(), key=lambda item: isinstance(item[0], tuple) and item[0][1] is None)
            self._problems = {**dict(recent[-MAX_PROBLEMS:]), (closed, given): problem}
        return problem

    def _unconditioned(self, given: Formula | None, queried: frozenset[str]) -> Problem:
        """A predicate that is closed only because it is not queried yields the atoms that `given` is about."""
        closed = self._closed_world()
        by_default = self._closed_unless_queried - queried - closed
        if given is not None and (yielding := by_default.intersection(_predicates_in(given))):
            reopened = reopened_by(given, self._lowered(None, queried | yielding), yielding)
            if any(len(each.rows) for each in reopened):
                return lower(self._signature, self._factors, [*self._seen, *reopened], closed | by_default)
        return self._lowered(None, queried)

    def _reweigh(self, weights: Reals) -> Self:
        self._commit(with_weights(self._factors, weights), self._seen)
        return self

    def _read(self, formula: str | Formula, start: str = "whole") -> list[Formula]:
        if isinstance(formula, str):
            return parse_formulas(formula, start, self._dialect)
        if not isinstance(formula, Formula):
            raise ModelError(f"expected a formula such as 'Smokes(Anna)', not {shortened(repr(formula))}")
        check_nesting(formula)
        return [formula]

    def _checked(self, formula: Formula) -> Formula:
        checked = Checker(self._signature).check(formula)
        return with_function_values(self._lowered(), checked) if any(free_calls(checked)) else checked

    def _given(self, given: str | Formula | None) -> Formula | None:
        return None if given is None else self._checked(self._read(given)[0])

    def _question(self, query: str | Formula, given: str | Formula | None) -> tuple[Formula, Formula | None]:
        asked, *evidence = (self._checked(part) for part in self._read(query, "question"))
        evidence += [part for part in [self._given(given)] if part is not None]
        return asked, And.flat(*evidence) if evidence else None


def _predicates_in(formula: Formula | None) -> list[str]:
    return [] if formula is None else [leaf.predicate.name for leaf in all_leaves(formula) if isinstance(leaf, Test)]


def _with_unknowns(problem: Problem) -> Problem:
    """The problem, after a warning if its worlds will be empty."""
    if not any(map(problem.unknowns, problem.predicates)):
        warn("no atom is unknown, so the world is empty; name the open predicates with query=, or close fewer")
    return problem


def _is_propagation(method: str, damping: float | None) -> bool:
    check_method(method, METHODS + APPROXIMATE)
    if damping is not None and (method != bp.NAME or not 0 <= as_real(damping, "damping") < 1):
        raise ModelError('damping is for method="bp", and must be at least 0 and below 1')
    return method == bp.NAME
