"""The greedy search on networks that are large enough for it to try its moves in batches."""

import numpy as np
import pytest

import prefcore as pc

USERS = 4500
MARKETING = """
Buys(person)
Trusts(person, person)
Next(person, person)
action MarketTo(person)
-2:20 Buys(x)
0.6 Buys(x) ^ Trusts(y, x) => Buys(y)
0.8 MarketTo(x) => Buys(x)
:-0.5 MarketTo(x)
"""
RULES = {
    "pairs": MARKETING,
    "utilities on pairs": MARKETING + "0:0.5 Buys(x) ^ Buys(y) ^ Trusts(y, x)",
    "a hard formula": MARKETING + "!(MarketTo(x) ^ MarketTo(y) ^ Next(y, x)).",
}


def network_of(text):
    """Neighbours in the list trust each other, so the moves of a batch often meet. Far links defeat exact scores."""
    users = np.arange(USERS)
    near = np.stack([users, (users + 1) % USERS], axis=1)
    far = np.stack([users, np.random.default_rng(0).permutation(users)], axis=1)
    return pc.DecisionNetwork.parse(text, {"Trusts": np.vstack([near, far]), "Next": near[::2]}, ["Trusts", "Next"])


def decide(text, threads, **arguments):
    with pc.options(threads=threads):
        return network_of(text).decide("efbp", 0, **arguments)


@pytest.mark.parametrize("rules", RULES)
def test_threads_do_not_change_the_choice(rules):
    alone, together = decide(RULES[rules], 1), decide(RULES[rules], 3)
    assert alone.actions == together.actions
    assert alone.expected_utility == together.expected_utility
    network = network_of(RULES[rules])
    assert alone.expected_utility == pytest.approx(network.expected_utility(alone.actions, method="bp"), rel=1e-6)
    assert alone.expected_utility > network.expected_utility([], method="bp")


def test_moves_of_one_batch_do_not_break_a_hard_formula_together():
    chosen = {int(action[len("MarketTo(") : -1]) for action in decide(RULES["a hard formula"], 2).actions}
    assert len(chosen) > USERS / 4
    assert not any(user % 2 == 0 and user + 1 in chosen for user in chosen)


def test_moves_of_one_batch_share_the_budget():
    assert len(decide(MARKETING, 2, budget=100).actions) == 100
