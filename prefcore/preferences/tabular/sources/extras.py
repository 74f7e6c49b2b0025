"""The libraries that only some files need."""

from importlib import import_module
from pathlib import Path
from typing import Any

from prefcore.errors import ModelError


def library_for(path: Path, module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise ModelError(
            f"{path}: reading this kind of file needs {package}: pip install {package}, "
            "or pip install 'prefcore[sheets]'"
        ) from None
