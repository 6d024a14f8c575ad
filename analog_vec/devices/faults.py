"""What is wrong with a device file that was edited by hand, in a few words."""

import json
from collections import defaultdict
from contextlib import suppress
from typing import Any

from analog_vec.errors import InputError


def refuse_repeated_keys(text: str, source: str) -> None:
    """JSON would keep the last value, and silently drop a limit that was typed above it."""

    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        seen: dict[str, Any] = {}
        for key, value in pairs:
            if key in seen and seen[key] != value:
                repeated.append((key, seen[key], value))
            seen[key] = value
        return seen

    repeated: list[tuple[str, Any, Any]] = []
    with suppress(ValueError, RecursionError):  # reading the device says where the JSON breaks
        json.loads(text, object_pairs_hook=table)
    if repeated:
        key, first, last = repeated[0]
        raise InputError(
            f"{source} gives {key!r:.40} twice, as {first!r:.40} and as {last!r:.40}; keep one",
            value=key,
        )


def cause_of(error: BaseException) -> str:
    """The key or the limit behind Pulser's error, whose own text is the whole file or nothing."""
    while error.__cause__ is not None and "more recent version" not in str(error):
        error = error.__cause__
    if not hasattr(error, "absolute_path"):
        return str(error).partition("\n")[0][:200]
    fault = _schema_faults(error)[0]
    place = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in fault.absolute_path)
    shown = repr(fault.instance)
    message = fault.message if len(shown) < 40 else fault.message.replace(shown, "its value")
    if fault.validator == "const":  # Its message names only one of the values that are allowed.
        message = f"{shown:.40} is not allowed there"
    return f"{place.lstrip('.')}: {message}".removeprefix(": ")[:200]


def _schema_faults(error: Any) -> list[Any]:
    """Where the schema allows several kinds, as of channels, those of the nearest kind."""
    kinds: dict[int, list[Any]] = defaultdict(list)
    for inner in error.context:
        kinds[inner.relative_schema_path[0]] += _schema_faults(inner)
    return min(kinds.values(), key=_distance, default=[error])


def _distance(faults: list[Any]) -> tuple[int, ...]:
    """A constant such as `basis` tells the kinds apart, and a deeper fault means a closer match."""
    constants = sum(fault.validator == "const" for fault in faults)
    return constants, len(faults), -len(faults[0].absolute_path)
