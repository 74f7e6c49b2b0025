"""DecisionNetwork: Markov logic with actions and utilities (Nath and Domingos 2009)."""

import math
from collections.abc import Hashable, Iterable
from copy import copy
from typing import Self

from numpy.typing import ArrayLike

from prefcore._base.seeds import Seed
from prefcore._base.textfiles import FilePath, check_text, path_to_save, write_lines
from prefcore.decisions import mdp
from prefcore.decisions.auto import decide, propagated
from prefcore.decisions.rules import Rules
from prefcore.errors import ConvergenceError
from prefcore.logic.formulas import Formula
from prefcore.relational import inference
from prefcore.relational.engines.base import Goal, Question
from prefcore.relational.markov import MarkovLogicNetwork
from prefcore.relational.planner import METHODS, check_method
from prefcore.relational.representation.evidence import Evidence
from prefcore.results import Decision

SUFFIX = ".mldn"


class DecisionNetwork:
    """A Markov logic network in which some predicates are actions, and each true grounding of a formula has a utility.

    Actions are conditioned on: each choice of them has a distribution of its own over the other atoms.

    Examples
    --------
    >>> import prefcore as pc
    >>> net = pc.DecisionNetwork.parse("Rain\\naction Umbrella\\n-1 Rain\\n:-1 Umbrella\\n:-10 Rain ^ !Umbrella")
    >>> net.decide().actions, round(net.expected_utility([]), 3)
    (['Umbrella'], -2.689)
    """

    def __init__(self) -> None:
        self._rules = Rules()

    @classmethod
    def parse(
        cls,
        text: str,
        evidence: "Evidence | None" = None,
        closed_world: Iterable[str] = (),
        actions: Iterable[str] = (),
    ) -> Self:
        """Build one from .mldn text. `evidence` and `closed_world` are as for `MarkovLogicNetwork.parse`.

        `actions` names further action predicates, for Alchemy's files, which do not mark them.
        """
        check_text(text)
        return cls()._read_text(text, None, evidence, closed_world, actions, None)

    @classmethod
    def from_mdp(
        cls,
        transitions: ArrayLike,
        rewards: ArrayLike,
        horizon: int,
        start: ArrayLike = 0,
        policy: bool = True,
        *,
        discount: float = 1.0,
    ) -> Self:
        """A Markov decision process over `horizon` steps, in pymdptoolbox's layout. Everything is numbered from 0.

        Parameters
        ----------
        transitions : array [action, state, next state]
        rewards : array [state, action], [state] or [action, state, next state]
        start : a state, or a probability for each
        policy : bool
            If true, the actions are Policy(state, step, action). Else they are Action(step, action), a fixed plan.
        """
        net = cls()
        net._rules = mdp.build(transitions, rewards, horizon, start, policy, discount)
        return net

    @property
    def domains(self) -> dict[str, tuple[Hashable, ...]]:
        """Each type's constants, in the order of the axes of every array."""
        return self._rules.domains

    def add(self, formula: str | Formula, weight: ArrayLike = 0.0, *, utility: ArrayLike = 0.0) -> Self:
        """Add a formula. The weight may have an axis for each `+` variable, and the utility one for each `*`."""
        self._rules.state(formula, mdp.as_numbers(weight, "the weight"), mdp.as_numbers(utility, "the utility"))
        return self

    def require(self, formula: str | Formula) -> Self:
        """Add a hard formula. A choice of actions that leaves no world is not allowed."""
        return self.add(formula, math.inf)

    def observe(self, evidence: Evidence) -> Self:
        """As `MarkovLogicNetwork.observe`. Evidence on an action fixes it."""
        self._rules.observe(evidence)
        return self

    def expected_utility(self, actions: "Iterable[str] | Evidence", method: str = "auto") -> float:
        """If these action atoms are true and the rest false. They may also be given in any form that evidence has.

        Parameters
        ----------
        method : "auto", "enumerate", "eliminate", "lifted" or "bp"
            Only "bp" approximates. It raises ConvergenceError if its messages do not settle.
        """
        check_method(method, (*METHODS, "bp"))
        problem = self._rules.choice_problem(self._rules.read_choice(actions))
        if method == "bp":
            utility, converged = propagated(self._rules, problem)
            if not converged:
                raise ConvergenceError("belief propagation did not converge for these actions")
            return utility
        advice = 'method="bp" approximates it.'
        counts = inference.answer(problem, Question(Goal.COUNTS), method, lambda engine: engine.counts(), advice)
        return math.fsum(counts * self._rules.utility_vector())

    def decide(
        self,
        method: str = "auto",
        rng: Seed = None,
        *,
        budget: int | None = None,
        threshold: float = 1e-3,
        restarts: int | None = None,
        seconds: float | None = None,
    ) -> Decision:
        """The actions of greatest expected utility.

        Parameters
        ----------
        method : "auto", "exhaustive", "efbp" or "bp"
            "exhaustive" is exact, and "auto" takes it if it is priced under 10 s. "efbp" is a greedy search by
            expanding frontier belief propagation. "bp" is the same search with full propagation at each step.
        budget : int, optional
            The most action atoms that may be true.
        threshold : float
            In a search, how far a belief must move before it is passed on.
        restarts : int, optional
            Further searches from random choices. By default 4 for up to 200 actions, and else none.
        seconds : float, optional
            A search stops by then, and scores the best that it has found. By default, `max_seconds`.
        """
        return decide(self._rules, method, rng, budget, threshold, restarts, seconds)

    def to_network(self, actions: "Iterable[str] | Evidence") -> MarkovLogicNetwork:
        """The distribution that follows from these actions, to ask for probabilities and samples."""
        rules, network = copy(self._rules), MarkovLogicNetwork()
        network._signature = rules._signature
        network._closed = rules.closed | rules.actions
        network._commit(rules._factors, rules.with_chosen(rules.read_choice(actions)))
        return network

    def save(self, path: FilePath) -> None:
        """Write an .mldn file for `load`, with the evidence and the closed worlds in it."""
        file = path_to_save(path, "a decision network", SUFFIX)
        write_lines(file, self._rules.lines())

    def __repr__(self) -> str:
        rules = self._rules
        actions = sum(rules._signature.predicates[name].count for name in rules.actions)
        formulas = f"{len(rules._factors):,} weights, {len(rules.utilities):,} utilities"
        return f"<DecisionNetwork: {formulas}, {actions:,} actions>"

    def __copy__(self) -> Self:
        twin = type(self)()
        twin._rules = copy(self._rules)
        return twin

    def _read_text(
        self,
        text: str,
        file: str | None,
        evidence: "Evidence | None",
        closed_world: Iterable[str],
        actions: Iterable[str],
        encoding: str | None,
    ) -> Self:
        self._rules._read_text(text, file, evidence, closed_world, None, encoding).name_actions(actions)
        return self
