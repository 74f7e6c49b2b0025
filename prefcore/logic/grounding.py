"""Substitutions for variables that range over declared sets, as arrays."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prefcore._base.limits import check_memory
from prefcore.errors import ModelError, TooLargeError, unknown
from prefcore.logic.formulas import Formula, Function, Term
from prefcore.logic.symbols import name_key, term_text


class Template(NamedTuple):
    """A formula that stands for one ground formula for each substitution. With no ranges it is ground."""

    formula: Formula
    ranges: tuple[tuple[str, str], ...] = ()  # (variable, set)
    distinct: tuple[tuple[Term, Term], ...] = ()  # only substitutions under which these differ


class Substitutions:
    """The substitutions of a template, with the last variable varying fastest."""

    def __init__(self, template: Template, sets: Mapping[str, Sequence[Term]], limit: int, bytes_each: int) -> None:
        self._domains: dict[str, Sequence[Term]] = {}
        for variable, name in template.ranges:
            if name not in sets:
                raise unknown("set", name, sets)
            if variable in self._domains:
                raise ModelError(f"the variable {variable!r} is given two ranges")
            self._domains[variable] = sets[name]
        count = math.prod(map(len, self._domains.values()))
        if count > limit:
            many = f"{count:,}" if count <= 1e18 else "over 1e18"
            raise TooLargeError(f"the statement has {many} substitutions, and the limit for it is {limit:,}")
        check_memory(count * bytes_each, f"{count:,} substitutions")
        self._rows = np.arange(count)
        for left, right in template.distinct:
            self.keep_distinct(left, right)

    def __len__(self) -> int:
        return len(self._rows)

    def variables_in(self, term: Term) -> Iterator[str]:
        if isinstance(term, Function):
            for argument in term.arguments:
                yield from self.variables_in(argument)
        elif isinstance(term, str) and term in self._domains:
            yield term

    def keep_distinct(self, left: Term, right: Term) -> None:
        codes: dict[str, int] = {}

        def code(term: Term) -> int:
            return codes.setdefault(name_key(term_text(term)), len(codes))

        self._rows = self._rows[self.evaluate(left, code) != self.evaluate(right, code)]

    def evaluate(self, term: Term, number: Callable[[Term], int]) -> NDArray[np.int32]:
        """`number` of the ground term under each substitution. It is called once for each ground term."""
        used = set(self.variables_in(term))
        # Rows count in a mixed radix; zero the digits of the variables that the term lacks.
        places, place, keys = {}, 1, np.zeros_like(self._rows)
        for variable, domain in reversed(self._domains.items()):
            if variable in used and len(self._rows):
                places[variable] = place
                keys += self._rows // place % len(domain) * place
            place *= len(domain)
        is_present = np.zeros(place, bool)
        is_present[keys] = True
        numbers = np.empty(place, np.int32)
        for key in np.flatnonzero(is_present).tolist():
            binding = {v: self._domains[v][key // at % len(self._domains[v])] for v, at in places.items()}
            numbers[key] = number(_substitute(term, binding))
        return numbers[keys]


def _substitute(term: Term, binding: Mapping[str, Term]) -> Term:
    if isinstance(term, Function):
        return Function(term.name, tuple(_substitute(argument, binding) for argument in term.arguments))
    return binding.get(term, term) if isinstance(term, str) else term
