"""Relational formulas once their names have been looked up."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, cast

from prefcore.logic.first_order import EQUALS, Quantifier
from prefcore.logic.formulas import And, Connective, Formula, Iff, Implies, Not, Or
from prefcore.relational.representation.signature import Domain, Predicate
from prefcore.syntax.names import write_name


class Variable(NamedTuple):
    name: str
    domain: Domain
    offset: int = 0

    @property
    def plain(self) -> "Variable":
        return Variable(self.name, self.domain)


class Fixed(NamedTuple):
    domain: Domain
    number: int


Term: TypeAlias = Variable | Fixed | int


@dataclass(frozen=True)
class Test(Formula):
    """An atom. In a table it stands for the variable's value, and has only the arguments' terms."""

    predicate: Predicate
    terms: tuple[Term, ...]
    _depth = 0

    def __reduce__(self) -> tuple[type["Test"], tuple[object, ...]]:
        return Test, (self.predicate, self.terms)

    @property
    def arguments(self) -> list[Term]:
        is_whole = len(self.terms) == len(self.predicate.domains)
        return [self.terms[place] for place in self.predicate.argument_places] if is_whole else list(self.terms)

    @property
    def values(self) -> list[Term]:
        is_whole = len(self.terms) == len(self.predicate.domains)
        return [self.terms[place] for place in self.predicate.value_places] if is_whole else []


@dataclass(frozen=True)
class Comparison(Formula):
    sign: str  # EQUALS or LESS
    terms: tuple[Term, ...]
    _depth = 0

    def __reduce__(self) -> tuple[type["Comparison"], tuple[object, ...]]:
        return Comparison, (self.sign, self.terms)

    @property
    def is_identity(self) -> bool:
        """It compares constants of one type, and needs no numbers."""
        left, right = self.terms
        if self.sign != EQUALS or isinstance(left, int) or isinstance(right, int) or left.domain is not right.domain:
            return False
        return not any(isinstance(term, Variable) and term.offset for term in self.terms)


Leaf: TypeAlias = Test | Comparison


def bound_by(quantifier: Quantifier) -> tuple[Variable, ...]:
    return cast(tuple[Variable, ...], quantifier.variables)


def leaves(formula: Formula) -> Iterator[Leaf | Quantifier]:
    """From left to right, without entering quantifiers."""
    stack = [formula]
    while stack:
        formula = stack.pop()
        if isinstance(formula, Connective):
            stack.extend(reversed(formula.operands))
        else:
            yield cast(Leaf | Quantifier, formula)


def free_uses(formula: Formula) -> Iterator[tuple[Variable, Leaf]]:
    for leaf in leaves(formula):
        if isinstance(leaf, Quantifier):
            yield from (use for use in free_uses(leaf.body) if use[0].plain not in leaf.variables)
        else:
            yield from ((term, leaf) for term in leaf.terms if isinstance(term, Variable))


def free_variables(formula: Formula) -> tuple[Variable, ...]:
    return tuple(dict.fromkeys(variable.plain for variable, _ in free_uses(formula)))


def all_leaves(formula: Formula) -> Iterator[Leaf]:
    for leaf in leaves(formula):
        yield from all_leaves(leaf.body) if isinstance(leaf, Quantifier) else [leaf]


def map_leaves(formula: Formula, change: Callable[[Leaf], Formula]) -> Formula:
    if isinstance(formula, Connective):
        return type(formula)(*[map_leaves(operand, change) for operand in formula.operands])
    if isinstance(formula, Quantifier):
        return formula.over(formula.variables, map_leaves(formula.body, change))
    return change(cast(Leaf, formula))


_QUANTIFIERS = ("exist", "exists", "forall")
_BY_LOOSENESS = [And, Or, Implies, Iff]
_SIGNS: dict[type[Formula], str] = {And: " ^ ", Or: " v ", Implies: " => ", Iff: " <=> "}


def write_constant(value: object, is_variable: Callable[[str], bool] | bool = True) -> str:
    """In quotes if it could be taken for a variable: by default, if it starts in lower case."""
    if type(value) is int and value >= 0 and not callable(is_variable):
        return str(value)
    name = write_name(str(value))
    needs_quotes = is_variable(name) if callable(is_variable) else is_variable and name[0].islower()
    return f'"{name}"' if needs_quotes or name.lower() in _QUANTIFIERS else name


def write(
    formula: Formula,
    marked: tuple[Variable, ...] = (),
    quotes: Callable[[str], bool] | bool = True,
    signs: tuple[str, str] = (" ^ ", " v "),
    mark: str = "+",
) -> str:
    """In the default dialect. `quotes` is passed to `write_constant`, and `signs` are for and and or."""

    def term_text(term: Term) -> str:
        if isinstance(term, Variable):
            return f"{term.name}{term.offset:+}" if term.offset else mark * (term in marked) + term.name
        return str(term) if isinstance(term, int) else write_constant(term.domain.values[term.number], quotes)

    if isinstance(formula, Test):
        name, terms = formula.predicate.name, ", ".join(map(term_text, formula.terms))
        return f"{name}({terms})" if terms or name.lower() in _QUANTIFIERS else name
    if isinstance(formula, Comparison):
        marked = ()
        return f"({term_text(formula.terms[0])} {formula.sign} {term_text(formula.terms[1])})"
    if isinstance(formula, Quantifier):
        inner = write(formula.body, tuple(v for v in marked if v not in formula.variables), quotes, signs, mark)
        return f"({formula.keyword} {', '.join(variable.name for variable in bound_by(formula))} ({inner}))"
    assert isinstance(formula, Connective)
    looseness, parts = _BY_LOOSENESS.index(type(formula)) if type(formula) in _SIGNS else -1, []
    for operand in formula.operands:
        is_looser = type(operand) in _BY_LOOSENESS[max(looseness, 0) :]
        text = write(operand, marked, quotes, signs, mark)
        parts.append(f"({text})" if is_looser else text)
    if isinstance(formula, Not):
        return f"!{parts[0]}"
    return {**_SIGNS, And: signs[0], Or: signs[1]}[type(formula)].join(parts)
