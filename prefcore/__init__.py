"""Exact, fast probabilistic reasoning about orderings and relational worlds.

The names in ``__all__`` are the public interface. The modules beneath are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from prefcore.errors import (
    ConvergenceError,
    InconsistentError,
    ModelError,
    ParseError,
    PrefcoreError,
    PrefcoreWarning,
    TooLargeError,
)
from prefcore.files import load
from prefcore.logic.first_order import atom
from prefcore.logic.formulas import Formula, before
from prefcore.options import options
from prefcore.orderings.model import OrderingModel, count_linear_extensions
from prefcore.preferences.ballots import Preferences
from prefcore.preferences.readers import read_preferences
from prefcore.results import BestOrder, Decision, Estimate, Fit, Plan

if TYPE_CHECKING:
    from prefcore.decisions.network import DecisionNetwork
    from prefcore.maxent.distribution import MaxEntDistribution
    from prefcore.maxent.knowledge import KnowledgeBase
    from prefcore.orderings.compiled import CompiledModel
    from prefcore.origins.answers import Origins
    from prefcore.relational.markov import MarkovLogicNetwork
    from prefcore.relational.parfactors import ParfactorModel

# Imported on first use, so that a program about orderings does not wait for them.
_LAZY = {
    "CompiledModel": "orderings.compiled",
    "DecisionNetwork": "decisions.network",
    "KnowledgeBase": "maxent.knowledge",
    "MaxEntDistribution": "maxent.distribution",
    "MarkovLogicNetwork": "relational.markov",
    "Origins": "origins.answers",
    "ParfactorModel": "relational.parfactors",
}

__version__ = "0.1.0"

__all__ = [
    "BestOrder",
    "CompiledModel",
    "ConvergenceError",
    "Decision",
    "DecisionNetwork",
    "Estimate",
    "Fit",
    "Formula",
    "InconsistentError",
    "KnowledgeBase",
    "MarkovLogicNetwork",
    "MaxEntDistribution",
    "ModelError",
    "OrderingModel",
    "Origins",
    "ParfactorModel",
    "ParseError",
    "Plan",
    "PrefcoreError",
    "PrefcoreWarning",
    "Preferences",
    "TooLargeError",
    "atom",
    "before",
    "count_linear_extensions",
    "load",
    "options",
    "read_preferences",
]


def __getattr__(name: str) -> object:
    if name == "plot":
        return import_module("prefcore.plot")
    if name not in _LAZY:
        raise AttributeError(f"module 'prefcore' has no attribute {name!r}")
    return getattr(import_module(f"prefcore.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
