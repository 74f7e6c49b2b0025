"""Closed worlds, queries and `given=`, against the oracle."""

import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from relational_oracle import Worlds, random_case, random_formula, text

import prefcore as pc

parse = pc.MarkovLogicNetwork.parse
SMOKERS = "person = {A, B}\nSmokes(person)\nCancer(person)\n3 Smokes(x)\n2 Smokes(x) => Cancer(x)\n"


def small_case(seed):
    """With an at-most-one predicate, and with evidence of all three kinds on every kind of predicate."""
    case, rng = random_case(seed, people=2, most_bits=7)
    case.predicates["O"] = ("c?",)
    case.formulas.append((("atom", "O", "Blue"), 0.7))
    atoms = [atom for name in ("O", "C") if name in case.predicates for atom in case.atoms(name)]
    for atom in rng.sample(atoms, rng.randint(1, 3)):
        case.evidence[atom] = rng.choice([None, None, False, True])
    return case, rng


def written(case):
    """The model's text without its evidence, and the evidence."""
    lines = [f"{name} = {{{', '.join(map(str, constants))}}}" for name, constants in case.domains.items()]
    lines += [f"{name}({', '.join(types)})" for name, types in case.predicates.items()]
    lines += [f"{text(f)}." if weight == math.inf else f"{weight!r} [{text(f)}]" for f, weight in case.formulas]
    marks = {True: "", False: "!", None: "?"}
    return "\n".join(lines), [marks[truth] + text(("atom", *atom)) for atom, truth in case.evidence.items()]


def closable(case):
    return {atom[0] for atom in case.evidence} - {"C"}


def check(compute, wanted):
    if math.isnan(wanted) or wanted == -math.inf:
        with pytest.raises(pc.InconsistentError):
            compute()
    else:
        assert compute() == pytest.approx(wanted, abs=1e-9)


@settings(max_examples=60)
@given(st.integers(0, 1 << 30))
def test_a_closed_world_reopens_only_the_atoms_that_are_marked(seed):
    case, _ = small_case(seed)
    case.closed = list(case.predicates)
    check(lambda: case.model().log_partition(), Worlds(case).log_total())


@settings(max_examples=40)
@given(st.integers(0, 1 << 30))
def test_a_query_fixes_one_distribution(seed):
    case, rng = small_case(seed)
    query = rng.sample(list(case.predicates), 2)
    condition = random_formula(rng, case, "", 1)
    worlds = Worlds(replace(case, closed=closable(case) - set(query)))

    def log_total_given():
        model = parse(*written(case), dialect=rng.choice([None, "alchemy"]), query=query)
        return model.compile(text(condition)).evaluate([min(weight, 1e3) for _, weight in case.formulas])[0]

    check(log_total_given, worlds.log_total(condition))


def depended_on(case, condition):
    """The unlisted atoms that can change the condition's truth, against the other atoms of their variable."""
    worlds = Worlds(replace(case, formulas=[], closed=[], evidence={a: t for a, t in case.evidence.items() if t}))
    holds = worlds.holds(condition, {})
    atoms = list(worlds.truth)
    table = np.array([worlds.truth[atom] for atom in atoms]).T
    truth_of = {row.tobytes(): truth for row, truth in zip(table, holds, strict=True)}
    for place, atom in enumerate(atoms):
        without = table[table[:, place]].copy()
        without[:, place] = False
        pairs = zip(without, holds[table[:, place]], strict=True)
        if atom not in case.evidence and any(truth_of.get(row.tobytes(), truth) != truth for row, truth in pairs):
            yield atom


@settings(max_examples=30)
@given(st.integers(0, 1 << 30))
def test_without_a_query_what_is_given_reopens_the_atoms_that_it_is_about(seed):
    case, rng = small_case(seed)
    case.predicates.pop("C", None)
    case.formulas = [(formula, weight) for formula, weight in case.formulas if "'C'" not in repr(formula)]
    case.evidence = {atom: truth for atom, truth in case.evidence.items() if atom[0] != "C"}
    case.predicates["G"] = ()
    case.formulas.append((("=>", random_formula(rng, case, "", 1), ("atom", "G")), 1.5))
    condition = random_formula(rng, case, "", rng.randint(0, 1))
    other = text(random_formula(rng, case, "", 0))
    plain = text(condition)
    if (
        Worlds(replace(case, formulas=[], closed=[], evidence={a: t for a, t in case.evidence.items() if t})).size
        > 1000
    ):
        return
    reopened = dict.fromkeys(depended_on(case, condition))
    worlds = Worlds(replace(case, closed=closable(case), evidence={**reopened, **case.evidence}))
    with np.errstate(invalid="ignore"):
        wanted = math.exp(worlds.log_total(condition, ("atom", "G")) - worlds.log_total(condition))
    for same in (plain, f"({plain}) v ({plain})", f"({plain}) ^ ({other} v !{other})"):
        with warnings.catch_warnings(action="ignore"):
            check(lambda same=same: parse(*written(case), dialect="alchemy").probability("G", same), wanted)


def test_without_a_query_alchemys_rule_warns():
    model = parse(SMOKERS, "Smokes(A)", dialect="alchemy")
    with pytest.warns(pc.PrefcoreWarning, match="atoms of Smokes.*query="):
        assert model.probability("Cancer(B)") == 0.5
    with pytest.warns(pc.PrefcoreWarning, match="query="):
        assert model.estimate("Cancer(B)", "Smokes(B) v Smokes(B)", method="bp").value == pytest.approx(0.880797)
    assert parse(SMOKERS, "Smokes(A) !Smokes(B)", dialect="alchemy").probability("Cancer(B)") == 0.5


def test_an_empty_world_is_not_returned_in_silence():
    model = parse(SMOKERS, closed_world=["Smokes", "Cancer"])
    for call in (model.most_probable, lambda: model.sample(2)):
        with pytest.warns(pc.PrefcoreWarning, match="world is empty"):
            assert call() == {}


def test_a_query_holds_for_later_evidence_and_in_a_saved_file(tmp_path):
    parse(SMOKERS, query="Cancer").observe("Smokes(A)").save(tmp_path / "m.mln")
    assert pc.load(tmp_path / "m.mln").marginals("Smokes").tolist() == [1, 0]
    assert pc.load(tmp_path / "m.mln", query=["Smokes"]).marginals("Smokes")[1] > 0.9
    with pytest.raises(pc.ModelError, match="Smokes is declared closed"):
        parse(SMOKERS, closed_world=["Smokes"], query=["Smokes"])
    with pytest.warns(pc.PrefcoreWarning, match="closes Smokes, which Tuffy"):
        parse(SMOKERS + "*Old(person)", "Smokes(A)", query=["Cancer"])
