"""Write a Markov logic network or a decision network as a file that holds its evidence too."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from prefcore.errors import ModelError, ParseError
from prefcore.logic.first_order import UTILITY_MARK
from prefcore.logic.formulas import And, Formula, Not, Or
from prefcore.relational.representation.evidence import Observations
from prefcore.relational.representation.problem import MAX_WEIGHT, Factor
from prefcore.relational.representation.signature import Domain, Signature
from prefcore.relational.representation.terms import Fixed, Test, all_leaves, variables_in, write, write_constant
from prefcore.syntax.lines import QUOTED

SUFFIX = ".mln"
FORMAT = 2  # it added functions, formulas with no weight, #fixweight, #query and #fitted

_HEADER = re.compile(r"\ufeff?// prefcore [a-zA-Z ]+, format ([0-9]{1,9})")


def header(kind: str, version: int = 1) -> str:
    return f"// prefcore {kind}, format {version}"


def is_saved(text: str) -> bool:
    return bool(_HEADER.match(text))


def check_format(text: str, file: str | None, dialect: str | None = None, latest: int = 1) -> None:
    if match := _HEADER.match(text):
        if int(match[1]) > latest:
            raise ParseError(f"this file has format {match[1]}, which needs a later prefcore", file, 1)
        if dialect is not None:
            raise ModelError("a file that prefcore saved is in the default dialect, so it takes no dialect")


def write_model(
    signature: Signature,
    factors: Sequence[Factor],
    seen: Sequence[Observations],
    lists: Mapping[str, frozenset[str] | None],
    dialect: str | None,
    decisions: tuple[frozenset[str], Sequence[Factor]] | None = None,
) -> Iterator[str]:
    """`lists` has the predicates for each directive. `decisions` has the action predicates and the utilities."""
    actions, utilities = decisions or (frozenset(), ())
    yield header("decision network" if decisions else "Markov logic network", FORMAT)
    yield from (f"{name} = {{{_constants(domain)}}}" for name, domain in signature.domains.items())
    for name, predicate in signature.predicates.items():
        if predicate.is_function:
            *arguments, value = (domain.name for domain in predicate.domains)
            yield f"{value} {name}({', '.join(arguments)})"
            continue
        mark = "?" if predicate.is_optional else "!"
        types = [
            domain.name + mark * (place in predicate.value_places) for place, domain in enumerate(predicate.domains)
        ]
        yield f"{'action ' * (name in actions)}{name}({', '.join(types)})"
    for factor in factors:
        yield _rule(_with_types_shown(factor, signature) if dialect == "alchemy" else factor)
    for factor in utilities:
        yield f":{_numbers(factor)} {write(cast(Formula, factor.formula), factor.marked, mark=UTILITY_MARK)}"
    for directive, names in lists.items():
        if names is not None:
            yield f"#{directive} {', '.join(sorted(names))}".rstrip()
    if any(factor.fitted_shape is not None for factor in factors):
        yield "#fitted"
    if dialect:
        yield f"#dialect {dialect}"
    if seen:
        yield "#evidence"
    for each in seen:
        yield from map(each.text, range(len(each.rows)))


def _with_types_shown(factor: Factor, signature: Signature) -> Factor:
    """A clause may have lost the atom that gave a variable its type. `A v !A` gives it again, and changes nothing."""
    formula = cast(Formula, factor.formula)
    terms = [term for leaf in all_leaves(formula) if isinstance(leaf, Test) for term in leaf.terms]
    typed = {variable.name for term in terms for variable in variables_in(term)}
    tautologies = []
    for variable in factor.variables:
        if variable.name in typed:
            continue
        for predicate in signature.predicates.values():
            domains = predicate.domains
            if not predicate.is_function and variable.domain in domains and all(map(len, domains)):
                atom = Test(predicate, tuple(variable if own is variable.domain else Fixed(own, 0) for own in domains))
                tautologies.append(Or(atom, Not(atom)))
                break
    return replace(factor, formula=And(formula, *tautologies)) if tautologies else factor


def _rule(factor: Factor) -> str:
    if factor.is_unweighted:
        return f"({factor.text()})"  # bare, an atom could be taken for a declaration
    if (np.isfinite(factor.logs) & (np.abs(factor.logs) > MAX_WEIGHT)).any():
        raise ModelError(f"{factor.cited()} has a weight past {MAX_WEIGHT:g}, so the file could not be loaded again")
    weights = _numbers(factor)
    if weights == "float('inf')":
        return f"{factor.text()}."
    return f"#fixweight\n{weights} {factor.text()}" if factor.is_fixed else f"{weights} {factor.text()}"


def _numbers(factor: Factor) -> str:
    table = np.where(np.isinf(factor.logs[:, 0]), np.inf, factor.logs[:, 1])
    # The axes are read back in the order of the marks in the text.
    names = [variable.name for variable in factor.marked]
    marks = re.findall(r"[( ]\+([^,)]+)", re.sub(QUOTED, "", factor.text())) if names else []
    axes = [names.index(name) for name in dict.fromkeys(marks)]
    numbers = table.reshape([len(v.domain) for v in factor.marked]).transpose(axes).ravel().tolist()
    texts = [f"float('{x}')" if math.isinf(x) else repr(x) for x in numbers or [factor.fallback or 0.0]]
    is_one_for_all = len(set(texts)) == 1 and (factor.fitted_shape is None or not numbers)
    return texts[0] if is_one_for_all else f"[{', '.join(texts)}]"


def _constants(domain: Domain) -> str:
    if isinstance(domain.values, range) and len(domain) > 2 and domain.values.step == 1:
        return f"{domain.values[0]}, ..., {domain.values[-1]}"
    return ", ".join(map(write_constant, domain.values))
