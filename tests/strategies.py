"""Random models in the form that oracles.py reads."""

import math
from functools import cache

from hypothesis import strategies as st

mild_weights = st.floats(-3, 3)
any_weights = st.one_of(mild_weights, st.floats(-5000, 5000), st.sampled_from([math.inf, -math.inf, 0.0]))


@cache
def formulas(size):
    element = st.integers(0, size - 1)
    distinct = st.tuples(element, st.integers(1, max(size - 1, 1)))
    atom = distinct.map(lambda pair: (">", pair[0], (pair[0] + pair[1]) % size))
    return st.recursive(
        st.one_of(atom, atom, atom, st.tuples(st.just(">"), element, element)),
        lambda part: st.one_of(
            st.tuples(st.just("not"), part),
            st.tuples(st.sampled_from(["and", "or", "=>", "<=>"]), part, part),
            st.tuples(st.sampled_from(["and", "or"]), part, part, part),
        ),
        max_leaves=5,
    )


@st.composite
def small_models(draw, max_size=6):
    size = draw(st.integers(1, max_size))
    return size, draw(st.lists(st.tuples(formulas(size), any_weights), max_size=7))


@st.composite
def pair_models(draw, min_size=2, max_size=10, density=2.0):
    """Hard pairs follow one hidden order, so these are consistent."""
    size = draw(st.integers(min_size, max_size))
    random = draw(st.randoms(use_true_random=True))
    spread, hard_share = draw(st.sampled_from([1, 30, 400, 5000])), draw(st.sampled_from([0, 0.3, 0.8, 1]))
    hidden = random.sample(range(size), size)
    pairs = []
    for _ in range(random.randint(size - 1, int(density * size))):
        a, b = sorted(random.sample(range(size), 2))
        weight = math.inf if random.random() < hard_share else random.uniform(-spread, spread)
        pairs.append((hidden[a], hidden[b], weight))
    return size, pairs
