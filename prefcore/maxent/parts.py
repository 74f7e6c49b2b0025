"""Split formulas into parts that share no atom, even through others, and so do not affect each other."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

from prefcore.maxent.trees import key_of
from prefcore.relational.representation.problem import Factor
from prefcore.relational.representation.terms import Fixed, Test, all_leaves


def atoms_in(factor: Factor) -> list[Test]:
    if factor.formula is None:
        return list(factor.atoms)
    return [leaf for leaf in all_leaves(factor.formula) if isinstance(leaf, Test)]


def unlinked(items: Sequence[list[Test]]) -> tuple[list[list[int]], list[list[int]]]:
    """From the atoms of each item, the items of each part: those that are wholly ground, and the others.

    An atom with a variable links all the atoms of its predicate.
    """
    is_open = {
        atom.predicate.name
        for atoms in items
        for atom in atoms
        if not all(isinstance(term, Fixed) for term in atom.terms)
    }
    parents = list(range(len(items)))

    def root_of(item: int) -> int:
        while parents[item] != item:
            parents[item] = parents[parents[item]]
            item = parents[item]
        return item

    first_users: dict[Hashable, int] = {}
    for item, atoms in enumerate(items):
        for atom in atoms:
            name = atom.predicate.name
            user = first_users.setdefault(name if name in is_open else (name, key_of(atom)), item)
            parents[root_of(item)] = root_of(user)
    parts: defaultdict[int, list[int]] = defaultdict(list)
    for item in range(len(items)):
        parts[root_of(item)].append(item)
    open_roots = {root_of(first_users[name]) for name in is_open}
    ground = [own for root, own in parts.items() if root not in open_roots]
    return ground, [own for root, own in parts.items() if root in open_roots]
