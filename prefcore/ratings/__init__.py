"""Bayesian strengths from matches and ballots: `RatingModel`, its chains, its forecasts and its files.

It may import `orderings`, `preferences` and all that they may.
"""

SUFFIX = ".ratings"
