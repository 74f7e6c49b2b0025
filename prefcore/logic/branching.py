"""Formulas as branching programs, which evaluate with short circuits and split into disjoint cases."""

from collections.abc import Callable
from typing import NamedTuple

from prefcore.logic.formulas import And, Atom, Connective, Formula, Implies, Not, Or

HOLDS = -1
FAILS = -2


class Branch(NamedTuple):
    """Test the atom, then go on to the branch of that index, or end at HOLDS or FAILS."""

    atom: Atom
    yes: int
    no: int


def compile_branches(formula: Formula, known: Callable[[Atom], bool | None]) -> list[Branch] | bool:
    """A program that starts at index 0 and only jumps forwards, or the formula's value if it needs none.

    `known` gives the value of atoms that are the same in every world.
    """
    branches: list[Branch] = []
    built: dict[tuple[int, int, int], int] = {}

    def build(part: Formula, yes: int, no: int) -> int:
        key = (id(part), yes, no)
        if key not in built:
            built[key] = yes if yes == no else build_anew(part, yes, no)
        return built[key]

    def build_anew(part: Formula, yes: int, no: int) -> int:
        if isinstance(part, Atom):
            if (value := known(part)) is not None:
                return yes if value else no
            branches.append(Branch(part, yes, no))
            return len(branches) - 1
        assert isinstance(part, Connective)
        if isinstance(part, Not):
            return build(part.operands[0], no, yes)
        if isinstance(part, And):
            for operand in reversed(part.operands):
                yes = build(operand, yes, no)
            return yes
        if isinstance(part, Or):
            for operand in reversed(part.operands):
                no = build(operand, yes, no)
            return no
        left, right = part.operands
        if isinstance(part, Implies):
            return build(left, build(right, yes, no), yes)
        # The deeper side goes last: there it is built twice in all, not twice for each enclosing <=>.
        left, right = sorted(part.operands, key=lambda operand: operand._depth)
        return build(left, build(right, yes, no), build(right, no, yes))

    entry = build(formula, HOLDS, FAILS)
    return entry == HOLDS if entry < 0 else _reachable(branches, entry)


def _reachable(branches: list[Branch], entry: int) -> list[Branch]:
    wanted = {entry}
    index = {HOLDS: HOLDS, FAILS: FAILS}
    for at in range(entry, -1, -1):
        if at in wanted:
            index[at] = len(index) - 2
            wanted.update(branches[at][1:])
    kept = (branches[at] for at in index if at >= 0)
    return [Branch(atom, index[yes], index[no]) for atom, yes, no in kept]
