import contextlib
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import prefcore as pc
from prefcore.syntax.ppln import parse_document

parse = pc.OrderingModel.parse
UNIFORM = pc.OrderingModel("abcd")


@pytest.mark.parametrize(
    ("spellings", "expected"),
    [
        (["a > b", "a≻b", "b < a", "b ≺ a", '"a" > "b"', "((a > b))", "a\n> b", "a > b // why not"], 1 / 2),
        ([f"{no}(a > b > c)" for no in ["!", "not ", "not", "~", "¬"]], 5 / 6),
        ([f"a > b {both} a > c" for both in ["^", "&", "&&", "and", "∧"]] + ["b < a > c"], 1 / 3),
        ([f"a > b {either} a > c" for either in ["v", "||", "or", "∨"]] + ["b > a => a > c"], 2 / 3),
        (["a > b v a > c ^ b > a", "a > b v (a > c ^ b > a)"], 2 / 3),
        (["not a > b and a > b", "a > a"], 0),
        (["a > b => b > c => a > c", "a > b v b > a <=> c > d => c > d"], 1),
        (["a > b | a > c", "a > b|a > c"], 2 / 3),
        (["a > x for x in elements"], 1 / 4),
    ],
)
def test_spellings_and_precedence(spellings, expected):
    assert [UNIFORM.probability(text) for text in spellings] == pytest.approx([expected] * len(spellings))


@pytest.mark.parametrize(
    ("weight", "factor"),
    [
        ("2", math.exp(2)),
        ("-.5", math.exp(-0.5)),
        ("−1.", math.exp(-1)),
        ("+1e-1", math.exp(0.1)),
        ("log(2.5)", 2.5),
        ("-log(4)", 0.25),
        ("log( 0.9 / 0.1 )", 9),
        ("log(0)", 0),
    ],
)
def test_weights(weight, factor):
    assert parse(f"{weight} a > b").log_partition() == pytest.approx(math.log(1 + factor))


@pytest.mark.parametrize(("factor", "power"), [("1e-400", -400), ("1" + "0" * 5000, 5000), ("0.001e999", 996)])
def test_factors_beyond_a_float(factor, power):
    model = parse(f"log({factor}) a > b\na > b.")
    assert model.log_partition() == pytest.approx(power * math.log(10), rel=1e-14)


@pytest.mark.parametrize(
    ("text", "elements"),
    [
        ("1 v > a v a > v", ("v", "a")),
        ("1 and > or or for > in", ("and", "or", "for", "in")),
        ("1 notable > vera", ("notable", "vera")),
        ("1 > 2.\n3 2 > 10\n4 (5 > 1)", ("1", "2", "10", "5")),
        ("log(2) > log(3).", ("log(2)", "log(3)")),
        ('1 dish(ravioli) > f(a,g( b ))\n1 "f(a, g(b))" > dish("ravioli")', ("dish(ravioli)", "f(a, g(b))")),
        ("1 寿司 > हिन्दी > Ελλάδα > 🍕", ("寿司", "हिन्दी", "Ελλάδα", "🍕")),
        ("1 caf\u00e9 > tea\n1 cafe\u0301 > tea", ("caf\u00e9", "tea")),
        ('1 "a // b" > "# \\"c\\""', ("a // b", '# "c"')),
        ("\ufeff# note\r\n  # more\r1 a > b // end\r\n\r\n", ("a", "b")),
        ("1 b > a\nelements = {\n  a, // first\n  b,\n}", ("a", "b")),
        ("", ()),
    ],
)
def test_names(text, elements):
    assert parse(text).elements == elements


@pytest.mark.parametrize(
    ("ranging", "ground"),
    [
        ("2 x > y for x in p, y in q", "2 a > b\n2 a > c\n2 b > c"),
        ("x > d for x in p.", "a > d.\nb > d."),
        ("log(0) x > d or x > c for x in p", "d > a.\nd > b.\nc > a.\nc > b."),
        ("1 not x > d for x in q where x != b", "1 d > c"),
        ("1 x > d or y > d for x in p, y in p where x != y", "2 a > d or b > d"),
        ('1 a > "a" or a > d for a in q', "1 b > a or b > d\n1 c > a or c > d"),
        ("1 d > x for x in elements", "1 d > a\n1 d > b\n1 d > c"),
        ("1 x > d for x in none", ""),
    ],
)
def test_ranging_statements_equal_their_groundings(ranging, ground):
    header = "elements = {a, b, c, d}\np = {a, b}\nq = {b, c}\nnone = {}\n0.3 c > a\n"
    one, other = parse(header + ranging), parse(header + ground)
    assert one.log_partition() == pytest.approx(other.log_partition())
    assert one.probability("c > b > a") == pytest.approx(other.probability("c > b > a"))


def test_variables_inside_atoms():
    model = parse("meals = {lunch, tea}\n1 hot(m) > cold(m) for m in meals")
    assert set(model.elements) == {"hot(lunch)", "hot(tea)", "cold(lunch)", "cold(tea)"}
    assert model.probability("hot(tea) > cold(tea)") == pytest.approx(math.e / (1 + math.e))


@pytest.mark.parametrize(
    ("text", "line", "column", "words"),
    [
        ("1 a > b\n1 a > > b", 2, 7, "expected a name"),
        ("a > b", 1, 6, "weight in front"),
        ("1 a > b.", 1, 8, "not both"),
        ("1 a >= b", 1, 6, "found '='"),
        ("1 (a > b", 1, 9, r"'\)'.*end of the line"),
        ("1 New York > b", 1, 7, "double quotes"),
        ("1 a > b vc > d", 1, 9, "a connective"),
        ("1 a > b AND b > c", 1, 9, "lower case"),
        ("1 a > b -> b > c", 1, 9, "written =>"),
        ("1 a > b # why", 1, 9, "starts with //"),
        ("1 a > C#", 1, 8, "double quotes"),
        ("1 “a” > b", 1, 3, "found '“'"),
        ('1 "a > b', 1, 3, "never closed"),
        ('1 "\\q" > b', 1, 3, "escape"),
        ("1 a > b | c > d", 1, 9, r"found '\|'"),
        ("1,5 a > b", 1, 2, "found ','"),
        ("log(-1) a > b", 1, 1, "negative"),
        ("1e999 a > b", 1, 1, "not finite"),
        ("log(1/0) a > b", 1, 1, "not finite"),
        ("s = {a b}", 1, 8, "','"),
        ("\n1 " + "!" * 5000 + "a > b", 2, None, "nested"),
        ("1 " + "f(" * 5000 + "a" + ")" * 5000 + " > b", 1, None, "nested"),
    ],
)
def test_parse_errors_give_the_place_and_the_cause(text, line, column, words):
    with pytest.raises(pc.ParseError, match=words) as caught:
        parse(text)
    assert (caught.value.line, caught.value.column) == (line, column)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "elements = {pasta, soup}\n\n1 psata > soup",
            "line 3: unknown element 'psata'; did you mean 'pasta'",
        ),
        ("elements = {a, a}", "line 1: .* twice"),
        ("elements = {a}\nelements = {b}", "line 2: .* already declared"),
        ("cats = {a}\n1 x > b for x in cast", "line 2: unknown set 'cast'; did you mean 'cats'"),
        ("s = {a}\n1 a > b for x in s", "'x' has a range but is not in the formula"),
        ("s = {a}\n1 x > b for x in s, x in s", "two ranges"),
        ("s = {a, c}\n1 x > b for x in s where x != cc", "unknown"),
        ("1 a > x for x in elements", "declare them"),
        ("1e15 a > b\n1e15 b > c", "line 2: the weights"),
    ],
)
def test_model_errors(text, words):
    with pytest.raises(pc.ModelError, match=words):
        parse(text)


def test_too_many_substitutions_are_refused_before_grounding():
    members = ", ".join(f"e{i}" for i in range(2000))
    with pytest.raises(pc.TooLargeError, match=r"line 2: .* 8,000,000,000 substitutions"):
        parse(f"s = {{{members}}}\n1 x > y > z for x in s, y in s, z in s")


def test_flat_formulas_may_be_long():
    model = pc.OrderingModel(range(3001))
    assert model.probability(" or ".join(f"0 > {i}" for i in range(1, 3001))) == pytest.approx(3000 / 3001)
    assert model.probability(" and ".join(f"0 > {i}" for i in range(1, 3001))) == pytest.approx(1 / 3001)


PIECES = 'a b v 1 -2.5 log(0) log(3) > < ( ) ! ^ => <=> . , { } = != | " for in where s x elements # //'


@given(st.lists(st.sampled_from([*PIECES.split(), "\n", "a > b", "s = {a}\n"]) | st.text(max_size=2)))
def test_any_text_gives_an_answer_or_a_prefcore_error(pieces):
    with contextlib.suppress(pc.PrefcoreError):
        assert math.isfinite(parse(" ".join(pieces)).log_partition())
    with contextlib.suppress(pc.PrefcoreError):
        assert 0 <= UNIFORM.probability(" ".join(pieces)) <= 1


PLAIN_PIECES = ["1 ", "-2.5e-3 ", "7. ", "log(2.5) ", "log(0) ", "a", "not", "v", "é", "1", " ", "a > b", "1>2", ">"]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PLAIN_PIECES), max_size=4), st.sampled_from(["", ".", "={a}", " = { v,not , 1 }"]))
def test_plain_lines_read_as_the_grammar_reads_them(pieces, end):
    def outcome(text):
        try:
            return parse_document(text)
        except pc.ParseError as error:
            return error.line

    line = "".join(pieces) + end
    assert outcome(line) == outcome(line + "// only the grammar reads comments")


@pytest.mark.parametrize("opening", ["(", "!", "a > b => ", "not ("])
def test_deep_nesting_is_refused_before_the_rest_is_read(opening):
    """A parser that read on would meet the stray quote first."""
    with pytest.raises(pc.ParseError, match="nested too deep; the limit is 100"):
        pc.OrderingModel.parse("1 " + opening * 2000 + 'a > b "')
