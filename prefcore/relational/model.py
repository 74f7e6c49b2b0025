"""RelationalModel: what Markov logic networks and parfactor models share."""

from collections.abc import Mapping
from copy import copy
from functools import partial
from typing import Self

from prefcore._base.seeds import Seed
from prefcore.logic.formulas import Formula
from prefcore.origins.answers import Origins
from prefcore.origins.search import find_origins
from prefcore.relational.best_world.auto import best_world
from prefcore.relational.compiled import CompiledRelationalModel
from prefcore.relational.model_estimates import Estimates
from prefcore.relational.model_state import with_unknowns
from prefcore.relational.origins.events import read_events
from prefcore.relational.origins.scorers import scorer_for
from prefcore.results import BestWorld


class RelationalModel(Estimates):
    """A distribution over the values of ground atoms. Here are the questions that search or compile it."""

    def compile(self, given: str | Formula | None = None, *, method: str = "auto") -> CompiledRelationalModel[Self]:
        """Ground or lift the model once, to find log Z and its gradient at many weights.

        Parameters
        ----------
        given : str or Formula, optional
            Evidence beyond the model's own.
        method : str
            An exact engine, as for `log_partition`. "auto" picks the cheapest over many evaluations.

        Returns
        -------
        CompiledRelationalModel
            Its `evaluate` takes a weight for each of `features`. Later changes to this model do not reach it.

        Raises
        ------
        TooLargeError
            If no engine fits the limits that `options` sets.

        Examples
        --------
        >>> import prefcore as pc
        >>> model = pc.MarkovLogicNetwork.parse("person = {Anna, Bob}\\nSmokes(person)\\n1.5 Smokes(x)")
        >>> model.compile(given="Smokes(Anna)").evaluate([0])[1]
        array([1.5])
        """
        return CompiledRelationalModel(copy(self), given, method)

    def most_probable(
        self,
        given: str | Formula | None = None,
        *,
        method: str = "auto",
        seconds: float | None = None,
        rng: Seed = None,
    ) -> BestWorld:
        """Find a world of greatest probability.

        It needs no partition function, so it reaches much further than the other exact calls.

        Parameters
        ----------
        given : str or Formula, optional
            Evidence for this call.
        method : {"auto", "eliminate", "search", "local"}
            "auto" eliminates where that is cheap. Elsewhere it finds a good world by local search, and then improves
            it or proves it best with an integer program. "local" leaves the program out. The other two are the exact
            engines, which raise if the model is too large for them.
        seconds : float, optional
            Return the best world found by then, with `optimal=False` unless it is proven. By default, `max_seconds`.
        rng : int or numpy.random.Generator, optional
            For the local search. By default the seed is fixed, so that a call can be repeated.

        Returns
        -------
        BestWorld
            A dict with the truth of all the atoms of each predicate that has unknown ones, laid out as by
            `marginals`. It also has `optimal`, `log_weight` and `bound`.

        Raises
        ------
        InconsistentError
            If no world satisfies the hard formulas and the evidence.
        ConvergenceError
            If time runs out before any world is found that satisfies them.
        TooLargeError
            If the model cannot be grounded within the limits that `options` sets.

        References
        ----------
        Riedel (2008). Improving the accuracy and efficiency of MAP inference for Markov logic.

        Examples
        --------
        >>> import prefcore as pc
        >>> model = pc.MarkovLogicNetwork.parse("n = {1, 2}\\nOn(n)\\n1 On(1)\\n2 On(2)\\n!On(1) v !On(2).")
        >>> world = model.most_probable()
        >>> world["On"].tolist(), world.log_weight, world.optimal
        ([False, True], 2.0, True)
        """
        return best_world(with_unknowns(self._merged_problem(self._given(given))), method, seconds, rng)

    def most_likely_origins(
        self,
        events: Mapping[str, int],
        given: str | Formula | None = None,
        *,
        alternatives: int = 0,
        seconds: float | None = None,
    ) -> Origins:
        """The individuals for whom some events are most likely, when it is known only for how many each holds.

        Parameters
        ----------
        events : dict
            The count of each, such as ``{"Rep(X)": 10, "!Att(X)": 3, "Hat(X, red)": 2}``. Nothing is said of the
            other individuals.
        given : str or Formula, optional
            Further evidence.
        alternatives : int
            How many of the next best candidates to list.
        seconds : float, optional
            Return the best found by then, with `optimal=False`. By default that is 20 s where the individuals are
            related, and `max_seconds` otherwise.

        Returns
        -------
        Origins
            The individuals, their groups, and whether they are proven best.

        Raises
        ------
        InconsistentError
            If no world has the events for so many individuals.
        ConvergenceError
            If time runs out before any are found.
        TooLargeError
            If no exact engine fits the limits that `options` sets.

        Examples
        --------
        >>> import prefcore as pc
        >>> text = "p = {A, B, C}\\nS(p)\\nF(p, p)\\n2 F(x, y) => (S(x) <=> S(y))"
        >>> model = pc.MarkovLogicNetwork.parse(text, "F(A, C)", ["F"])
        >>> model.most_likely_origins({"S(x)": 2}).individuals
        {'S(x)': ['A', 'C']}
        """
        read = read_events(events, self._signature, self._read)
        problem = self._problem(self._given(given), [event.test.predicate.name for event in read])
        return find_origins(partial(scorer_for, problem, read), read, alternatives, seconds)
