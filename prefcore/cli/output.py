"""Output that the commands share."""

import json
import math
from pathlib import Path
from typing import Any

import prefcore
from prefcore._base.units import format_interval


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


def print_json(value: object) -> None:
    """JSON has no infinity, so it becomes null."""

    def finite(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: finite(inner) for key, inner in item.items()}
        if isinstance(item, list | tuple):
            return [finite(inner) for inner in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    print(json.dumps(finite(value), indent=2))
