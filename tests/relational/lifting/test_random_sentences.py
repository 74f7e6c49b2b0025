"""Random sentences of two variables, with quantifiers and counts, against the enumeration of their worlds."""

import math
import random

import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from relational_oracle import PREDICATES, SIGNS, TYPES, Case, Worlds, free_terms, text

import prefcore as pc

seeds = st.integers(0, 10**9)
KINDS = {**PREDICATES, "F": ("t", "t!"), "G": ("t", "t?")}
SHAPES = [
    (3, "PR"),
    (3, "PQR"),
    (3, "RS"),
    (2, "PRUW"),
    (3, "PUW"),
    (4, "PW"),
    (5, "PQS"),
    (3, "CPW"),
    (3, "FP"),
    (3, "GP"),
    (3, "R"),
]


def sentence(rng, case, variables, depth):
    """No part of it has more than two variables, and its free ones are among these."""
    roll = rng.random()
    if depth == 0 or roll < 0.1:
        kinds = {TYPES[variable] for variable in variables} | {"c"}
        fitting = [name for name, types in case.predicates.items() if {kind[0] for kind in types} <= kinds]
        name = rng.choice(fitting if fitting and rng.random() < 0.95 else list(case.predicates))
        terms = []
        for kind in case.predicates[name]:
            own = [variable for variable in variables if TYPES[variable] == kind[0]]
            unused = [variable for variable in own if variable not in terms]
            terms.append(rng.choice(unused or own if own and rng.random() < 0.95 else case.domains[kind[0]]))
        return ("atom", name, *terms)
    if roll < (0.3 if len(variables) == 2 else 0.75):
        outer = rng.choice(variables) if variables else ""
        choices = [v for v in ("xya" if "W" in case.predicates else "xy") if v != outer]
        bound = "".join(rng.sample(choices, 1 if outer else rng.randint(1, 2)))
        body = sentence(rng, case, outer + bound, depth - 1)
        bound = "".join(v for v in bound if (v, 0) in free_terms(body, True))
        if not bound:
            return body
        if len(bound) == 1 and rng.random() < 0.4:
            return (rng.choice(["exist", "forall"]), bound, body)
        return ("count", bound, body, rng.choice(list(SIGNS)), rng.randint(0, 2 * len(bound)))
    kind = rng.choice(["!", "^", "v", "=>", "<=>"])
    return (kind, *(sentence(rng, case, variables, depth - 1) for _ in range(1 if kind == "!" else 2)))


def random_theory(seed, shapes=SHAPES):
    rng = random.Random(seed)
    people, names = rng.choice(shapes)
    domains = {"t": list(range(1, people + 1)), "u": ["A", "B"], "c": ["Red", "Green", "Blue"]}
    case = Case(domains, {name: KINDS[name] for name in names})
    spread = rng.choice([1, 1, 5, 60])
    if "R" in names and rng.random() < 0.4:
        both_ways = ("=>", ("atom", "R", "x", "y"), ("atom", "R", "y", "x"))
        case.formulas.append((both_ways, rng.choice([math.inf, 0.8])))
    for _ in range(rng.randint(1, 3)):
        formula = sentence(rng, case, rng.choice(["", "x", "x", "x", "xy", "a" if "W" in names else "y"]), 2)
        case.formulas.append((formula, math.inf if rng.random() < 0.3 else rng.uniform(-spread, spread)))
    atoms = [atom for name in names for atom in case.atoms(name)]
    for atom in rng.sample(atoms, rng.choice([0, 0, 1, 2])):
        case.evidence[atom] = rng.random() < 0.5
    return case, rng


def check(seed, shapes=SHAPES):
    case, rng = random_theory(seed, shapes)
    worlds = Worlds(case)
    if worlds.log_total() == -math.inf:
        with pytest.raises(pc.InconsistentError):
            case.model().log_partition(method="lifted")
        return
    model = case.model()
    assert model.log_partition(method="lifted") == pytest.approx(worlds.log_total(), rel=1e-12, abs=1e-11)
    query = sentence(rng, case, "", rng.randint(0, 2))
    expected = worlds.log_total(query) - worlds.log_total()
    assert model.log_probability(text(query), method="lifted") == pytest.approx(expected, abs=1e-9)
    means = worlds.counts @ worlds.chances()
    name = rng.choice([*case.predicates, "counts", "covariance"])
    if name == "counts":
        assert model.expected_counts(method="lifted") == pytest.approx(means, abs=1e-9)
    elif name == "covariance":
        gaps = worlds.counts - means[:, None]
        assert model.count_covariance(method="lifted") == pytest.approx(gaps * worlds.chances() @ gaps.T, abs=1e-9)
    else:
        assert model.marginals(name, method="lifted") == pytest.approx(worlds.marginals(name), abs=1e-10)


def check_unless_refused(seed):
    """A few sentences in a thousand have too many counters and named individuals together."""
    try:
        check(seed)
    except pc.TooLargeError:
        reject()


@settings(max_examples=settings().max_examples // 8)
@given(seeds)
def test_lifting_agrees_with_enumeration(seed):
    check_unless_refused(seed)


@settings(max_examples=settings().max_examples // 20)
@given(seeds)
def test_so_do_the_ways_that_only_large_models_take(seed):
    with pytest.MonkeyPatch.context() as patch:
        as_if_large(patch)
        check_unless_refused(seed)


def as_if_large(patch):
    """Cells are filled in turn and in the best order, and a query's terms become cases."""
    patch.setattr("prefcore.relational.lifting.counting.MAX_CELLS", 0)
    patch.setattr("prefcore.relational.lifting.signed.layout.FEW_INDIVIDUALS", 1)
    patch.setattr("prefcore.relational.lifting.signed.cell_sum.QUICK_OPERATIONS_A_STEP", 0)
    patch.setattr("prefcore.relational.lifting.signed.cell_sum.FIXED_ROW_OPERATIONS", 0)
