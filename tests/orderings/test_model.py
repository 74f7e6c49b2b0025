import copy
import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import prefcore as pc

N_SHAPE = [(0, 2), (1, 2), (1, 3)]  # five linear extensions


def test_the_2016_papers_example():
    model = pc.OrderingModel.parse("log(2) a > b\nlog(3) b > c\nlog(5) c > d\nlog(7) c > e\nlog(11) e > d")
    assert math.exp(model.log_partition()) == pytest.approx(21_976)
    assert math.exp(model.log_partition(order="ebcda")) == pytest.approx(21_976)


def test_elements_are_any_hashables():
    model = pc.OrderingModel([1, (2, 3), None, 4.5]).add('1 > "(2, 3)"', factor=3)
    assert model.elements == (1, (2, 3), None, 4.5)
    assert model.probability(pc.before(1, (2, 3))) == pytest.approx(0.75)
    assert model.probability('None > "4.5"', given=~pc.before(1, (2, 3))) == pytest.approx(0.5)
    assert model.order_probability([None, 1, 4.5, (2, 3)]) == pytest.approx(3 / 48)


@pytest.mark.parametrize("elements", [["a", "a"], [1, "1"], [["a"]], 5])
def test_bad_elements(elements):
    with pytest.raises(pc.ModelError):
        pc.OrderingModel(elements)


def test_empty_and_single_models():
    assert pc.OrderingModel().log_partition() == pc.OrderingModel(["a"]).log_partition() == 0
    assert pc.OrderingModel().order_probability([]) == 1


@pytest.mark.parametrize("factor", [3, 3.0, np.float32(3), np.int64(3), Fraction(6, 2), Decimal(3)])
def test_factors_of_any_number_type(factor):
    assert pc.OrderingModel("ab").add("a > b", factor=factor).probability("a > b") == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("formula", "numbers"),
    [
        ("c > d", {}),
        ("c > d", {"weight": 1, "factor": 2}),
        ("c > d", {"weight": math.nan}),
        ("c > d", {"weight": math.inf}),
        ("c > d", {"weight": "1"}),
        ("c > d", {"weight": 10**400}),
        ("c > d", {"weight": 1e300}),
        ("c > d", {"factor": -1}),
        ("c > d | a > b", {"weight": 1}),
        ("c > x for x in nothing", {"weight": 1}),
        (pc.before("c", ["d"]), {"weight": 1}),
        (("c", "d"), {"weight": 1}),
    ],
)
def test_a_refused_statement_changes_nothing(formula, numbers):
    model = pc.OrderingModel().add("a > b", factor=3)
    with pytest.raises(pc.ModelError):
        model.add(formula, **numbers)
    assert model.elements == ("a", "b")
    assert model.log_partition() == pytest.approx(math.log(4))


def test_only_a_model_without_declared_elements_learns_names_and_never_from_a_query():
    assert pc.OrderingModel.parse("1 a > b").require("b > c").elements == ("a", "b", "c")
    with pytest.raises(pc.ModelError, match="unknown element 'c'"):
        pc.OrderingModel("ab").require("b > c")
    with pytest.raises(pc.ModelError, match="unknown element 'c'"):
        pc.OrderingModel.parse("1 a > b").probability("b > c")


def test_answers_follow_changes():
    model = pc.OrderingModel("abc").declare("rest", "bc")
    assert model.probability("a > b") == pytest.approx(1 / 2)
    assert model.require("a > c").probability("a > b") == pytest.approx(2 / 3)
    assert model.require("a > x for x in rest").probability("a > b") == 1


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
def test_copies_are_whole_and_independent(root, clone):
    model = pc.load(root / "examples/dinner.ppln")
    expected = model.probability("x > lasagna for x in soup")
    other = clone(model)
    assert other.probability("x > lasagna for x in soup") == expected
    assert other.require("lasagna > minestrone").probability("x > lasagna for x in soup") == 0
    assert model.require("lasagna > ravioli or ravioli > lasagna").probability("x > lasagna for x in soup") == expected


@pytest.mark.parametrize(
    ("order", "words"), [("ab", "leaves out 'c'"), ("abb", "repeats 'b'"), ("abd", "unknown element 'd'")]
)
def test_orders_list_each_element_once(order, words):
    with pytest.raises(pc.ModelError, match=words):
        pc.OrderingModel("abc").order_probability(order)
    with pytest.raises(pc.ModelError, match=words):
        pc.OrderingModel("abc").log_partition(order=order)


def test_bad_methods():
    with pytest.raises(pc.ModelError, match="did you mean 'tables'"):
        pc.OrderingModel("ab").log_partition(method="table")
    with pytest.raises(pc.ModelError, match="order= is for"):
        pc.OrderingModel("ab").log_partition(method="subsets", order="ab")


def test_formula_objects_refuse_pythons_own_connectives():
    with pytest.raises(TypeError, match="&"):
        _ = pc.before("a", "b") and pc.before("b", "c")


def test_threads_can_share_a_model():
    model = pc.OrderingModel.parse("\n".join(f"0.{i} e{i} > e{i * 7 % 19}" for i in range(1, 19)))
    queries = [f"e{i} > e{i + 1} or e{i + 2} > e{i}" for i in range(1, 17)] * 2
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(model.probability, queries)) == list(map(copy.copy(model).probability, queries))


def matrix_of(pairs, size=4):
    matrix = np.zeros((size, size), bool)
    matrix[tuple(zip(*pairs, strict=True))] = True
    return matrix


@pytest.mark.parametrize(
    "poset",
    [
        N_SHAPE,
        set(N_SHAPE),
        np.array(N_SHAPE),
        matrix_of(N_SHAPE),
        matrix_of(N_SHAPE).astype(float),
        matrix_of(N_SHAPE).astype(int).tolist(),
        matrix_of(N_SHAPE) | np.eye(4, dtype=bool),
        scipy.sparse.csr_array(matrix_of(N_SHAPE)),
        nx.DiGraph(N_SHAPE),
        nx.DiGraph(N_SHAPE).edges,
        pd.DataFrame(N_SHAPE),
        pd.DataFrame(N_SHAPE, columns=["Before", "After"])[["After", "Before"]],
        pd.DataFrame(matrix_of(N_SHAPE)),
        pd.DataFrame(matrix_of(N_SHAPE))[[2, 0, 3, 1]],
        pd.DataFrame(matrix_of(N_SHAPE)).iloc[::-1],
        nx.MultiDiGraph(N_SHAPE * 2),
    ],
)
def test_forms_of_a_poset(poset):
    model = pc.OrderingModel.from_poset(poset)
    assert sorted(model.elements) == [0, 1, 2, 3]
    assert model.order_probability([1, 3, 0, 2]) == pytest.approx(1 / 5)


@pytest.mark.parametrize(
    ("poset", "elements", "expected"),
    [
        ([("a", "b")], "cb", ("c", "b", "a")),
        ([[0, 1], [0, 0]], "xy", ("x", "y")),
        ([(0, 1), (1, 2)], (), (0, 1, 2)),
        ([((0, 0), (0, 1)), ((0, 0), (1, 0))], (), ((0, 0), (0, 1), (1, 0))),
        (nx.DiGraph({"a": ["b"], "c": []}), (), ("a", "c", "b")),
        ([], "ab", ("a", "b")),
    ],
)
def test_elements_of_a_poset(poset, elements, expected):
    assert pc.OrderingModel.from_poset(poset, elements).elements == expected


@pytest.mark.parametrize(
    "poset", ["ab", ["ab"], [(1, 2, 3)], {"a": "b"}, 3, np.array(3), np.full((3, 3), 2), nx.Graph(N_SHAPE)]
)
def test_what_is_no_poset(poset):
    with pytest.raises(pc.ModelError):
        pc.OrderingModel.from_poset(poset)


@pytest.mark.parametrize(
    "frame",
    [
        pd.crosstab(pd.Series(list("abc")), pd.Series(list("bcd"))),
        pd.DataFrame({"before": ["a", "c"], "after": ["b", None]}),
        pd.DataFrame([[0, pd.NA, 0]] * 3, dtype="Int64"),
        [("a", math.nan)],
    ],
)
def test_tables_that_would_be_misread(frame):
    with pytest.raises(pc.ModelError):
        pc.OrderingModel.from_poset(frame)


def test_labels_outrank_positions():
    frame = pd.DataFrame([[0, 1, 0], [0, 0, 1], [0, 0, 0]], index=list("abc"), columns=list("abc"))
    model = pc.OrderingModel.from_poset(frame, elements="cba")
    assert (model.elements, model.most_probable()) == (("c", "b", "a"), ["a", "b", "c"])


def test_a_set_is_no_order():
    with pytest.raises(pc.ModelError, match="no order"):
        pc.OrderingModel("ab").order_probability({"a", "b"})
    with pytest.raises(pc.ModelError, match="no order"):
        pc.OrderingModel.mallows({"a", "b"}, 0.5)


def test_grounding_keeps_to_the_memory_limit():
    with pc.options(memory="10 MB"), pytest.raises(pc.TooLargeError, match="substitutions"):
        pc.OrderingModel(range(1000)).add("x > y for x in elements, y in elements", 1)
