"""The questions that a rating model answers."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prefcore._base.arrays import Indices, Reals
from prefcore._base.display import data_frame
from prefcore._base.limits import check_memory
from prefcore._base.seeds import Seed, as_generator
from prefcore._base.validation import as_count
from prefcore._runtime.jobs import row_blocks
from prefcore.errors import ModelError, check_choice, shortened
from prefcore.logic.formulas import Constant, Formula
from prefcore.logic.grounding import Template
from prefcore.logic.symbols import as_list
from prefcore.orderings import frames
from prefcore.orderings.learning.evidence import ballots_on
from prefcore.orderings.representation.vocabulary import as_sequence, read_formula, read_question
from prefcore.preferences.ballots import Unranked
from prefcore.preferences.readers import as_preferences
from prefcore.ratings import comparisons, forecasts
from prefcore.ratings.fitted import Fitted
from prefcore.ratings.outcomes import as_outcomes
from prefcore.ratings.samples import Samples
from prefcore.results import Estimate


def evidence_in(given: str | Formula | None) -> list[Template]:
    return [] if given is None else [read_formula(given)]


class RatingQueries:
    """The half of `RatingModel` that asks."""

    _fitted: Fitted

    @property
    def elements(self) -> tuple[Hashable, ...]:
        """All the elements, in the order of the axes of every array.

        Returns
        -------
        tuple of hashables
            Those of the data, and then any others that the prior names.
        """
        return self._fitted.prior.elements

    def pairwise(self, given: str | Formula | None = None) -> Reals:
        """Find the probability that each element is stronger than each other one.

        This is how sure their order is. For the result of one match, see `predict`.

        Parameters
        ----------
        given : str or Formula, optional
            Evidence about the order of the strengths, as for `estimate`.

        Returns
        -------
        numpy.ndarray
            The matrix whose [i, j] is the probability that element i is stronger than element j. Its diagonal is 0.

        Raises
        ------
        InconsistentError
            If no order satisfies the evidence and the prior.
        """
        return self._samples(given).pairwise()

    def ranks(self, given: str | Formula | None = None) -> Reals:
        """Find each element's probability of each rank by strength.

        Parameters
        ----------
        given : str or Formula, optional
            Evidence about the order of the strengths, as for `estimate`.

        Returns
        -------
        numpy.ndarray
            The matrix whose [i, r] is the probability that element i has rank r, where rank 0 is the strongest.

        Raises
        ------
        InconsistentError
            If no order satisfies the evidence and the prior.
        """
        return self._samples(given).rank_shares()

    def sample(self, size: int, given: str | Formula | None = None, rng: Seed = None) -> NDArray[np.intp]:
        """Draw orders of the strengths from the posterior.

        They are drawn with replacement from the samples that the model holds, which are some thousands.

        Parameters
        ----------
        size : int
            The number of orders.
        given : str or Formula, optional
            Evidence about the order of the strengths, as for `estimate`.
        rng : int or numpy.random.Generator, optional
            One seed gives one result.

        Returns
        -------
        numpy.ndarray
            `size` rows of indices into `elements`, the strongest first.

        Raises
        ------
        InconsistentError
            If no order satisfies the evidence and the prior.
        """
        size = as_count(size, "size", "of samples")
        generator = as_generator(rng)
        check_memory(8 * size * (len(self.elements) + 1), f"the samples of {len(self.elements):,} elements")
        samples = self._samples(given)
        chosen = generator.integers(samples.count, size=size)
        orders = np.empty((size, len(self.elements)), np.intp)
        for block in row_blocks(*orders.shape):
            orders[block] = samples.orders(chosen[block])
        return orders

    def estimate(self, query: str | Formula, given: str | Formula | None = None) -> Estimate[float]:
        """Find the probability of a statement about the order of the strengths.

        Parameters
        ----------
        query : str or Formula
            In the language of orderings, where ``a > b`` says that a is stronger. Text may also be "query | given".
        given : str or Formula, optional
            Evidence. If too few of the model's samples meet it, new chains are run under it, with the `tol` and
            `seconds` of the fit, which takes about as long again.

        Returns
        -------
        Estimate
            With a 95% interval for the sampling error. Read `converged` before relying on it.

        Raises
        ------
        InconsistentError
            If no order satisfies the evidence and the prior.
        ModelError
            If a name is not that of an element.

        Examples
        --------
        >>> import prefcore as pc
        >>> model = pc.RatingModel.fit([("a", "b", 12), ("b", "a", 8), ("b", "c", 12), ("c", "b", 8)], rng=0)
        >>> round(model.estimate("a > c", given="a > b").value, 1)
        0.9
        """
        template, *evidence = read_question(query)
        event = self._fitted.prior._written_out().event(template)
        samples = self._fitted.under([*evidence, *evidence_in(given)])
        value, low, high = samples.share(samples.holds(event))
        is_met = samples.chains_agree and max(value - low, high - value) <= self._fitted.request.tolerance
        return Estimate(value, low, high, "mcmc", is_met, "confidence" if samples.chains_agree else "none")

    def predict(self, a: Any, b: Any, home: ArrayLike = False) -> tuple[Any, Any, Any]:
        """Forecast a's next match against b.

        The chances are averaged over the posterior, so they are less extreme for sides that have seldom played.

        Parameters
        ----------
        a, b : an element, or a sequence of them
            One element may stand against a sequence.
        home : bool or a sequence of bool, default False
            Whether a is at home. Otherwise the ground is neutral. For b at home, exchange the sides.

        Returns
        -------
        win, draw, loss : float, or numpy.ndarray if any argument is a sequence
            Those of a. If the data had no draws, `draw` is 0.

        Raises
        ------
        ModelError
            If a name is not that of an element, a side would meet itself, or the sequences differ in length.

        Examples
        --------
        >>> import prefcore as pc
        >>> model = pc.RatingModel.fit([("a", "b", 80), ("b", "a", 20)], rng=0)
        >>> [round(chance, 1) for chance in model.predict("a", "b")]
        [0.8, 0.0, 0.2]
        """
        arguments = self._numbers(a, "a"), self._numbers(b, "b"), _as_flags(home)
        if len(lengths := {len(argument) for argument in arguments if argument.ndim}) > 1:
            raise ModelError(f"a, b and home must have one length, not {' and '.join(map(str, sorted(lengths)))}")
        first, second, is_home = np.broadcast_arrays(*map(np.atleast_1d, arguments))
        if (first == second).any():
            raise ModelError(f"{self.elements[first[first == second][0]]!r} cannot play itself")
        chances = forecasts.match_chances(self._fitted.samples.values, first, second, is_home)
        win, draw, loss = chances if lengths else chances[:, 0].tolist()
        return win, draw, loss

    def log_likelihood(self, data: Any, unranked: Unranked = "unknown") -> float:
        """Score the model's forecasts of some results, such as those held out from the fit.

        Parameters
        ----------
        data : Preferences, or anything that `read_preferences` takes
            Matches, with their draws and home sides, or longer ballots.
        unranked : {"unknown", "last"}, default "unknown"
            What a ballot says of the elements that it leaves out.

        Returns
        -------
        float
            The sum over the results of the logarithm of each one's forecast. It is -inf if there is a drawn match,
            and the model was fitted to none.

        Raises
        ------
        ModelError
            If a result names an element that the model lacks.
        """
        ballots = ballots_on(as_preferences(data), self._fitted.prior._vocabulary, unranked)
        return forecasts.log_likelihood(self._fitted.samples.values, as_outcomes(len(self.elements), ballots))

    def next_comparisons(self, k: int = 1) -> list[tuple[Hashable, Hashable]]:
        """Choose the pairs whose results would tell the most about the strengths.

        They are chosen as a batch: each allows for what those before it are expected to teach.

        Parameters
        ----------
        k : int, default 1
            How many. No pair comes twice, so there are fewer if there are not so many pairs.

        Returns
        -------
        list of tuple
            Pairs of elements, the most informative first, each with its stronger side first.

        Raises
        ------
        ModelError
            If `k` is not a whole number from 0.

        References
        ----------
        Mikhailiuk, Wilmot, Perez-Ortiz, Yue and Mantiuk (2020), on active sampling by information gain.

        Examples
        --------
        >>> import prefcore as pc
        >>> games = [("a", "b", 90), ("b", "a", 30), ("a", "new", 1)]
        >>> "new" in pc.RatingModel.fit(games, rng=0).next_comparisons(1)[0]
        True
        """
        pairs = comparisons.most_informative(self._fitted.samples.values, as_count(k, "k"))
        return [(self.elements[first], self.elements[second]) for first, second in pairs]

    def to_frame(self, table: str = "standings", *, given: str | Formula | None = None) -> Any:
        """Make a pandas DataFrame, with the elements as labels. Ranks count from 0, as in `ranks`.

        Parameters
        ----------
        table : {"standings", "ranks", "pairwise"}, default "standings"
            The standings are in order of expected rank. Their columns are `strength`, with the 90% credible range
            `strength_low` to `strength_high`; `expected_rank`, with `rank_low` to `rank_high`; and `probability_best`.
        given : str or Formula, optional
            Evidence about the order of the strengths, as for `estimate`.

        Returns
        -------
        pandas.DataFrame
            A row for each element.

        Raises
        ------
        ImportError
            If pandas is not installed.
        """
        check_choice("table", table, frames.TABLES)
        if table != "standings":
            return frames.labelled(
                table, self.ranks(given) if table == "ranks" else self.pairwise(given), self.elements
            )
        standings = self._samples(given).standings
        frame = data_frame(np.column_stack(standings), ("element", self.elements), (None, standings._fields))
        return frame.astype({"rank_low": int, "rank_high": int}).iloc[standings.order()]

    def _samples(self, given: str | Formula | None) -> Samples:
        return self._fitted.checked_under(evidence_in(given))

    def _numbers(self, sides: Any, name: str) -> Indices:
        """With no axis for one element. A tuple that is itself an element is that element."""
        symbols = self._fitted.prior._vocabulary.elements
        is_element = isinstance(sides, tuple | frozenset) and _is_among(sides, self.elements)
        if is_element or isinstance(sides, str | bytes) or not isinstance(sides, Iterable):
            return np.array(symbols.index(Constant(sides)), np.int32)
        return np.array([symbols.index(Constant(side)) for side in as_sequence(sides, name)], np.int32)


def _is_among(value: Hashable, elements: tuple[Hashable, ...]) -> bool:
    """A saved model has the element's name instead."""
    return str(value) in elements or any(type(element) is type(value) and element == value for element in elements)


def _as_flags(home: Any) -> NDArray[np.bool_]:
    values = as_list(home, "home") if isinstance(home, Iterable) and not isinstance(home, str) else [home]
    if not all(isinstance(value, int | np.integer | np.bool_) and value in (0, 1) for value in values):
        raise ModelError(
            f"home says whether a is at home: True, False or a sequence of them, not {shortened(repr(home))}"
        )
    return np.array(values if isinstance(home, Iterable) else home, bool)
