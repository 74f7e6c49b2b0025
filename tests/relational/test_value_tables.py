"""Templates over the values of many-valued atoms mean the same as tables."""

import numpy as np
import pytest

import prefcore as pc
from prefcore.relational.reweighting.value_tables import tabled

DECLARATIONS = (
    "t = {0, 1, 2}\nk = {A, B, C}\nw = {U, V}\nTag(t, k!)\nMay(k?, w)\nBoth(k!, w!)\nHas(t, w)\nGood(k)\nOpen(t)\n"
)
EVIDENCE = "Has(0, U)\nHas(1, U)\nHas(1, V)\nGood(B)\nTag(2, C)"
TEMPLATES = {
    "Tag(i, +a) ^ Tag(i + 1, +b)": True,
    "Tag(i, +a) ^ Has(i, +v) ^ Tag(j, +b)": True,
    "Tag(i, +a) ^ Tag(j, +a) ^ !(i = j)": True,
    "Tag(i, +a) ^ Tag(0, B) ^ !Good(+a)": True,
    "Tag(i, +b) ^ May(+a, +v) ^ !(a = b)": True,
    "Both(+a, +v) ^ (EXIST u Has(i, u))": True,
    "Both(+a, +v) ^ May(+a, v)": False,
    "Tag(i, +a) ^ Has(i + 1, +v)": False,
    "Tag(i, +a) ^ Open(i)": False,
    "Tag(i, +a) ^ Tag(j, b)": False,
    "Has(i, +v) => Tag(i, +a)": False,
}


@pytest.mark.parametrize("method", ["enumerate", "eliminate"])
@pytest.mark.parametrize("template", TEMPLATES)
def test_a_compiled_template_agrees_with_the_model(template, method):
    model = pc.MarkovLogicNetwork.parse(DECLARATIONS + template, EVIDENCE, closed_world=["Has", "Good"])
    problem = model._structure(None)
    assert (tabled(problem).problem is not problem) == TEMPLATES[template]
    compiled = model.compile(method=method)
    weights = np.random.default_rng(0).normal(size=len(model.features))
    log_z, gradient = compiled.evaluate(weights)
    plain = compiled.to_model(weights)
    assert log_z == pytest.approx(plain.log_partition())
    assert gradient == pytest.approx(plain.expected_counts())


@pytest.mark.parametrize("count", [3, 200])
def test_a_lifted_or_enumerated_fit_of_a_template_meets_the_counts(count):
    text = f"p = {{1, ..., {count}}}\nTag(p, k!)\nTag(x, +a)\nTag(x, +a) ^ Tag(y, +a)"
    tags = [(person, "AB"[person % 3 == 0]) for person in range(1, count + 1)]
    fitted = pc.MarkovLogicNetwork.fit({"Tag": tags}, pc.MarkovLogicNetwork.parse(text), method="exact")
    sizes = np.array([count - count // 3, count // 3])
    assert np.append(sizes, sizes**2) - fitted.expected_counts() == pytest.approx(fitted.fit_report.weights, abs=1e-3)
