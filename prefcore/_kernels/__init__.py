"""Compiled kernels, one for each file in pyx/, with their stubs.

They know only numbers, and may import only one another, `errors` and `_base/`.
"""

from importlib.util import find_spec

if find_spec("prefcore._kernels.core.runs") is None:
    raise ImportError(
        f"prefcore's compiled kernels are not in {__path__[0]}. In a checkout, build them in place with "
        "`pip install -e .`, or run Python from another folder to use the installed package."
    )
