"""Relational formulas as they are written, before their names are looked up."""

from collections.abc import Hashable

from prefcore.errors import ModelError
from prefcore.logic.formulas import Atom, Connective, Constant, Formula

# As predicates: comparisons of two terms, and an atom whose last term is its value.
EQUALS, LESS, TAKES = "=", "<", "takes "
# As functions: a term plus a whole number, and the marks of a variable with a weight or a utility for each constant.
SUM, WEIGHT_MARK, UTILITY_MARK = "sum", "+", "*"


class Exists(Formula):
    """FORALL is its dual. The variables are names here, and typed once they are looked up."""

    __slots__ = ("body", "variables")

    def __init__(self, variables: tuple[Hashable, ...], body: Formula) -> None:
        self.variables = variables
        self.body = body
        self._depth = body._depth + 1

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Exists) and (self.variables, self.body) == (other.variables, other.body)

    def __hash__(self) -> int:
        return hash((self.variables, self.body))


class BothSigns(Connective):
    """`*P(x)`: the formula stands for one with the atom and one with its negation."""

    __slots__ = ()
    symbol = "*"


def atom(predicate: str, *constants: Hashable) -> Formula:
    """A ground atom of a relational model, on the constants themselves, so that no name needs quoting.

    Examples
    --------
    >>> import prefcore as pc
    >>> model = pc.MarkovLogicNetwork.parse('city = {"New York", Oslo}\\nRains(city)')
    >>> model.probability(pc.atom("Rains", "New York") & ~pc.atom("Rains", "Oslo"))
    0.25
    """
    if not isinstance(predicate, str):
        raise ModelError(f"a predicate's name must be text, not {type(predicate).__name__}")
    return Atom(predicate, tuple(map(Constant, constants)))
