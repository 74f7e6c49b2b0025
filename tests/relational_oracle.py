"""A naive reading of Markov logic that shares no code with the package, and random models for it.

A formula is ("atom", predicate, term, ...), ("=" or "<", term, term), ("exist" or "forall", variable, formula),
("count", variables, formula, sign, number) or (connective, operand, ...).
A term is a variable's name, a constant, or (variable, offset).
"""

import itertools
import math
import operator
import random
from dataclasses import dataclass, field

import numpy as np
from scipy.special import logsumexp

import prefcore as pc

PREDICATES = {"S": (), "P": ("t",), "Q": ("t",), "R": ("t", "t"), "U": ("u",), "W": ("t", "u"), "C": ("u", "c!")}
PREDICATES["O"] = ("c?",)
VARIABLES = {"t": "xyz", "u": "ab", "c": "k"}
SIGNS = {"=": operator.eq, "<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt, "!=": operator.ne}
TYPES = {name: kind for kind, names in VARIABLES.items() for name in names}


@dataclass
class Case:
    domains: dict
    predicates: dict
    formulas: list = field(default_factory=list)  # (formula, weight)
    evidence: dict = field(default_factory=dict)  # (predicate, constant, ...) -> True, False or None
    closed: list = field(default_factory=list)

    def model(self):
        lines = [f"{name} = {{{', '.join(map(str, constants))}}}" for name, constants in self.domains.items()]
        lines += [f"{name}({', '.join(types)})" for name, types in self.predicates.items()]
        lines += [f"{text(f)}." if weight == math.inf else f"{weight!r} {text(f)}" for f, weight in self.formulas]
        marks = {True: "", False: "!", None: "?"}
        evidence = "\n".join(marks[truth] + text(("atom", *atom)) for atom, truth in self.evidence.items())
        return pc.MarkovLogicNetwork.parse("\n".join(lines), evidence, self.closed)

    def atoms(self, name):
        return [(name, *own) for own in itertools.product(*(self.domains[t[0]] for t in self.predicates[name]))]


def text(formula):
    kind, *parts = formula
    terms = [
        f"{term[0]} {'+-'[term[1] < 0]} {abs(term[1])}" if type(term) is tuple else str(term)
        for term in parts * (kind in ("atom", "=", "<"))
    ]
    if kind == "atom":
        return f"{terms[0]}({', '.join(terms[1:])})" if terms[1:] else terms[0]
    if kind in ("=", "<"):
        return f" {kind} ".join(terms)
    if kind in ("exist", "forall"):
        return f"{kind.upper()} {parts[0]} ({text(parts[1])})"
    if kind == "count":
        return f"EXIST{parts[2]}{parts[3]} {', '.join(parts[0])} ({text(parts[1])})"
    return f"!({text(parts[0])})" if kind == "!" else f" {kind} ".join(f"({text(part)})" for part in parts)


def free_terms(formula, in_atoms_only=False):
    kind, *parts = formula
    if kind in ("atom", "=", "<"):
        terms = [term if type(term) is tuple else (term, 0) for term in parts[kind == "atom" :]]
        return {term for term in terms if term[0] in TYPES and (kind == "atom" or not in_atoms_only)}
    if kind in ("exist", "forall", "count"):
        return {term for term in free_terms(parts[1], in_atoms_only) if term[0] not in parts[0]}
    return set().union(*(free_terms(part, in_atoms_only) for part in parts))


class Worlds:
    """All those that agree with the evidence, as one truth vector for each ground atom."""

    def __init__(self, case):
        self.case, choices = case, []
        for name, types in case.predicates.items():
            blocks = {}
            for atom in case.atoms(name):
                blocks.setdefault(atom[:-1] if types and types[-1][1:] else atom, []).append(atom)
            for atoms in blocks.values():
                options = [*atoms, None][: len(atoms) + (not types or not types[-1].endswith("!"))]
                known = {atom: case.evidence.get(atom, False if name in case.closed else None) for atom in atoms}
                choices.append([o for o in options if all(truth in (None, atom == o) for atom, truth in known.items())])
        picks = (
            np.indices([len(options) for options in choices if len(options) != 1]).reshape(
                -1, math.prod(map(len, choices))
            )
            if all(choices)
            else None
        )
        self.size = math.prod(map(len, choices))
        self.truth = {atom: np.zeros(self.size, bool) for name in case.predicates for atom in case.atoms(name)}
        varied = iter(picks if self.size else ())
        for options in choices if self.size else ():
            pick = next(varied) if len(options) > 1 else np.zeros(self.size)
            self.truth.update({atom: pick == number for number, atom in enumerate(options) if atom})
        self.counts, self.logs = np.zeros((len(case.formulas), self.size)), np.zeros(self.size)
        for counts, (formula, weight) in zip(self.counts, case.formulas, strict=True):
            each = [
                self.holds(formula, values)
                for values in self.substitutions(sorted({v for v, _ in free_terms(formula)}), formula)
            ]
            counts += sum(holds.astype(int) for holds in each)
            self.logs += np.where(counts == len(each), 0, -np.inf) if weight == math.inf else weight * counts

    def substitutions(self, variables, formula):
        for constants in itertools.product(*(self.case.domains[TYPES[variable]] for variable in variables)):
            values = dict(zip(variables, constants, strict=True))
            moved = ((v, values[v] + offset) for v, offset in free_terms(formula, True) if offset and v in values)
            if all(value in self.case.domains[TYPES[v]] for v, value in moved):
                yield values

    def holds(self, formula, values):
        kind, *parts = formula
        if kind in ("atom", "=", "<"):
            terms = [values[t[0]] + t[1] if type(t) is tuple else values.get(t, t) for t in parts]
            return (
                self.truth[tuple(terms)]
                if kind == "atom"
                else np.full(self.size, terms[0] == terms[1] if kind == "=" else terms[0] < terms[1])
            )
        if kind in ("exist", "forall"):
            each = [self.holds(parts[1], {**values, **own}) for own in self.substitutions([parts[0]], parts[1])]
            return (np.any if kind == "exist" else np.all)(np.reshape(each, (len(each), self.size)), axis=0)
        if kind == "count":
            each = [self.holds(parts[1], {**values, **own}) for own in self.substitutions(parts[0], parts[1])]
            return SIGNS[parts[2]](np.reshape(each, (len(each), self.size)).sum(axis=0), parts[3])
        each = [self.holds(part, values) for part in parts]
        if kind in ("^", "v"):
            return (np.all if kind == "^" else np.any)(each, axis=0)
        return ~each[0] if kind == "!" else ~each[0] | each[1] if kind == "=>" else each[0] == each[1]

    def log_total(self, *conditions):
        logs = self.logs[np.all([np.ones(self.size, bool), *(self.holds(f, {}) for f in conditions)], axis=0)]
        return logsumexp(logs) if np.isfinite(logs).any() else -math.inf

    def chances(self):
        return np.exp(self.logs - self.log_total())

    def marginals(self, name):
        shape = [len(self.case.domains[t[0]]) for t in self.case.predicates[name]]
        return np.reshape([self.chances() @ self.truth[atom] for atom in self.case.atoms(name)], shape)


def random_formula(rng, case, variables, depth=2, is_plain=False):
    """Its free variables are among `variables`. A plain one has no quantifier and no arithmetic."""

    def term(kind):
        own = [v for v in variables if TYPES[v] == kind]
        if not own or rng.random() < 0.15:
            return rng.choice(case.domains[kind])
        return (
            (rng.choice(own), rng.choice([-1, 1]))
            if kind == "t" and not is_plain and rng.random() < 0.15
            else rng.choice(own)
        )

    name, roll = rng.choice(list(case.predicates)), rng.random()
    if depth == 0 or roll < 0.15:
        atom = ("atom", name, *(term(t[0]) for t in case.predicates[name]))
        typed = sorted(v for v, _ in free_terms(atom) if TYPES[v] == "t")
        if typed and rng.random() < 0.2 and "P" in case.predicates:
            other = term("t")
            typing = ("atom", "P", other[0] if type(other) is tuple else other)
            return (rng.choice("^v"), atom, ("=" if is_plain else rng.choice("=<"), typed[0], other), typing)
        return atom
    if roll < 0.3 and not is_plain:
        variable = rng.choice("xyza")
        body = random_formula(rng, case, variables + variable * 2, depth - 1)
        return (
            (rng.choice(["exist", "forall"]), variable, body)
            if any(v == variable for v, _ in free_terms(body, True))
            else body
        )
    kind = rng.choice(["!", "^", "v", "=>", "<=>"])
    count = 1 if kind == "!" else rng.choice([2, 2, 2, 3, 6 - 3 * is_plain]) if kind in "^v" else 2
    return (kind, *(random_formula(rng, case, variables, depth - 1, is_plain) for _ in range(count)))


def random_case(seed, is_plain=False, people=None, most_bits=12):
    """A plain one has at most two variables in a formula, so that it can be lifted."""
    rng = random.Random(seed)
    domains = {"t": list(range(1, 1 + (people or rng.randint(1, 3)))), "u": ["A", "B"], "c": ["Red", "Green", "Blue"]}
    case = Case(domains, {name: PREDICATES[name] for name in sorted(rng.sample(list(PREDICATES), rng.randint(2, 4)))})
    spread = rng.choice([1, 1, 4, 800])
    for _ in range(rng.randint(1, 4)):
        variables = rng.choice(["xy", "xy", "xa", "x", "ak", "ab"]) if is_plain else "xyzak"
        formula = random_formula(rng, case, variables, rng.randint(1, 2), is_plain)
        case.formulas.append((formula, math.inf if rng.random() < 0.15 else rng.uniform(-spread, spread)))
    atoms = [atom for name in case.predicates for atom in case.atoms(name)]
    case.closed = [name for name in case.predicates if name != "C" and rng.random() < 0.15]
    for atom in rng.sample(atoms, min(rng.choice([0, 0, 2, 4]), len(atoms))):
        case.evidence[atom] = rng.choice([True, False] if atom[0] in "CO" else [True, False, None])
    while sum(case.evidence.get(a, a[0] in case.closed or None) is None for a in atoms) > most_bits:
        case.evidence[rng.choice(atoms)] = rng.random() < 0.3
    return case, rng
