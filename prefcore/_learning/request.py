"""What a user asks of a fit, and whether the fit met it."""

import math
import time
from collections.abc import Mapping

from prefcore._base.seeds import Seed, as_generator
from prefcore._base.validation import as_positive, as_real
from prefcore.errors import ModelError, check_choice, warn
from prefcore.results import Fit

QUICK_SECONDS = 0.5  # an exact fit this cheap is quicker than any sampled one
AUTO_SHARE = 0.1  # of max_seconds: the most that "auto" spends on an exact fit, or anything on a sampled one


class Request:
    """The checked arguments of `fit`. Its time starts when it is made."""

    def __init__(
        self,
        tolerances: Mapping[str, float],
        l2: float,
        method: str,
        tol: float | None,
        seconds: float | None,
        rng: Seed,
    ) -> None:
        """`tolerances` has the default of each method."""
        check_choice("method for a fit", method, ("auto", *tolerances))
        self.method = method
        self.l2 = as_real(l2, "l2")
        self.rng = as_generator(rng)
        if not 0 <= self.l2 < math.inf:
            raise ModelError(f"l2 must be finite and not negative, but is {l2!r}")
        self.tolerances = tolerances if tol is None else dict.fromkeys(tolerances, as_positive(tol, "tol"))
        self.seconds = math.inf if seconds is None else as_positive(seconds, "seconds")
        self.deadline = time.monotonic() + self.seconds

    def checked(self, fit: Fit, advice: str) -> Fit:
        """Warn, with the advice, if it did not converge."""
        if not fit.converged:
            residual = f"is {fit.residual:.2g}" if fit.residual < math.inf else "is not yet known"
            warn(
                f"the fit did not converge: after {fit.iterations:,} gradients its residual {residual}, and tol is "
                f"{self.tolerances[fit.method]:g}. {advice}"
            )
        return fit
