"""Maximum entropy, against a linear program and a generic optimiser over all the worlds."""

import math
import pickle
import random
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from relational_oracle import Case, Worlds, free_terms, random_formula, text
from scipy.optimize import linprog, minimize
from scipy.special import logsumexp
from text_readers import LOG4KR

import prefcore as pc
from prefcore._entropy import cooling, linear, solutions, support
from prefcore.cli import main
from prefcore.maxent import engines

parse = pc.KnowledgeBase.parse
AB = "type(a)\ntype(b)\ntype(c)\n"


def upper(formula):
    return re.sub(r"\b([xy])\b", lambda match: match[1].upper(), text(formula)).replace(" v ", " || ")


def naive(worlds, rules, prior=None):
    """Each world's probability, or None if the rules are inconsistent."""
    prior = np.ones(worlds.size) if prior is None else prior
    scores, applies = [], []
    for consequence, antecedent, d in rules:
        both = ("^", consequence, antecedent)
        each = list(worlds.substitutions(sorted({v for v, _ in free_terms(both)}), both))
        applies.append(sum(worlds.holds(antecedent, values).astype(int) for values in each))
        scores.append(sum(worlds.holds(both, values).astype(int) for values in each) - d * applies[-1])
    scores, size = np.array(scores), worlds.size
    # The largest support: as many worlds as can have a mass of 1 at once, with no bound on the total.
    program = linprog(
        np.append(np.zeros(size), -np.ones(size)),
        np.hstack([-np.eye(size), np.eye(size)]),
        np.zeros(size),
        np.hstack([scores, 0 * scores]),
        np.zeros(len(rules)),
        [(0, None if chance else 0) for chance in prior] + [(0, 1)] * size,
    )
    is_possible = program.x[size:] > 0.5
    if not all(counts[is_possible].any() for counts in applies):
        return None

    def dual(weights):
        logs = weights @ scores[:, is_possible] + np.log(prior[is_possible])
        return logsumexp(logs), scores[:, is_possible] @ np.exp(logs - logsumexp(logs))

    weights = minimize(dual, np.zeros(len(rules)), jac=True, tol=1e-13).x
    logs = np.where(is_possible, weights @ scores + np.log(np.maximum(prior, 1e-300)), -np.inf)
    return np.exp(logs - logsumexp(logs))


ROUTES = {
    "enumerate": [(engines, "ENGINES", ("enumerate",))],
    "lifted": [(engines, "ENGINES", ("lifted",))],
    "eliminate": [(engines, "ENGINES", ("eliminate",))],
    "krylov": [(linear, "ALWAYS_DENSE", 0), (linear, "MAX_DENSE", 0), (solutions, "FEW_CONDITIONS", 0)],
    "cuts": [(support, "MAX_ROWS", 0)],
    "cooling": [(solutions, "FIRST_STEPS", 0), (cooling, "FEW_GROUNDINGS", 0)],
    "lifted afresh": [(engines, "ENGINES", ("lifted",)), (engines, "MAX_EDGES", -1)],
    "eliminate afresh": [(engines, "ENGINES", ("eliminate",)), (engines, "MAX_EDGES", -1)],
}
SMALL = Case({"t": [1, 2]}, {"S": (), "P": ("t",), "R": ("t", "t")})


@pytest.fixture(params=ROUTES)
def route(request, monkeypatch):
    for change in ROUTES[request.param]:
        monkeypatch.setattr(*change)
    return request.param


def random_rules(rng, most):
    chances = [0, 1, 0.5, 0.5, 0.25, 0.75, 0.1, 0.3, 0.6, 0.8]
    rules = [
        (*(random_formula(rng, SMALL, "xy", rng.randint(0, 1), True) for _ in "BA"), rng.choice(chances))
        for _ in range(rng.randint(1, most))
    ]
    if rng.random() < 0.4:  # the same chance for something narrower forces zeros
        consequence, antecedent, d = rules[0]
        rules.append((("^", consequence, random_formula(rng, SMALL, "xy", 0, True)), antecedent, d))
    return rules


def base_of(rules):
    base = pc.KnowledgeBase(SMALL.domains, SMALL.predicates)
    for consequence, antecedent, d in rules:
        base.add(f"{upper(consequence)} | {upper(antecedent)}", d)
    return base


def check_against(truth, found, rng):
    assert found.entropy == pytest.approx(-truth[truth > 0] @ np.log(truth[truth > 0]), abs=1e-5)
    assert np.abs(found.residuals).max() <= 1e-8
    for method in ("auto", "auto", "auto", "eliminate"):
        query = random_formula(rng, SMALL, "", 1, True)
        chance = truth @ Worlds(SMALL).holds(query, {})
        log = found.log_probability(upper(query), method=method)
        assert math.exp(log) == pytest.approx(chance, abs=1e-5)
        assert (log == -math.inf) == (chance == 0)


@settings(max_examples=settings().max_examples // 20)
@given(seed=st.integers(0, 10**9))
def test_against_the_oracle(route, seed):
    rng = random.Random(seed)
    rules = random_rules(rng, 4)
    base = base_of(rules)
    if (truth := naive(Worlds(SMALL), rules)) is None:
        with pytest.raises(pc.InconsistentError):
            base.maxent()
        return
    found = base.maxent(tol=1e-8)
    check_against(truth, found, rng)
    assert found.probability(f"({upper(rules[0][0])} | {upper(rules[0][1])})") == pytest.approx(rules[0][2], abs=1e-7)
    if route in ("enumerate", "eliminate"):
        scaled = base.maxent("gis", 1e-5, stop="conditionals")
        assert np.abs(scaled.residuals).max() <= 1e-5
        assert scaled.entropy == pytest.approx(found.entropy, abs=1e-2)
    later = random_rules(rng, 2)
    if (revised := naive(Worlds(SMALL), later, truth)) is None:
        with pytest.raises(pc.InconsistentError):
            base_of(later).maxent(prior=found)
    else:
        check_against(revised, base_of(later).maxent(tol=1e-8, prior=found), rng)


def test_the_monkeys(root):
    base = pc.load(root / "examples/monkeys.rpcl")
    assert base.probability("feeds(andy, bobby)", given="hungry(charly)") == pytest.approx(0.2070085457, abs=1e-9)
    scaled = base.maxent("gis", 1e-3)
    assert scaled.iterations == pytest.approx(7182, abs=1)
    assert 1e-6 < np.abs(scaled.residuals).max() < 1e-2
    with pc.options(max_seconds=0.01), pytest.raises(pc.ConvergenceError, match="newton"):
        base.maxent("gis", 1e-12)


def test_a_thousand_monkeys_are_lifted(root):
    names = ", ".join(f"m{i}" for i in range(997))
    base = parse((root / "examples/monkeys.rpcl").read_text().replace("{andy", f"{{{names}, andy"))
    found = base.maxent()
    assert found.engine == "lifted"
    assert found.probability("feeds(X, charly) | !hungry(X)") == pytest.approx(0.95, abs=1e-9)
    with pytest.raises(pc.TooLargeError, match="newton"):
        base.maxent("gis")
    with pytest.raises(pc.InconsistentError, match=r"all of \(feeds\(X, X\)\)\[0.001\] \(line 10\); \(feeds\(andy"):
        base.add("feeds(andy, andy) && feeds(bobby, bobby)", 0.9).maxent()


@pytest.mark.parametrize("method", ["newton", "gis"])
def test_worlds_that_are_forced_to_zero(method):
    found = parse(AB + "(a)[0.5]\n(a && b)[0.5]\n(a)[1/2]").maxent(method)
    assert (found.probability("a && !b"), found.probability("b")) == (0, pytest.approx(0.75))
    assert found.entropy == pytest.approx(2.5 * math.log(2))
    with pytest.raises(pc.InconsistentError, match="no probability"):
        found.probability("c", given="a && !b")


def test_tiny_probabilities_are_not_zeros():
    found = parse(AB + "(a)[1e-18]\n(b | a)[0.3]").maxent()
    assert (found.probability("a") * 1e18, found.probability("b | a")) == pytest.approx((1, 0.3))


@pytest.mark.parametrize(
    ("lines", "named"),
    [
        ("(c)[0.2]\n(a)[0.3]\n(b | c)[0.9]\n(a && b)[0.6]", [5, 7]),
        ("(b | a)[0.3]\n(c)[0.5]\n(b | a)[0.6]", [4, 6]),
        ("(a)[0.5]\n(a && b)[0.5]\n(c | a && !b)[0.3]", [4, 5, 6]),
        ("(b)[0.5]\n(a)[0]\n(c | a)[1]", [5, 6]),
        ("(a)[0.5]\n(-)[0.5]", [5]),
    ],
)
def test_a_minimal_conflict_is_named(route, lines, named):
    with pytest.raises(pc.InconsistentError) as caught:
        parse(AB + lines).maxent()
    assert list(map(int, re.findall(r"line (\d+)", str(caught.value)))) == named


@pytest.mark.parametrize("method", ["newton", "gis"])
def test_a_prior_is_changed_as_little_as_it_can_be(method):
    """By Jeffrey's rule, the chances given `a` stay as they were."""
    prior = pc.MarkovLogicNetwork.parse("a\nb\nc\nd\n2 a => b\n-1 c\nc <=> d.")
    found = parse(AB + "(a)[0.9]").maxent(method, prior=prior)
    for query in ("b | a", "b | !a", "c"):
        assert found.probability(query) == pytest.approx(prior.probability(query))
    assert parse(AB + "(c)[0.4]").maxent(prior=found).probability("a && d") == pytest.approx(0.36)
    with pytest.raises(pc.ModelError, match="predicate e"):
        parse("type(e)").maxent(prior=prior)


def test_both_formats_saving_and_the_equivalent_network(tmp_path, capsys):
    base = pc.KnowledgeBase({"D": ["p", "t"]}, {"B": ["D"], "F": ["D"], "N": ["D", "D"], "rain": []})
    base.add("(F(X) | B(X))[0.8]").add("N(X, Y) | B(X) && F(Y) && rain", 0.3, where="X != Y").add(
        "!B(t) || F(p) || rain", 0.7
    )
    parse(LOG4KR).save(tmp_path / "saved.rcl")
    found = base.maxent()
    found.save(tmp_path / "found.mln")
    others = [parse(LOG4KR), pc.load(tmp_path / "saved.rcl"), pickle.loads(pickle.dumps(found))]
    for other in [*others, found.to_network(), pc.load(tmp_path / "found.mln")]:
        assert other.probability("N(p, t)", given="B(p)") == pytest.approx(found.probability("N(p, t) | B(p)"))
    assert found.probability("N(p, p)") == pytest.approx(0.5)
    assert found.factors[0] == pytest.approx(
        found.probability("F(t) | B(t) && !rain") / found.probability("!F(t) | B(t) && !rain")
    )
    assert main(["query", str(tmp_path / "saved.rcl"), "F(X) | B(X)"]) == 0
    assert capsys.readouterr().out == "P(F(X) | B(X)) = 0.8\n"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("(a | b)", "no probability"),
        ("(a | b)[1.5]", "from 0 to 1"),
        ("(a | b[0.5]", "never closed"),
        ("(a | b | c)[0.5]", "expected"),
        ("(d)[0.5]", "unknown predicate"),
        ("type(p(Thing))", "unknown sort"),
        ("a => b", "expected a sort"),
    ],
)
def test_errors_name_the_line(line, words):
    with pytest.raises(pc.PrefcoreError, match=f"line 4.*{words}"):
        parse(AB + line)


def test_the_released_format_still_opens(root):
    assert pc.load(root / "tests/files/format_1.rpcl").probability(
        "(N(X, Y) | B(X) && F(Y) && rain)<X != Y>"
    ) == pytest.approx(0.3)


def test_public_files_load_or_say_why_not(public_data):
    for path in public_data.glob("conditionals/*"):
        if path.suffix == ".rcl":
            with pytest.raises(pc.ParseError, match=r"line \d+.*no probability"):
                pc.load(path)
        else:
            assert np.abs(pc.load(path).maxent().residuals).max() < 1e-10


@pytest.mark.parametrize(("people", "chance"), [(100, 0.01), (1000, 0.9)])
def test_an_antecedent_that_is_rare_but_possible(people, chance):
    base = pc.KnowledgeBase({"P": range(people)}, {"a": ["P"], "r": ["P", "P"]}).add("r(X, Y) | a(X)", chance)
    divergence = chance * math.log(2 * chance) + (1 - chance) * math.log(2 - 2 * chance)
    assert base.maxent().log_probability("a(0)") == pytest.approx(-people * divergence)
    with pytest.raises(pc.InconsistentError):
        base.add("r(X, Y) | a(X)", 0.8).maxent()


def test_a_conflict_that_stalls_newton_is_found_among_fewer(monkeypatch):
    monkeypatch.setattr(engines, "ENGINES", ("lifted",))
    base = pc.KnowledgeBase({"t": [1, 2]}, {"S": [], "P": ["t"], "R": ["t", "t"]})
    with pytest.raises(pc.InconsistentError, match=r"meets \(P\(X\) \|\| P"):
        base.add("P(X) || P(Y) | P(Y)", 0.75).add("S => P(X) | S", 0.8).add("S | R(X, 1)", 0.1).maxent()


def test_a_prior_keeps_its_forced_zeros(route):
    prior = parse(AB + "(a)[0.3]\n(a && b)[0.3]").maxent()
    with pytest.raises(pc.InconsistentError, match="that the prior allows"):
        parse(AB + "(a && !b)[0.5]").maxent(prior=prior)
    found = parse(AB + "(b)[0.1]").maxent(prior=pickle.loads(pickle.dumps(prior)))
    assert found.log_probability("a && !b") == -math.inf
    assert found.probability("a | b") == pytest.approx(prior.probability("a | b"))
