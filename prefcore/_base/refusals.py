"""Why an engine was not chosen, and how to run it anyway."""

from prefcore._base.limits import Settings
from prefcore._base.units import format_bytes, format_seconds

HOPELESS = (
    "No machine is enough for an exact answer: that takes a smaller model, or fewer statements that link its parts."
)


def why_not(seconds: float, memory: float, best_seconds: float, settings: Settings) -> str:
    if memory > settings.memory:
        return f"over the memory limit of {format_bytes(settings.memory)}"
    if seconds > settings.max_seconds:
        return f"over the time limit of {format_seconds(settings.max_seconds)}"
    return "slower" if seconds >= best_seconds else "would save less than it takes to plan"


def raise_limits(seconds: float, memory: float, settings: Settings) -> str:
    if memory > 1e14 or seconds > 3e7:
        return HOPELESS
    wanted = {}
    if memory > settings.memory:
        wanted["memory"] = repr(format_bytes(2.2 * memory).replace(" ", ""))  # room for wide entries
    if seconds > settings.max_seconds:
        wanted["max_seconds"] = f"{1.2 * seconds:.2g}"
    call = ", ".join(f"{name}={value}" for name, value in wanted.items())
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in wanted.items())
    return f"To run it anyway, use pc.options({call}), or {flags} on the command line."
