"""The tables of an experiment file: their keys, types and defaults."""

import difflib
from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import Field, ValidationError, field_validator

from analog_vec.errors import AnalogVecError
from analog_vec.formats.channel_table import ChannelTable
from analog_vec.formats.device_table import DeviceTable
from analog_vec.formats.measure_table import MeasureTable
from analog_vec.formats.model_table import ModelTable
from analog_vec.formats.table import Table

MOST_TIMES = 1000
MOST_SHOTS = 10**9
MOST_LAYERS = 1000


class ExperimentTable(Table):
    operator: Annotated[list[str], Field(min_length=1)]
    times: list[float] = Field(min_length=1, max_length=MOST_TIMES)
    protocol: Literal[
        "bell", "echo", "quench", "choi", "interferometer", "two_copy", "one_sided"
    ] = "bell"
    shots: int = Field(default=2000, ge=1, le=MOST_SHOTS)
    states: int = Field(default=128, ge=8, le=4096)
    bases: Annotated[str, Field(pattern="^X?Y?Z?$", min_length=1)] | None = None
    mitigate: bool | None = None
    seed: int | None = Field(default=None, ge=0)
    tolerance: float = Field(default=0.05, gt=0)
    effort: float = Field(default=1.0, ge=0.01, le=100)
    light_cone: float | None = Field(default=None, gt=0, lt=1)
    layers: int = Field(default=1, ge=1, le=MOST_LAYERS)
    region: list[int] | None = None
    beta: float = Field(default=0.0, ge=0)

    @field_validator("states")
    @classmethod
    def _power_of_two(cls, states: int) -> int:
        if states & (states - 1):
            raise ValueError("must be a power of two")
        return states


class Tables(Table):
    model: ModelTable
    experiment: ExperimentTable
    device: DeviceTable
    noise: dict[str, Any] | None = None
    channel: list[ChannelTable] | None = None
    measure: MeasureTable | None = None


def checked_tables(document: Mapping[str, Any]) -> Tables:
    """Check every key and type. The first fault is refused in one line."""
    plain = _plain(document)
    if isinstance(table := plain.get("experiment"), dict):
        for key in ("operator", "times"):
            if key in table and not isinstance(table[key], list):
                table[key] = [table[key]]
    try:
        return Tables.model_validate(plain)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one; the misspelling is the cause.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise AnalogVecError(_message(faults[0])) from None


def _plain(value: Any) -> Any:
    """Tuples and NumPy values, which come from Python, as TOML would give them."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def _table_in(annotation: Any) -> Any:
    """The table inside an annotation such as `list[ChannelTable] | None`."""
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def _message(fault: Any) -> str:
    first, *keys = (part for part in fault["loc"] if isinstance(part, str))
    place = f"[{first}] {keys[0]}" if keys else f"[{first}]"
    if fault["type"] == "extra_forbidden":
        *path, key = first, *keys
        owner: Any = Tables
        for part in path:
            owner = _table_in(owner.model_fields[part].annotation)
        valid = list(owner.model_fields)
        lowered = {name.lower(): name for name in valid}
        nearest = lowered[difflib.get_close_matches(key.lower(), lowered, n=1, cutoff=0)[0]]
        where = f"key {key!r} in [{'.'.join(path)}]" if keys else f"table or key {key!r}"
        return f"unknown {where}; the nearest is {nearest!r}, out of {', '.join(valid)}"
    if fault["type"] == "missing":
        return f"{place} is missing; add it"
    reason = "must be a table" if fault["type"] == "model_type" else fault["msg"]
    reason = reason.removeprefix("Value error, ")
    reason = reason.replace("Input should", "must").replace("List should", "must")
    return f"{place} holds {fault['input']!r:.60}, but {reason.replace(' after validation', '')}"
