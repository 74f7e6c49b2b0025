"""The `rng` argument, as SPEC 7 describes it."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from prefcore.errors import ModelError, shortened

# In quotes, because NumPy imports its random module on first use.
Seed: TypeAlias = "int | np.integer | Sequence[int] | np.random.SeedSequence | np.random.Generator | None"


def as_generator(rng: Seed) -> "np.random.Generator":
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ModelError(f"rng must be a seed or a NumPy Generator, not {shortened(repr(rng))}") from None
