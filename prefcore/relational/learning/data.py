"""Whole worlds of one model, and the objectives that they give."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from prefcore._base.limits import current
from prefcore._base.units import format_seconds
from prefcore._learning.request import QUICK_SECONDS
from prefcore._runtime.jobs import Job, check_deadline
from prefcore.errors import TooLargeError
from prefcore.relational.grounding.simplified import within_memory
from prefcore.relational.learning.exact import Likelihood, atoms_are_independent, terms_of
from prefcore.relational.learning.observed import check_hard_formulas
from prefcore.relational.learning.pseudo import PseudoLikelihood, Slicing, plan_slices
from prefcore.relational.learning.worlds import Alike, World, group_alike
from prefcore.relational.representation.shapes import merge
from prefcore.relational.reweighting.evaluators import Offer, best_offer
from prefcore.relational.reweighting.weights import free_features, soft_features, weights_of

SCORE_INSTEAD = 'method="pseudo" gives the pseudo-likelihood, which needs no inference.'


class Data:
    """Worlds of one model, and the predicates whose probability counts.

    Formulas of one shape are merged, which changes the order of the features. `places` has the new place of each.
    """

    def __init__(self, worlds: Sequence[World], query: Collection[str]) -> None:
        for world in worlds:
            check_hard_formulas(world)
        merged = [merge(world.problem.factors) for world in worlds]
        self.places = merged[0].places
        self.worlds = [
            World(world.name, world.problem.with_factors(own.factors, len(own.factors)))
            for world, own in zip(worlds, merged, strict=True)
        ]
        self.query = query
        self.problem = self.worlds[0].problem
        self.weights = weights_of(self.problem.factors)
        self.is_soft = soft_features(self.problem)
        self.is_free = np.empty(len(self.places), bool)
        self.is_free[self.places] = free_features(worlds[0].problem)

    @cached_property
    def groups(self) -> list[Alike]:
        return group_alike(self.worlds, self.query)

    @cached_property
    def slicings(self) -> list[Slicing]:
        return plan_slices(self.worlds, self.query)

    @cached_property
    def pseudo_likelihood(self) -> PseudoLikelihood:
        return PseudoLikelihood(self.slicings, self.is_soft)

    def exact_offers(self, evaluations: int, allowed: float, advice: str) -> list[Offer] | None:
        """One for each group, or None if the pseudo-likelihood is exact and the cheaper way."""
        flipping = math.inf
        if atoms_are_independent(self.problem.factors, self.query):
            flipping = sum(slicing.seconds for slicing in self.slicings)
            if all(slicing.seconds <= QUICK_SECONDS for slicing in self.slicings):
                return None
        offers = []
        seconds = 0.0
        try:
            for group in self.groups:
                check_deadline(current().deadline)
                offers.append(best_offer(group.problem, "auto", evaluations, advice))
                seconds += offers[-1].seconds
                if seconds > allowed:
                    raise TooLargeError(
                        f"exact inference on these databases would take over {format_seconds(seconds)}, "
                        f"and max_seconds is {current().max_seconds:g}. {advice}"
                    )
        except TooLargeError:
            if flipping == math.inf:
                raise
            return None
        return offers if seconds < flipping else None

    @within_memory("scoring the databases")
    def log_likelihood(self, method: str) -> float:
        """At the model's own weights."""
        values = self.weights[self.is_soft]
        offers = None if method == "pseudo" else self.exact_offers(1, current().max_seconds, SCORE_INSTEAD)
        if offers is None:
            return self.pseudo_likelihood(values)[0]
        with Job("scoring databases", sum(offer.seconds for offer in offers)) as job:
            return Likelihood(terms_of(self.groups, offers, False), self.is_soft, job)(values)[0]
