"""Paragraphs that many docstrings share, so that each is written once."""

import re
import textwrap
from collections.abc import Callable
from typing import TypeVar

_Function = TypeVar("_Function", bound=Callable[..., object])

_PLACEHOLDER = re.compile(r"^( *)\{(\w+)\}$", re.MULTILINE)
_COMMON = {
    "given": """
        given : str or Formula, optional
            Evidence for this call: the answer is conditional on it.
    """,
    "rng": """
        rng : int or numpy.random.Generator, optional
            The source of randomness. One seed gives one result, whatever the number of threads.
    """,
    "estimate_options": """
        tol : float, default 0.01
            How far each end of the interval may be from the value.
        confidence : float, default 0.95
            How often a sampled interval should hold the truth.
        seconds : float, optional
            Return what there is by then. Without it, the `max_seconds` of `options` bounds the work.
        rng : int or numpy.random.Generator, optional
            Unless `seconds` is given, one seed gives one result, whatever the threads or the executor.
        executor : concurrent.futures.Executor, optional
            Runs the independent tasks, such as groups of chains, in place of this process's threads.
    """,
    "exact_errors": """
        InconsistentError
            If nothing satisfies the hard statements and the evidence. The message names the conflict.
        TooLargeError
            If no exact engine fits the limits that `options` sets. The message names the estimate to use instead.
    """,
    "estimate_errors": """
        InconsistentError
            If the hard statements and the evidence are found to conflict.
        ConvergenceError
            If no chain finds a state that satisfies them.
    """,
}


def sharing(**own: str) -> Callable[[_Function], _Function]:
    """A decorator that replaces each line ``{name}`` of a docstring by that paragraph: a common one, or its own."""
    paragraphs = {name: textwrap.dedent(text).strip() for name, text in (_COMMON | own).items()}

    def fill(function: _Function) -> _Function:
        if function.__doc__:  # python -OO drops it
            function.__doc__ = _PLACEHOLDER.sub(lambda at: textwrap.indent(paragraphs[at[2]], at[1]), function.__doc__)
        return function

    return fill
