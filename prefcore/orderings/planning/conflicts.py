"""Decide whether any ordering satisfies the hard statements, and if none does, say which are to blame."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from prefcore._kernels.core.terms import Terms
from prefcore._kernels.graphs.precedence import Precedence
from prefcore.errors import InconsistentError, listed, shortened
from prefcore.logic.formulas import PRECEDES, Atom, atoms
from prefcore.orderings.planning.clause_cases import SearchTooLong, split_into_cases
from prefcore.orderings.representation.problem import Part, Problem
from prefcore.orderings.representation.statements import Ground, Statements, ends_of
from prefcore.orderings.representation.vocabulary import Vocabulary
from prefcore.syntax.names import write_name

EVIDENCE = -1  # in place of a line
SHRINKING_SECONDS = 2.0
SHOWN = 12


class Sources(NamedTuple):
    vocabulary: Vocabulary
    model: Statements
    evidence: Statements


def unsatisfiable_part(problem: Problem, unsettled: list[Part]) -> Part | None:
    """A component of the hard statements that no ordering satisfies. The hard pairs must have no cycle.

    A search for one satisfying case settles most components, and the rest are added to `unsettled`.
    """
    if all(clause.penalty < math.inf for clause in problem.clauses):
        return None
    hard = problem.hard_part()
    for part in hard.split(*hard.components):
        if part.problem.clauses:
            verdict = _search(part.problem, 200_000)
            if verdict is None:
                unsettled.append(part)
            elif not verdict:
                return part
    return None


def _search(problem: Problem, steps: int) -> bool | None:
    if problem.is_plainly_impossible:
        return False
    try:
        return any(True for _ in split_into_cases(problem, problem.clauses, steps + 50 * len(problem.clauses)))
    except SearchTooLong:
        return None


def inconsistency(sources: Sources, part: Part | None = None) -> InconsistentError:
    """Name a cycle if there is one, or else a small set of statements in conflict, from `part` if given."""
    size = len(sources.vocabulary.elements)
    first, second, line = map(
        np.concatenate, zip(sources.model.hard_pairs(), sources.evidence.hard_pairs(), strict=True)
    )

    def pairs(chosen: Sequence[int]) -> list[Ground]:
        return [Ground(Atom(PRECEDES, (int(first[i]), int(second[i]))), math.inf, int(line[i])) for i in chosen]

    precedence = Precedence(Terms(size, first, second, np.full(len(first), np.inf)))
    if not precedence.acyclic:
        cycle = precedence.cycle()
        start = cycle.index(min(cycle))
        return _cycle_error(pairs(cycle[start:] + cycle[:start]), sources.vocabulary)
    suspects = sources.model.hard_compounds() + sources.evidence.hard_compounds()
    if part is not None:
        inside = set(part.members.tolist())
        suspects = [s for s in suspects if any(ends_of(atom)[0] in inside for atom in atoms(s.formula))]
    chosen = np.arange(len(first)) if part is None else np.flatnonzero(np.isin(first, part.members))
    conflict = _shrink(pairs(chosen.tolist()) + suspects, size)
    cited = [_cite(statement, sources.vocabulary) for statement in conflict]
    together = "all of " if len(conflict) > 1 else ""
    return InconsistentError(f"{_lead(conflict)}: no ordering satisfies {together}{listed(cited, SHOWN, '; ')}")


def _shrink(conflict: list[Ground], size: int) -> list[Ground]:
    """Drop ever smaller runs of statements while the rest still conflict. Minimal, if time allows."""
    deadline = time.monotonic() + SHRINKING_SECONDS
    run = len(conflict)
    while run > 1:
        run = (run + 1) // 2
        at = 0
        while at < len(conflict) and time.monotonic() < deadline:
            rest = conflict[:at] + conflict[at + run :]
            statements = Statements()
            for statement in rest:
                statements.add(*statement)
            problem = statements.lower(size)
            if problem.is_plainly_impossible or unsatisfiable_part(problem, []):
                conflict = rest
            else:
                at += run
    return conflict


def _cycle_error(cycle: list[Ground], vocabulary: Vocabulary) -> InconsistentError:
    starts = [ends_of(next(atoms(link.formula)))[0] for link in cycle]
    names = [write_name(str(vocabulary.elements.values[v])) for v in starts]
    message = f"{_lead(cycle)}: they form the cycle {listed(names, 2 * SHOWN, ' > ')} > {names[0]}"
    if cited := [_cite(link, vocabulary) for link in sorted(cycle, key=lambda s: s.line > 0) if link.line]:
        message += f", with {listed(cited, SHOWN)}"
    return InconsistentError(message)


def _lead(conflict: list[Ground]) -> str:
    from_evidence = [statement.line == EVIDENCE for statement in conflict]
    if all(from_evidence):
        return "the conditions in the evidence are contradictory"
    return "the evidence and the hard statements conflict" if any(from_evidence) else "the hard statements conflict"


def _cite(statement: Ground, vocabulary: Vocabulary) -> str:
    text = shortened(vocabulary.write(statement.formula), 120)
    if statement.line == EVIDENCE:
        return f"{text} (evidence)"
    return f"{text} (line {statement.line})" if statement.line else text
