"""Boolean formulas over atoms."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, TypeAlias

from prefcore.errors import ModelError

MAX_NESTING = 100
PRECEDES = ">"


@dataclass(frozen=True, slots=True)
class Constant:
    """A quoted name or a user's own object. Unlike a bare name, it is never a variable."""

    value: Hashable


class Function:
    """A term such as ``dish(ravioli)``."""

    __slots__ = ("arguments", "depth", "name")

    def __init__(self, name: str, arguments: tuple["Term", ...]) -> None:
        self.name = name
        self.arguments = arguments
        self.depth: int = 1 + max(map(term_depth, arguments), default=0)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Function) and (self.name, self.arguments) == (other.name, other.arguments)

    def __hash__(self) -> int:
        return hash((self.name, self.arguments))


# A str is a bare name. An int is a name already looked up in a symbol table.
Term: TypeAlias = str | int | Constant | Function


def term_depth(term: Term) -> int:
    return term.depth if isinstance(term, Function) else 0


class Formula:
    """A formula as an object, for any call that takes one as text.

    Start from `before` or `atom`, and combine with ``&``, ``|`` and ``~``. Do not call the class itself.

    Examples
    --------
    >>> import prefcore as pc
    >>> pc.before("a", "b") | ~pc.before("b", "c")
    (before('a', 'b') | ~before('b', 'c'))
    """

    __slots__ = ("_depth",)
    _depth: int

    def __and__(self, other: "Formula") -> "Formula":
        return And.flat(self, other) if isinstance(other, Formula) else NotImplemented

    def __or__(self, other: "Formula") -> "Formula":
        return Or.flat(self, other) if isinstance(other, Formula) else NotImplemented

    def __invert__(self) -> "Formula":
        return self.operands[0] if isinstance(self, Not) else Not(self)

    def __bool__(self) -> bool:
        raise TypeError("a formula has no truth value; combine formulas with &, | and ~")


class Atom(Formula):
    __slots__ = ("predicate", "terms")

    def __init__(self, predicate: str, terms: tuple[Term, ...], depth: int = 0) -> None:
        self.predicate = predicate
        self.terms = terms
        self._depth = depth

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Atom) and (self.predicate, self.terms) == (other.predicate, other.terms)

    def __hash__(self) -> int:
        return hash((self.predicate, self.terms))

    def __repr__(self) -> str:
        terms = (term.value if isinstance(term, Constant) else term for term in self.terms)
        return f"{'before' if self.predicate == PRECEDES else self.predicate}({', '.join(map(repr, terms))})"


class Connective(Formula):
    __slots__ = ("operands",)
    symbol: ClassVar[str]

    def __init__(self, *operands: Formula) -> None:
        self.operands = operands
        self._depth = 1 + max(operand._depth for operand in operands)

    @classmethod
    def flat(cls, *operands: Formula) -> Formula:
        """For an associative connective: operands of the same kind are spliced in."""
        spliced = [part for f in operands for part in (f.operands if isinstance(f, cls) else (f,))]
        return cls(*spliced) if len(spliced) > 1 else spliced[0]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self.operands == other.operands

    def __hash__(self) -> int:
        return hash((self.symbol, self.operands))

    def __repr__(self) -> str:
        if len(self.operands) == 1:
            return f"{self.symbol}{self.operands[0]!r}"
        return "(" + f" {self.symbol} ".join(map(repr, self.operands)) + ")"


class Not(Connective):
    __slots__ = ()
    symbol = "~"


class And(Connective):
    __slots__ = ()
    symbol = "&"


class Or(Connective):
    __slots__ = ()
    symbol = "|"


class Implies(Connective):
    __slots__ = ()
    symbol = "=>"


class Iff(Connective):
    __slots__ = ()
    symbol = "<=>"


def before(first: Hashable, second: Hashable, *others: Hashable) -> Formula:
    """Make the formula ``first > second > ...`` on the elements themselves, so that no name needs quoting.

    Parameters
    ----------
    first, second : hashable
        Two elements, of which the first comes before the second.
    *others : hashable
        More elements, each after the one before it.

    Returns
    -------
    Formula
        The conjunction of those comparisons.

    Examples
    --------
    >>> import prefcore as pc
    >>> model = pc.OrderingModel([(0, 0), (0, 1), (1, 0)])
    >>> round(model.probability(pc.before((0, 0), (0, 1)) | pc.before((0, 0), (1, 0))), 4)
    0.6667
    """
    terms = [Constant(element) for element in (first, second, *others)]
    return And.flat(*(Atom(PRECEDES, pair) for pair in pairwise(terms)))


def check_nesting(formula: Formula) -> None:
    if formula._depth > MAX_NESTING:
        raise ModelError(f"the formula is nested {formula._depth:,} deep, and the limit is {MAX_NESTING}")


def atoms(formula: Formula) -> Iterator[Atom]:
    """From left to right."""
    stack = [formula]
    while stack:
        formula = stack.pop()
        if isinstance(formula, Connective):
            stack.extend(reversed(formula.operands))
        elif isinstance(formula, Atom):
            yield formula


def map_terms(formula: Formula, change: Callable[[Term], Term]) -> Formula:
    if isinstance(formula, Connective):
        return type(formula)(*[map_terms(operand, change) for operand in formula.operands])
    assert isinstance(formula, Atom)
    return Atom(formula.predicate, tuple(map(change, formula.terms)))


def conjuncts(formula: Formula, positive: bool = True) -> Iterator[Formula]:
    """Parts that all hold exactly when the formula does, or when it fails if not `positive`."""
    if isinstance(formula, Not):
        yield from conjuncts(formula.operands[0], not positive)
    elif isinstance(formula, And if positive else Or):
        assert isinstance(formula, Connective)
        for operand in formula.operands:
            yield from conjuncts(operand, positive)
    elif isinstance(formula, Implies) and not positive:
        yield from conjuncts(formula.operands[0], True)
        yield from conjuncts(formula.operands[1], False)
    else:
        yield formula if positive else Not(formula)


def without_negations(formula: Formula) -> tuple[Formula, bool]:
    """What is under the outer negations, and whether their number is even."""
    positive = True
    while isinstance(formula, Not):
        formula, positive = formula.operands[0], not positive
    return formula, positive


def as_literal(formula: Formula) -> tuple[Atom, bool] | None:
    """The atom and its sign, if the formula is an atom under any number of negations."""
    formula, positive = without_negations(formula)
    return (formula, positive) if isinstance(formula, Atom) else None
