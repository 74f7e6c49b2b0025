"""Output that the commands share."""

import json
import math
import unicodedata
from importlib import import_module
from pathlib import Path
from typing import Any

import prefcore
from prefcore._base.units import format_interval

PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def provenance(estimate: prefcore.Estimate[Any], confidence: float) -> str:
    if estimate.guarantee == "exact":
        return "exact"
    kinds = {"confidence": f"{100 * confidence:.10g}% confidence", "bounds": "certain bounds", "none": "no guarantee"}
    return f"estimated by {estimate.method}, {kinds[estimate.guarantee]}" + (
        "" if estimate.converged else ", NOT CONVERGED"
    )


def format_estimate(estimate: prefcore.Estimate[float], confidence: float) -> str:
    value = estimate.value
    figures = f"{value:.10g}" if estimate.guarantee == "exact" else format_interval(value, estimate.low, estimate.high)
    return f"{figures} ({provenance(estimate, confidence)})"


def provenance_fields(estimate: prefcore.Estimate[Any], confidence: float) -> dict[str, Any]:
    level = confidence if estimate.guarantee == "confidence" else None
    return {
        "method": estimate.method,
        "converged": estimate.converged,
        "guarantee": estimate.guarantee,
        "confidence": level,
    }


def check_folder(output: Path) -> None:
    """Found out before the work, not after it."""
    if not output.parent.is_dir():
        raise prefcore.ModelError(f"{output}: there is no folder {str(output.parent)!r}")


def check_plot(path: Path) -> None:
    if path.suffix.lower() not in PLOT_SUFFIXES:
        raise prefcore.ModelError(f"{path}: a plot's name must end in one of {', '.join(PLOT_SUFFIXES)}")
    check_folder(path)
    try:
        import_module("prefcore.plot")
    except ImportError as error:
        raise prefcore.ModelError(str(error)) from None


def padded(names: list[str]) -> list[str]:
    """With spaces after them, so that a terminal shows them all equally wide."""
    widths = [sum((unicodedata.east_asian_width(c) in "WF") + (not unicodedata.combining(c)) for c in n) for n in names]
    widest = max(widths)
    return [name + " " * (widest - width) for name, width in zip(names, widths, strict=True)]


def print_json(value: object) -> None:
    """JSON has no infinity, so it becomes null."""

    def finite(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: finite(inner) for key, inner in item.items()}
        if isinstance(item, list | tuple):
            return [finite(inner) for inner in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    print(json.dumps(finite(value), indent=2))
