"""Finite-horizon Markov decision processes as decision networks, and backward induction for their policies."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from prefcore._base.arrays import Reals
from prefcore._base.limits import check_memory
from prefcore._base.validation import as_real
from prefcore.decisions.rules import Rules
from prefcore.errors import ModelError, shortened

TOLERANCE = 1e-6
ROUNDING = 1e-12  # in the sums of probabilities that `build` has normalised
# A conjunction has the log probability. On the paper's implication, it would bias the earlier states.
_POLICY = "State(+s, 0)", "State(+s, t) ^ Policy(+s, t, +a) ^ State(+n, t+1)", "State(+s, +t) ^ Policy(+s, +t, +a)"
_PLAN = "State(+s, 0)", "State(+s, t) ^ Action(t, +a) ^ State(+n, t+1)", "State(+s, +t) ^ Action(+t, +a)"


def build(
    transitions: ArrayLike, rewards: ArrayLike, horizon: int, start: ArrayLike, policy: bool, discount: float
) -> Rules:
    moves = _distributions(transitions, "transitions")
    if moves.ndim != 3 or moves.shape[1] != moves.shape[2] or not moves.size:
        raise ModelError(f"transitions must have the shape (actions, states, states), not {moves.shape}")
    actions, states, _ = moves.shape
    if not isinstance(horizon, Integral) or horizon < 1:
        raise ModelError(f"horizon must be a whole number of steps from 1, not {shortened(repr(horizon))}")
    if not 0 <= as_real(discount, "discount") <= 1:
        raise ModelError(f"discount must be from 0 to 1, not {discount!r}")
    check_memory(100.0 * states * actions * horizon, "a reward for each step")
    if isinstance(start, Integral) and not 0 <= int(start) < states:
        raise ModelError(f"start must be a state from 0 to {states - 1}, not {start}")
    first = _distributions(np.arange(states) == start if isinstance(start, Integral) else start, "start")
    if first.shape != (states,):
        raise ModelError(f"start must be a state, or a probability for each of the {states}")
    discounts = float(discount) ** np.arange(horizon)
    gains = _rewards(rewards, moves)[:, None, :] * discounts[:, None]  # [state, step, action]
    sizes = {"state": states, "step": horizon, "act": actions}
    text = "".join(f"{name} = {{0, ..., {size - 1}}}\n" for name, size in sizes.items()) + "State(state!, step)\n"
    text += "action Policy(state, step, act!)" if policy else "action Action(step, act!)"
    rules = Rules()._read_text(text, None, None, (), None, None)
    starting, moving, gaining = _POLICY if policy else _PLAN
    with np.errstate(divide="ignore"):
        rules.state(starting, np.log(first), 0)
        rules.state(moving, np.log(moves.transpose(1, 0, 2)), 0)
    rules.state(gaining.replace("+", "*"), 0, gains)
    return rules


def best_policy(rules: Rules) -> tuple[list[str], float] | None:
    """Its atoms and its utility; or None unless these are just the rules of a policy, as `build` states them."""
    if not _is_plain_policy(rules):
        return None
    states, steps, actions = map(len, rules._signature.predicates["Policy"].domains)
    starting, moving = rules._factors
    first = np.exp(starting.logs[:, 1])
    moves = np.exp(moving.logs[:, 1]).reshape(states, actions, states)
    if abs(first.sum() - 1) > ROUNDING or np.abs(moves.sum(axis=2) - 1).max() > ROUNDING:
        return None
    gains = rules.utilities[0].logs[:, 1].reshape(states, steps, actions)
    values = np.zeros(states)
    best = np.empty((states, steps), int)
    for step in reversed(range(steps)):
        options = gains[:, step] + moves @ values
        best[:, step] = options.argmax(axis=1)
        values = options.max(axis=1)
    return [f"Policy({s}, {t}, {a})" for (s, t), a in np.ndenumerate(best)], float(first @ values)


def _is_plain_policy(rules: Rules) -> bool:
    """It has the declarations and the formulas that `build` gives a policy, and nothing else."""
    factors = [*rules._factors, *rules.utilities]
    if tuple(factor.text() for factor in factors) != _POLICY or len(rules.utilities) != 1:
        return False
    if rules.actions != {"Policy"} or rules._seen or rules._closed:
        return False
    state = rules._signature.predicates["State"]
    policy = rules._signature.predicates["Policy"]
    if state.value_places != (0,) or policy.value_places != (2,) or state.is_optional or policy.is_optional:
        return False
    if any(factor.logs[:, 0].any() for factor in factors):  # a hard formula
        return False
    return all(list(domain.values) == list(range(len(domain))) for domain in policy.domains)


def as_numbers(values: ArrayLike, name: str) -> Reals:
    if isinstance(values, list | tuple) or (isinstance(values, np.ndarray) and values.dtype == object and values.ndim):
        values = [each.toarray() if hasattr(each, "toarray") else each for each in values]  # sparse matrices
    try:
        return np.array(values, np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{name} must be a number, or a rectangular array of numbers") from None


def _distributions(values: ArrayLike, name: str) -> Reals:
    """Along the last axis. Rounding in their sums is divided out."""
    chances = np.atleast_1d(as_numbers(values, name))
    totals = chances.sum(axis=-1, keepdims=True)
    is_valid = (chances >= 0) & (np.abs(totals - 1) <= TOLERANCE)
    if not is_valid.all():
        place = np.argwhere(~is_valid)[0, :-1].tolist()
        raise ModelError(f"{name}{place or ''} must be probabilities that sum to 1")
    return np.asarray(chances / totals)


def _rewards(rewards: ArrayLike, moves: Reals) -> Reals:
    """[state, action]"""
    gains = as_numbers(rewards, "rewards")
    actions, states, _ = moves.shape
    if not np.isfinite(gains).all():
        raise ModelError("rewards must be finite")
    if gains.shape == moves.shape:
        return np.asarray((gains * moves).sum(axis=2).T)
    if gains.shape not in ((states,), (states, actions)):
        raise ModelError(
            f"rewards must have the shape {(states, actions)}, {(states,)} or {moves.shape}, not {gains.shape}"
        )
    return np.broadcast_to(gains.reshape(states, -1), (states, actions))
