"""Read a Pulser sequence or a Braket program back, as any other program would."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from typing import Any

from analog_vec.emulation.controls import Controls, controls_from_pulser
from analog_vec.errors import DataError, LimitError
from analog_vec.text import parse_json
from analog_vec.vendors.ahs_program import controls_from_ahs, program_from_braket
from analog_vec.vendors.pulser_import import load_quickly, load_sequence

_LOADED: ContextVar[dict[str, Controls] | None] = ContextVar("loaded", default=None)


@contextmanager
def loading_once() -> Iterator[None]:
    """Keep what is loaded, by its text: for runs small enough to be compiled and held at once."""
    token = _LOADED.set({})
    try:
        yield
    finally:
        _LOADED.reset(token)


def is_braket(document: object) -> bool:
    return isinstance(document, dict) and "hamiltonian" in document


def load_controls(text: str, name: str) -> Controls:
    """What the atoms feel when the file is played."""
    loaded = _LOADED.get()
    if loaded is None:
        return _controls(text, name)
    if text not in loaded:
        loaded[text] = _controls(text, name)
    return loaded[text]


def _controls(text: str, name: str) -> Controls:
    document = parse_json(text, name)
    if is_braket(document):
        return controls_from_ahs(program_from_braket(document, name))
    return controls_from_pulser(load_quickly(document, name))


def vendor_object(text: str, name: str) -> Any:
    """A `pulser.Sequence`, or the Braket SDK's `AnalogHamiltonianSimulation`."""
    if not is_braket(parse_json(text, name)):
        return load_sequence(text, name)
    try:
        ahs, ir = import_module("braket.ahs"), import_module("braket.ir.ahs")
    except ImportError:
        raise LimitError(
            'Aquila needs the Braket SDK; install it with: pip install "analog-vec[braket]"'
        ) from None
    return ahs.AnalogHamiltonianSimulation.from_ir(ir.Program.parse_raw(text))


def first_tile(text: str, tiles: int, name: str) -> str:
    """An exported file with the atoms of all its other tiles taken out."""
    if tiles == 1:
        return text
    document = parse_json(text, name)
    try:
        (_cut_braket if is_braket(document) else _cut_pulser)(document, tiles)
    except (AttributeError, KeyError, TypeError):
        raise DataError(f"{name} is damaged; compile the experiment again", value=name) from None
    return json.dumps(document)


def _cut_braket(document: dict[str, Any], tiles: int) -> None:
    register = document["setup"]["ahs_register"]
    patterns = [local["magnitude"]["pattern"] for local in document["hamiltonian"]["localDetuning"]]
    for values in (register["sites"], register["filling"], *patterns):
        del values[len(values) // tiles :]


def _cut_pulser(document: dict[str, Any], tiles: int) -> None:
    atoms = len(document["register"]) // tiles
    del document["register"][atoms:]
    document.pop("layout", None)  # one tile may fill too little of it
    for operation in document["operations"]:
        if operation["op"] == "config_detuning_map":
            del operation["detuning_map"]["traps"][atoms:]
        elif operation["op"] == "target":
            operation["target"] = [atom for atom in operation["target"] if atom < atoms]
    # Beams with `max_targets` may light other tiles alone.
    dark = {op["channel"] for op in document["operations"] if op.get("target") == []}
    document["channels"] = {k: v for k, v in document["channels"].items() if k not in dark}
    document["operations"] = [op for op in document["operations"] if op.get("channel") not in dark]
