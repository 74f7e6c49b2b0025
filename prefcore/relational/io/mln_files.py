"""Write a Markov logic network or a decision network as a file that holds its evidence too."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from prefcore.errors import ModelError, ParseError
from prefcore.logic.first_order import UTILITY_MARK
from prefcore.logic.formulas import Formula
from prefcore.relational.representation.evidence import Observations
from prefcore.relational.representation.problem import Factor
from prefcore.relational.representation.signature import Domain, Signature
from prefcore.relational.representation.terms import write, write_constant

SUFFIX = ".mln"
FORMAT = 1


def header(kind: str) -> str:
    return f"// prefcore {kind}, format {FORMAT}"


def check_format(text: str, file: str | None, dialect: str | None = None) -> None:
    if match := re.match(r"\ufeff?// prefcore [a-zA-Z ]+, format ([0-9]{1,9})", text):
        if int(match[1]) > FORMAT:
            raise ParseError(f"this file has format {match[1]}, which needs a later prefcore", file, 1)
        if dialect is not None:
            raise ModelError("a file that prefcore saved is in the default dialect, so it takes no dialect")


def write_model(
    signature: Signature,
    factors: Sequence[Factor],
    seen: Sequence[Observations],
    closed: frozenset[str],
    closed_unless_queried: frozenset[str],
    dialect: str | None,
    decisions: tuple[frozenset[str], Sequence[Factor]] | None = None,
) -> Iterator[str]:
    """`decisions` has a decision network's action predicates and its utilities."""
    actions, utilities = decisions or (frozenset(), ())
    yield header("decision network" if decisions else "Markov logic network")
    yield from (f"{name} = {{{_constants(domain)}}}" for name, domain in signature.domains.items())
    for name, predicate in signature.predicates.items():
        mark = "?" if predicate.is_optional else "!"
        types = [
            domain.name + mark * (place in predicate.value_places) for place, domain in enumerate(predicate.domains)
        ]
        yield f"{'action ' * (name in actions)}{name}({', '.join(types)})"
    for factor in factors:
        weights = _numbers(factor)
        yield f"{factor.text()}." if weights == "float('inf')" else f"{weights} {factor.text()}"
    for factor in utilities:
        yield f":{_numbers(factor)} {write(cast(Formula, factor.formula), factor.marked, mark=UTILITY_MARK)}"
    for directive, names in (("closed", closed), ("closed-unless-queried", closed_unless_queried)):
        if names:
            yield f"#{directive} {', '.join(sorted(names))}"
    if dialect:
        yield f"#dialect {dialect}"
    if seen:
        yield "#evidence"
    for each in seen:
        for row, truth in zip(each.rows.tolist(), each.truth.tolist(), strict=True):
            constants = (
                write_constant(d.values[number]) for d, number in zip(each.predicate.domains, row, strict=True)
            )
            yield f"{['!', '', '?'][truth]}{each.predicate.name}({', '.join(constants)})"


def _numbers(factor: Factor) -> str:
    table = np.where(np.isinf(factor.logs[:, 0]), np.inf, factor.logs[:, 1])
    # The text marks every use of a variable, so its axes are read back in order of first use.
    axes = [factor.marked.index(variable) for variable in factor.variables if variable in factor.marked]
    numbers = table.reshape([len(v.domain) for v in factor.marked]).transpose(axes).ravel().tolist()
    texts = [f"float('{x}')" if math.isinf(x) else repr(x) for x in numbers or [factor.fallback or 0.0]]
    return texts[0] if len(set(texts)) == 1 else f"[{', '.join(texts)}]"


def _constants(domain: Domain) -> str:
    if isinstance(domain.values, range) and len(domain) > 2 and domain.values.step == 1:
        return f"{domain.values[0]}, ..., {domain.values[-1]}"
    return ", ".join(map(write_constant, domain.values))
