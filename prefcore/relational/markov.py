"""MarkovLogicNetwork: weighted first-order formulas (Richardson and Domingos 2006)."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from prefcore._base.arrays import Reals
from prefcore._base.limits import check_memory
from prefcore._base.textfiles import FilePath, check_text, path_to_save, write_lines
from prefcore._base.validation import log_weight
from prefcore.errors import ModelError, ParseError, unknown
from prefcore.logic.first_order import UTILITY_MARK, WEIGHT_MARK
from prefcore.logic.formulas import Formula
from prefcore.relational.io.alchemy_cnf import shares_of
from prefcore.relational.io.mln_files import SUFFIX, check_format, write_model
from prefcore.relational.model_learning import Learning
from prefcore.relational.representation.evidence import Evidence, Observations, read_database
from prefcore.relational.representation.problem import Factor, check_weights, formula_factor, with_new_constants
from prefcore.relational.representation.signature import Domain, Predicate
from prefcore.relational.representation.terms import Test, Variable, free_variables
from prefcore.relational.representation.type_check import Checker, starts_in_lower_case, with_both_signs
from prefcore.syntax.lines import at_line, split_constants
from prefcore.syntax.mln import Directive, PredicateDeclaration, Rule, TypeDeclaration, read_items

DIALECTS = ("alchemy", "pracmln")


class MarkovLogicNetwork(Learning):
    """A world weighs exp(the sum, over the formulas, of the weight times the number of groundings that hold).

    Examples
    --------
    >>> import prefcore as pc
    >>> text = "Smokes(person)\\nCancer(person)\\nlog(3) Smokes(x) => Cancer(x)"
    >>> model = pc.MarkovLogicNetwork.parse(text, evidence="Smokes(Anna)")
    >>> round(model.probability("Cancer(Anna)"), 6)
    0.75
    """

    _learns_constants = True
    _marks: tuple[str, ...] = (WEIGHT_MARK,)
    _dialect: str | None = None
    _fixed_sizes: tuple[tuple[Domain, int], ...] = ()  # of types whose size went into a weight

    @property
    def _or_binds_tighter(self) -> bool:
        return self._dialect == "pracmln"

    @classmethod
    def parse(
        cls, text: str, evidence: "Evidence | None" = None, closed_world: Iterable[str] = (), dialect: str | None = None
    ) -> Self:
        """Build a model from text in the .mln format.

        Parameters
        ----------
        evidence : optional
            As for `observe`.
        closed_world : names of predicates
            Their atoms are false unless the evidence says otherwise. The others' are unknown.
        dialect : "alchemy" or "pracmln", optional
            Read the text as that tool does.
        """
        check_text(text)
        return cls()._read_text(text, None, evidence, closed_world, dialect, None)

    def add(self, formula: str | Formula, weight: ArrayLike | None = None, *, factor: float | None = None) -> Self:
        """Add a soft formula, with a log `weight` or with a `factor` = exp(weight).

        With `+` variables, the weight may be an array with an axis for each. A refused formula changes nothing.
        """
        if factor is not None or not isinstance(weight, Iterable) or isinstance(weight, str):
            return self._add(formula, log_weight(weight, factor))
        try:
            weights = np.array(weight, np.float64)
        except (TypeError, ValueError, OverflowError):
            raise ModelError("the weights must be a rectangular array of numbers") from None
        return self._add(formula, weights)

    def require(self, formula: str | Formula) -> Self:
        """Add a hard formula: worlds that break a grounding of it have probability zero."""
        return self._add(formula, math.inf)

    def save(self, path: FilePath) -> None:
        """Write an .mln file for `load`, in the default dialect, with the evidence and the closed worlds in it."""
        file = path_to_save(path, "a Markov logic network", SUFFIX)
        write_lines(
            file,
            write_model(
                self._signature, self._factors, self._seen, self._closed, self._closed_unless_queried, self._dialect
            ),
        )

    def _add(self, formula: str | Formula, weight: float | Reals) -> Self:
        with self._signature.undoing_on_error():
            added = self._check(self._read(formula)[0])
            self._commit([*self._factors, *self._weigh(added, weight, "")], self._seen)
        return self

    def _take(self, rule: Rule, place: str) -> Callable[[], None]:
        """Check a rule, and return what will add it once all the constants are known."""
        if rule.utility is not None:
            raise ParseError("this is weight:utility, which belongs to a decision network (.mldn)")
        formulas, weight = self._check(rule.formula), np.array(rule.weight)
        return lambda: self._factors.extend(self._weigh(formulas, weight, place))

    def _check(self, formula: Formula, mark: str = WEIGHT_MARK) -> list[tuple[Formula, tuple[Variable, ...]]]:
        """With each formula that it stands for, the variables that have this mark."""
        found = []
        for signed in with_both_signs(formula):
            checker = Checker(self._signature, starts_in_lower_case, learn=True)
            found.append((checker.check(signed), tuple(checker.marked[mark])))
            if checker.marked[UTILITY_MARK] and UTILITY_MARK not in self._marks:
                raise ModelError("'*' before a variable is for utilities, which a Markov logic network does not have")
        return found

    def _weigh(
        self, formulas: list[tuple[Formula, tuple[Variable, ...]]], weight: float | Reals, place: str
    ) -> Iterator[Factor]:
        check_weights(weight)
        for formula, marked in formulas:
            shape = tuple(len(variable.domain) for variable in marked)
            weights = shaped(weight, marked, "weights", WEIGHT_MARK)
            parts = shares_of(formula) if self._dialect == "alchemy" and np.isfinite(weight).all() else [formula]
            for part in parts:
                own = [variable in free_variables(part) for variable in marked]
                dropped = tuple(np.flatnonzero(np.logical_not(own)))
                summed = np.broadcast_to(weights, shape).sum(axis=dropped) if dropped else weights
                kept = tuple(variable for variable in marked if variable in free_variables(part))
                self._fixed_sizes += tuple((v.domain, len(v.domain)) for v in marked if v not in kept)
                yield formula_factor(part, summed / len(parts), kept, place)

    def _commit(self, factors: list[Factor], seen: list[Observations]) -> None:
        for domain in (domain for domain, size in self._fixed_sizes if len(domain) != size):
            raise ModelError(f"a '+' formula was split into clauses, so {domain.name} cannot take a new constant")
        factors = with_new_constants(factors, "weight")
        if self._dialect == "alchemy":
            can_be_false = (
                each.predicate for each in seen if not each.predicate.value_places or each.predicate.is_optional
            )
            self._closed_unless_queried = frozenset(predicate.name for predicate in can_be_false)
        super()._commit(factors, seen)

    def _read_text(
        self,
        text: str,
        file: str | None,
        evidence: "Evidence | None",
        closed_world: Iterable[str],
        dialect: str | None,
        encoding: str | None,
    ) -> Self:
        """Weights come last, when all the constants are known."""
        if dialect is not None and dialect not in DIALECTS:
            raise unknown("dialect", dialect, DIALECTS)
        check_format(text, file, dialect)
        self._dialect = dialect
        items, checked = list(read_items(text, file, self._or_binds_tighter)), []
        for line, item in items:
            with at_line(file, line):
                if isinstance(item, TypeDeclaration):
                    self._signature.domain(item.name).declare(item.constants)
                elif isinstance(item, PredicateDeclaration):
                    self._declare(item, line)
        for line, item in items:
            with at_line(file, line):
                if isinstance(item, Rule):
                    checked.append((line, self._take(item, f"line {line}")))
            if isinstance(item, Directive) and item.name == "dialect" and item.argument in DIALECTS:
                dialect = item.argument  # for what comes after loading; the file itself is in the default one
            elif isinstance(item, Directive):
                self._follow(item, file, line)
        self._closed |= self._names(closed_world)
        self._observe({} if evidence is None else evidence, encoding)
        for line, finish in checked:
            with at_line(file, line):
                finish()
        self._dialect = dialect
        self._problem()
        return self

    def _declare(self, item: PredicateDeclaration, line: int) -> None:
        if item.is_action:
            raise ParseError("actions belong to decision networks, not to a Markov logic network")
        if {"!", "?"} <= set(item.marks):
            raise ParseError("a predicate's arguments may be marked '!' or '?', but not both")
        if (old := self._signature.predicates.get(item.name)) and tuple(d.name for d in old.domains) != item.types:
            raise ModelError(
                f"{item.name} is already declared; a formula needs a weight in front, or a period at the end"
            )
        domains, places = tuple(map(self._signature.domain, item.types)), np.flatnonzero([bool(m) for m in item.marks])
        self._signature.declare(predicate := Predicate(item.name, domains, tuple(places.tolist()), "?" in item.marks))
        if item.factors:
            if old:
                raise ModelError(f"{item.name} is already declared, so it cannot be given factors here")
            if min(item.factors) < 0:
                raise ModelError("a predicate's true and false factors cannot be negative")
            variables = tuple(Variable(f"x{place + 1}", domain) for place, domain in enumerate(domains))
            for is_true, factor in zip((True, False), item.factors, strict=True):
                atom = Test(predicate, variables)
                if factor != 1:
                    self._factors.append(
                        formula_factor(atom if is_true else ~atom, log_weight(None, factor), (), f"line {line}")
                    )

    def _follow(self, directive: Directive, file: str | None, line: int) -> None:
        if directive.name == "evidence":
            self._seen += read_database(directive.argument, file, self._signature, learn=True)
            return
        with at_line(file, line):
            if directive.name == "closed":
                self._closed |= self._names(split_constants(directive.argument))
            elif directive.name == "closed-unless-queried":
                self._closed_unless_queried |= self._names(split_constants(directive.argument))
            else:
                raise ParseError(f"#{directive.name} is not supported; a comment here starts with //")

    def _names(self, predicates: Iterable[str]) -> frozenset[str]:
        if not isinstance(predicates, Iterable):
            raise ModelError(f"expected a list of predicates, not {type(predicates).__name__}")
        names = [predicates] if isinstance(predicates, str) else predicates
        return frozenset(self._signature.predicate(name).name for name in names)


def shaped(numbers: float | Reals, marked: tuple[Variable, ...], noun: str, mark: str) -> float | Reals:
    """One number for all, or an array with an axis for each marked variable."""
    shape = tuple(len(variable.domain) for variable in marked)
    if marked:
        check_memory(64 * math.prod(shape), f"the {noun} for all the choices of the '{mark}' variables")
    if np.ndim(numbers) and np.shape(numbers) not in (shape, (math.prod(shape),)):
        raise ModelError(f"the {noun} have the shape {np.shape(numbers)}, but the '{mark}' variables have {shape}")
    return np.reshape(numbers, shape) if np.ndim(numbers) else numbers
