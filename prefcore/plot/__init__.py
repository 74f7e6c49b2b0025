"""Pictures of ordering and rating models. They need Matplotlib, which the `plot` extra installs.

Each function draws on `ax`, or else on a new pyplot figure of a fitting size, and returns the axes. This folder may
import `orderings`, `ratings` and all that they may.
"""

try:
    import matplotlib.axes  # noqa: F401
except ImportError as error:
    raise ImportError('plots need Matplotlib: pip install matplotlib, or in a clone pip install ".[plot]"') from error

from prefcore.plot.orderings import anytime, pairwise, ranks
from prefcore.plot.ratings import leaderboard

__all__ = ["anytime", "leaderboard", "pairwise", "ranks"]
