"""Choose the exact engine that shows the solver a problem's worlds."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from prefcore._base.arrays import Reals
from prefcore._base.limits import current
from prefcore._base.units import format_bytes
from prefcore._entropy.evaluators import ByMoments, Moments
from prefcore._entropy.sum_products import BYTES_A_PRODUCT, BYTES_AN_EDGE, SumProduct, of_classes
from prefcore._entropy.worlds import Conflict, Worlds
from prefcore._kernels.core.runs import OverBudget
from prefcore.errors import InconsistentError, TooLargeError, reason_for
from prefcore.maxent.lifted import LiftedSum
from prefcore.maxent.trees import ClosedFormulas, GroundTree
from prefcore.relational.engines.base import Goal, NoWorld, Question
from prefcore.relational.engines.enumeration import Enumeration
from prefcore.relational.grounding.network import guess_leaves
from prefcore.relational.lifting.shattering import NotLiftable
from prefcore.relational.planner import plan
from prefcore.relational.representation.problem import Problem
from prefcore.relational.reweighting.evaluators import Offer, best_offer
from prefcore.relational.reweighting.weights import weights_of

ENGINES = ("lifted", "eliminate", "enumerate")
MAX_EDGES = 4e7
FEW_LEAVES = 300  # grounding these takes no longer than lifting would
QUICK_SECONDS = 0.05  # an engine this cheap is taken without pricing the others
SECONDS_AN_EDGE = 3e-7  # to write it down, and for all the passes of a solution
SECONDS_A_LEAF = 1e-6  # to ground and order it
EVALUATIONS = 20  # Newton's steps on an engine that is run afresh for each
PRODUCTS_A_STEP = 20  # with the Hessian, each of which is one more run if the engine gives no covariance


class _Draft(NamedTuple):
    seconds: float
    engine: str
    build: Callable[[], SumProduct]


class Engines:
    """The counted factors are formulas with one feature each, whose own weights stay in force."""

    def __init__(self, problem: Problem, names: Sequence[str] = ("lifted", "eliminate", "enumerate")) -> None:
        self._problem = problem
        self._names = [name for name in names if name in ENGINES]
        self._obstacles: dict[str, str] = {}

    def written_down(self) -> Iterator[tuple[str, SumProduct]]:
        """The cheapest first, and the next if that turns out to need too much memory. Raises Conflict."""
        closed = ClosedFormulas(self._problem)
        leaves = guess_leaves(closed.rest)
        left = sorted(self._names, key=lambda name: name == "lifted" and leaves <= FEW_LEAVES)
        offers: list[_Draft] = []
        while left or offers:
            cheapest = min((offer.seconds for offer in offers), default=math.inf)
            grounds = bool(left) and left[0] != "lifted"
            if left and cheapest > max(QUICK_SECONDS, SECONDS_A_LEAF * leaves if grounds else 0):
                name = left.pop(0)
                try:
                    offers.append(self._offer(name, closed, leaves))
                except NotLiftable as error:
                    self._obstacles[name] = str(error)
                except TooLargeError as error:
                    self._obstacles[name] = reason_for(error)
                continue
            offers.sort(key=lambda offer: offer.seconds)
            _, name, build = offers.pop(0)
            try:
                network = build()
            except NoWorld:
                raise Conflict(False) from None
            except OverBudget as error:
                self._obstacles[name] = f"it turned out to need at least {format_bytes(error.args[0])}"
            except TooLargeError as error:
                self._obstacles[name] = reason_for(error)
            else:
                yield name, network

    def run_afresh(self) -> Iterator[tuple[str, Worlds]]:
        """For work that is too much to write down. An evaluation may raise Conflict or TooLargeError."""
        offers: list[Offer] = []
        for name in self._names:
            runs = EVALUATIONS * (1 if name == "lifted" else 1 + min(self._problem.counted // 2, PRODUCTS_A_STEP))
            if name != "enumerate" and not (offers and name == "eliminate" and offers[0].seconds < 1):
                with suppress(TooLargeError):
                    offers.append(best_offer(self._problem, name, runs))
        own = weights_of(self._problem.factors[: self._problem.counted])
        for offer in sorted(offers, key=lambda offer: offer.seconds):
            if offer.seconds <= current().max_seconds:
                evaluator = offer.evaluator(wants_covariance=True)

                def moments(weights: Reals, evaluate: Callable[[Reals], Moments] = evaluator) -> Moments:
                    try:
                        return evaluate(own + weights)
                    except InconsistentError:
                        raise Conflict(False) from None

                yield evaluator.method, ByMoments(moments, np.zeros(len(own)), evaluator.seconds)

    def refusal(self, hint: str = "") -> TooLargeError:
        reasons = "".join(f"\n  {name}: {obstacle}" for name, obstacle in self._obstacles.items())
        return TooLargeError(f"the knowledge base is too large for the many exact runs that it takes:{reasons}{hint}")

    def _offer(self, name: str, closed: ClosedFormulas, leaves: float) -> _Draft:
        """Raises NotLiftable or TooLargeError."""
        if name != "lifted" and leaves > MAX_EDGES / 4:
            raise TooLargeError(f"grounding would take about {leaves:.2g} atoms in formulas")
        if name == "enumerate":
            return self._enumeration()
        work = LiftedSum(self._problem) if name == "lifted" else GroundTree(self._problem, closed)
        if work.edges > MAX_EDGES:
            raise TooLargeError(
                f"each run would take {work.edges:.2g} multiplications, and the limit is {MAX_EDGES:.0g}"
            )
        needed = BYTES_AN_EDGE * work.edges + BYTES_A_PRODUCT * work.products
        if needed > current().memory:
            limit = format_bytes(current().memory)
            raise TooLargeError(f"it would take {format_bytes(needed)}, and the limit on memory is {limit}")
        return _Draft(SECONDS_AN_EDGE * work.edges, name, work.build)

    def _enumeration(self) -> _Draft:
        offers = plan(self._problem, Question(Goal.COVARIANCE), Enumeration.method)
        if not offers.fitting:
            raise TooLargeError(offers.describe().components[0].rejected[0].reason)
        engine = offers.fitting[0]
        assert isinstance(engine, Enumeration)
        features = self._problem.counted
        edges = features * engine.memory / (80 + 20 * features)  # at most: it takes this many bytes for each class

        def build() -> SumProduct:
            counts, logs = engine.classes()
            if (needed := BYTES_AN_EDGE * float(np.count_nonzero(counts))) > current().memory:
                raise OverBudget(needed)
            return of_classes(counts, logs)

        return _Draft(engine.seconds + SECONDS_AN_EDGE * edges / 4, Enumeration.method, build)
