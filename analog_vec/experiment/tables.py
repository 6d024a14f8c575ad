"""The tables of an experiment file: their keys, types and defaults."""

import difflib
import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, get_args

import numpy as np
from pydantic import Field, ValidationError, field_validator

from analog_vec.errors import AnalogVecError, InputError, LimitError
from analog_vec.experiment.channel_table import ChannelTable
from analog_vec.experiment.device_table import DeviceTable
from analog_vec.experiment.experiment import Experiment
from analog_vec.experiment.measure_table import MeasureTable
from analog_vec.experiment.model_table import ModelTable
from analog_vec.experiment.table import Table

MOST_TIMES = 1000
MOST_SHOTS = 10**9
MOST_LAYERS = 1000
MOST_KICK = 7.0
"""A little over a full turn, so that an angle in degrees is refused."""
MOST_ANGLES = 256
_MOST_DEPTH = 20
_BOUNDS = ("gt", "ge", "lt", "le", "min_length", "max_length")
_STRENGTH = re.compile(r"([hbj])([xyz]{0,2})(\d|perp|par)?")


class ExperimentTable(Table):
    operator: Annotated[list[str], Field(min_length=1)]
    times: list[float] = Field(min_length=1, max_length=MOST_TIMES)
    protocol: str = Experiment.protocol
    shots: int | None = Field(default=None, ge=1, le=MOST_SHOTS)
    total_shots: int | None = Field(default=None, ge=1, le=MOST_SHOTS)
    states: int = Field(default=128, ge=8, le=4096)
    bases: str | None = None
    mitigate: bool | None = None
    stretch: float | None = Field(default=None, ge=1)
    seed: int | None = Field(default=None, ge=0)
    tolerance: float = Field(default=0.05, gt=0)
    effort: float = Field(default=1.0, ge=0.01, le=100)
    light_cone: float | None = Field(default=None, gt=0, lt=1)
    layers: int = Field(default=1, ge=1, le=MOST_LAYERS)
    region: list[int] | None = None
    beta: float = Field(default=0.0, ge=0)
    initial: str | None = None
    kick: float | None = Field(default=None, ge=-MOST_KICK, le=MOST_KICK)
    angles: int | None = Field(default=None, ge=0, le=MOST_ANGLES)

    @field_validator("protocol")
    @classmethod
    def _in_lower_case(cls, protocol: str) -> str:
        return protocol.strip().lower()

    @field_validator("bases", mode="before")
    @classmethod
    def _in_order(cls, bases: Any) -> Any:
        if not isinstance(bases, str):
            return bases
        letters = set(bases.upper()) - set(" ,")
        if not letters or not letters <= set("XYZ"):
            raise InputError('must be some of the letters "XYZ"', value=bases, limit="XYZ")
        return "".join(sorted(letters))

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

    @field_validator("noise")
    @classmethod
    def _in_lower_case(cls, noise: dict[str, Any] | None) -> dict[str, Any] | None:
        if noise and isinstance((noise := _keyed(noise)).get("preset"), str):
            noise["preset"] = noise["preset"].strip().lower()
        return noise


def checked_tables(document: Mapping[str, Any]) -> Tables:
    """Check every key and type. The first fault is refused in one line."""
    plain = _tidied(_plain(document), Tables)
    if isinstance(table := plain.get("experiment"), dict):
        for key in ("operator", "times"):
            if key in table and not isinstance(table[key], list):
                table[key] = [table[key]]
    try:
        return Tables.model_validate(plain)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one; the misspelling is the cause.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise _refusal(faults[0]) from None


def _plain(value: Any, path: tuple[Any, ...] = ()) -> Any:
    """Tuples and NumPy values, which come from Python, as TOML would give them."""
    if len(path) > _MOST_DEPTH:
        raise InputError(
            f"[{path[0]}] is nested more than {_MOST_DEPTH} deep; check its brackets and dots",
            value=len(path),
            limit=_MOST_DEPTH,
        )
    if isinstance(value, int) and abs(value) > 1e300:
        raise InputError(
            f"[{path[0]}] holds a number beyond 1e300; give a smaller one", value=value, limit=1e300
        )
    if isinstance(value, Mapping):
        return {key: _plain(item, (*path, key)) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, (*path, None)) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _tidied(value: Any, annotation: Any) -> Any:
    """Keys and keywords in their own letter case and without spaces, and 12.0 as 12."""
    if isinstance(value, list):
        return [_tidied(item, annotation) for item in value]
    if isinstance(value, dict) and (table := _table_in(annotation)):
        fields = {name: field.annotation for name, field in table.model_fields.items()}
        return {key: _tidied(item, fields.get(key)) for key, item in _keyed(value, fields).items()}
    leaves = _leaves(annotation)
    if isinstance(value, str) and value.strip().lower() in leaves:
        return value.strip().lower()
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole and int in leaves else value


def _keyed(table: dict[Any, Any], names: Iterable[str] = ()) -> dict[Any, Any]:
    """With its keys spelt as in `names`, or else in lower case."""
    spelling, keyed = {name.lower(): name for name in names}, {}
    for key, item in table.items():
        name = spelling.get(plain := str(key).strip().lower(), key if spelling else plain)
        if name in keyed:
            raise InputError(
                f"the key {name!r} is given twice, once as {key!r}; keep one", value=key
            )
        keyed[name] = item
    return keyed


def _leaves(annotation: Any) -> list[Any]:
    """The types and keywords inside an annotation such as `list[ChannelTable] | None`."""
    return [leaf for part in get_args(annotation) for leaf in _leaves(part)] or [annotation]


def _table_in(annotation: Any) -> Any:
    tables = (t for t in _leaves(annotation) if isinstance(t, type) and issubclass(t, Table))
    return next(tables, None)


def _as_term(key: str) -> str | None:
    """A Pauli string for a key that names a field or a coupling, such as Bx, Jx or J2."""
    if not (match := _STRENGTH.fullmatch(key.lower().replace("_", ""))):
        return None
    kind, axes = match[1], match[2].upper()
    if kind in "hb" and len(axes) < 2:
        return f"{axes or 'Y'}0"
    return f"{axes[:1] or 'Z'}0 {axes[-1:] or 'Z'}1"


def _refusal(fault: Any) -> AnalogVecError:
    first, *keys = (part for part in fault["loc"] if isinstance(part, str))
    place = f"[{first}] {keys[0]}" if keys else f"[{first}]"
    if fault["type"] == "extra_forbidden":
        *path, key = first, *keys
        owner: Any = Tables
        for part in path:
            owner = _table_in(owner.model_fields[part].annotation)
        valid = tuple(owner.model_fields)
        if "terms" in valid and (example := _as_term(key)):
            return InputError(
                f"unknown key {key!r} in [{'.'.join(path)}], which has hx, hy and hz, the "
                "couplings XX, YY and ZZ with their own sign, and J for −J ΣZZ; give any "
                f'other field or coupling in terms, as in terms = ["0.5 {example}"]',
                value=key,
                limit=valid,
            )
        lowered = {name.lower(): name for name in valid}
        nearest = lowered[difflib.get_close_matches(key.lower(), lowered, n=1, cutoff=0)[0]]
        where = f"key {key!r} in [{'.'.join(path)}]" if keys else f"table or key {key!r}"
        message = f"unknown {where}; the nearest is {nearest!r}, out of {', '.join(valid)}"
        return InputError(message, value=key, limit=valid)
    if fault["type"] == "missing":
        if len(keys) > 1:
            message = f"{place} lacks the key {keys[-1]!r}; add it"
            return InputError(message, value=keys[-1])
        return InputError(f"{place} is missing; add it", value=fault["loc"][-1])
    reason = "must be a table" if fault["type"] == "model_type" else fault["msg"]
    reason = reason.removeprefix("Value error, ")
    reason = reason.replace("Input should", "must").replace("List should", "must")
    message = f"{place} holds {fault['input']!r:.60}, but {reason.replace(' after validation', '')}"
    context = fault.get("ctx", {})
    if isinstance(cause := context.get("error"), AnalogVecError):
        return type(cause)(message, value=cause.value, limit=cause.limit)
    limit = next((context[bound] for bound in _BOUNDS if bound in context), None)
    if "expected" in context:
        limit = tuple(re.findall("'(.*?)'", context["expected"]))
    kind = LimitError if context.keys() & {"le", "max_length"} else InputError
    return kind(message, value=context.get("actual_length", fault["input"]), limit=limit)
