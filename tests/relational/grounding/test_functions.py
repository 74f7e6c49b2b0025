"""Functions, against the same formulas with their values written out."""

import itertools
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import prefcore as pc

parse = pc.MarkovLogicNetwork.parse
PEOPLE = [0, 1, 2]
HEAD = "t = {0, 1, 2}\nP(t)\nR(t, t)\nC(t, t?)\nt f(t)\nt g(t, t)\n0.4 P(1)\n"
BUILT_IN = {"plus": lambda a, b: a + b, "times": lambda a, b: a * b, "mod": lambda a, b: a % b if b else None}


def random_term(rng, depth):
    if depth == 0 or rng.random() < 0.3:
        return rng.choice(["x", "y", "x", "y", 1])
    name = rng.choice(["f", "f", "g", *BUILT_IN])
    if name in BUILT_IN:
        return name, rng.choice("xy"), rng.choice("xy")
    return name, *(random_term(rng, depth - 1) for _ in range(1 + (name == "g")))


def text(term):
    return f"{term[0]}({', '.join(map(text, term[1:]))})" if isinstance(term, tuple) else str(term)


def value(term, known):
    """None where there is none."""
    if not isinstance(term, tuple):
        return known.get(term, term)
    arguments = [value(each, known) for each in term[1:]]
    found = BUILT_IN[term[0]](*arguments) if term[0] in BUILT_IN else known.get((term[0], *arguments))
    return found if found in PEOPLE else None


@settings(max_examples=25)
@given(st.integers(0, 1 << 30))
def test_a_grounding_exists_where_every_function_has_a_value(seed):
    rng = random.Random(seed)
    calls = [("f", a) for a in PEOPLE] + [("g", a, b) for a in PEOPLE for b in PEOPLE]
    known = {call: rng.choice(PEOPLE) for call in calls if rng.random() < 0.8}
    evidence = [f"{found} = {text(call)}" for call, found in known.items()]
    evidence += [f"R({a}, {b})" for a in PEOPLE for b in PEOPLE if rng.random() < 0.5]
    closed = rng.choice([[], ["R"]])
    terms = [random_term(rng, 2) for _ in range(3)]
    body = rng.choice(["R({0}, {1}) => P({2})", "R({0}, {1}) ^ !P({2})", "C({0}, {1}) <=> P({2})"])
    body = f"({body}) {rng.choice('^v')} (P({{x}}) ^ P({{y}}))"
    by_x = {x: [] for x in PEOPLE}
    for x, y in itertools.product(PEOPLE, PEOPLE):
        values = [value(term, {**known, "x": x, "y": y}) for term in terms]
        if None not in values:
            by_x[x].append(f"({body.format(*values, x=x, y=y)})")
    formula = body.format(*map(text, terms), x="x", y="y")
    written_out = "\n".join(f"0.7 {each}" for own in by_x.values() for each in own)
    found = parse(f"{HEAD}0.7 {formula}", evidence, closed)
    wanted = parse(HEAD + written_out, evidence, closed)
    assert found.log_partition() == pytest.approx(wanted.log_partition())
    assert found.expected_counts()[1] == pytest.approx(wanted.expected_counts()[1:].sum())
    some = "\n".join(f"0.7 {' v '.join(own)}" for own in by_x.values() if own)
    found = parse(f"{HEAD}0.7 EXIST y {formula}", evidence, closed)
    assert found.log_partition() == pytest.approx(parse(HEAD + some, evidence, closed).log_partition())


def test_functions_in_comparisons_and_questions():
    model = parse(HEAD + "log(3) P(x) ^ f(x) != x\nlog(2) R(x, y) ^ y = f(x + 1)", "1 = f(0)\n2 = f(2)")
    assert model.marginals("P")[[0, 2]] == pytest.approx([0.75, 0.5])
    assert [model.probability(query) for query in ("R(1, f(2))", "R(0, f(2))")] == pytest.approx([2 / 3, 0.5])
    assert model.observe("0 = f(1)").probability("P(f(f(0)))") == pytest.approx(0.75)
    with pytest.raises(pc.ModelError, match=r"g\(1, 1\) has no value"):
        model.probability("P(g(1, 1))")
    with pytest.raises(pc.InconsistentError, match=r"both 1 = f\(0\) and 0 = f\(0\)"):
        model.observe("0 = f(0)")
    with pytest.raises(pc.TooLargeError, match="has a function"):
        model.log_partition(method="lifted")


def test_a_function_is_joined_and_never_crossed():
    size = 40_000
    text = "P(t)\nt next(t)\nlog(3) P(next(next(x)))"
    with pc.options(memory="100 MB"):
        chances = parse(text, {"next": [(at, at + 1) for at in range(size)]}).marginals("P")
    assert chances[[1, 2, size]] == pytest.approx([0.5, 0.75, 0.75])
