"""Sizes, durations and intervals as people write them."""

import math
import re

from prefcore.errors import ModelError

_SIZE = re.compile(r"\s*([0-9]+\.?[0-9]*(?:e\+?[0-9]{1,2})?)\s*(?:([kmgtp])(i?))?b?\s*", re.IGNORECASE)


def parse_bytes(text: str) -> float:
    match = _SIZE.fullmatch(text)
    if not match:
        raise ModelError(f"memory must be a size such as '500 MB' or '4 GiB', not {text!r}")
    number, prefix, binary = match.groups()
    power = "kmgtp".index(prefix.lower()) + 1 if prefix else 0
    return float(number) * math.pow(1024 if binary else 1000, power)


def _in_units(value: float, units: list[tuple[float, str]]) -> str:
    size, name = next(((size, name) for size, name in units if value >= size), units[-1])
    scaled = value / size
    return f"{scaled:.0f} {name}" if 10 <= scaled < 1e4 else f"{scaled:.2g} {name}"


def format_bytes(count: float) -> str:
    return _in_units(count, [(1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB"), (1, "B")])


def format_seconds(seconds: float) -> str:
    if seconds < 7200:
        return _in_units(seconds, [(1, "s"), (1e-3, "ms"), (1e-6, "us")])
    return _in_units(seconds, [(31_557_600, "years"), (86_400, "days"), (3600, "hours")])


def format_count(count: float) -> str:
    return f"{count:,.0f}" if count < 1e10 else f"{count:.2g}"


def format_interval(value: float, low: float, high: float) -> str:
    """With the digits that the width makes worth reading."""
    width = high - low
    digits = min(int(math.log10(max(abs(value), width) / width)) + 3, 15) if 0 < width < math.inf else 7
    return f"{value:.{digits}g} in [{low:.{digits}g}, {high:.{digits}g}]"


def printable(name: object) -> str:
    """With escapes in place of control characters, which a terminal would obey."""
    text = str(name)
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
