"""Load Pulser's abstract representation."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
import pulser

from analog_vec.errors import DataError

LONGEST_WAVEFORM_NS = 1_000_000
_MAP_OPERATIONS = (["pulse"], ["config_detuning_map", "pulse", "add_dmm_detuning"])


def load_sequence(text: str, name: str) -> pulser.Sequence:
    """Pulser replays every operation against the embedded device, which checks its limits."""
    with _refusals(name):
        return pulser.Sequence.from_abstract_repr(text)


def load_quickly(document: dict[str, Any], name: str) -> pulser.Sequence:
    """A sequence that plays as the file does, and that Pulser has checked against its device.

    A run holds hundreds of files of one drive pulse and one map. For those, the schema check
    and the parsing of the device and the layout, which cost ten times the rest, are done once.
    Nor do the thousands of square pulses of local beams need the schema, which doubles their time.
    """
    with _refusals(name):
        operations = document["operations"]
        for step in operations:  # before Pulser samples them
            for waveform in (
                step.get("amplitude"),
                step.get("waveform"),
                {"duration": step.get("time")},
            ):
                if isinstance(duration := (waveform or {}).get("duration"), int):
                    _check_length(duration)
        is_map = [operation["op"] for operation in operations] in _MAP_OPERATIONS
        if not is_map and not _is_square(document):
            return pulser.Sequence.from_abstract_repr(json.dumps(document))
        try:
            return _built(document)
        except (KeyError, TypeError):  # variables, or waveforms of other kinds
            return pulser.Sequence.from_abstract_repr(json.dumps(document))


@contextmanager
def _refusals(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Pulser raises errors of many unrelated kinds
        cause = (str(error) or type(error).__name__).splitlines()[0][:300]
        raise DataError(f"Pulser refuses the sequence {name}: {cause}", value=name) from None


class _Samples(pulser.CustomWaveform):
    __iter__ = None  # or Pulser searches the samples, one by one, for variables


@lru_cache(maxsize=2)
def _without_operations(text: str) -> tuple[Any, Any]:
    sequence = pulser.Sequence.from_abstract_repr(text)
    return type(sequence.register)(sequence.register.qubits), sequence.device


def _is_square(document: dict[str, Any]) -> bool:
    """Whether it holds nothing but targets, and pulses of constant pieces."""

    def is_plain(step: dict[str, Any]) -> bool:
        if step["op"] != "pulse":
            return step["op"] == "target" and isinstance(step["target"], int | list)
        both = step["amplitude"], step["detuning"]
        waveforms = (piece for waveform in both for piece in waveform.get("waveforms", [waveform]))
        return step["post_phase_shift"] == 0 and all(w.get("kind") == "constant" for w in waveforms)

    has_more = document["variables"] or {"slm_mask_targets", "magnetic_field"} & document.keys()
    return not has_more and all(map(is_plain, document["operations"]))


def _built(document: dict[str, Any]) -> pulser.Sequence:
    sequence = pulser.Sequence(*_without_operations(json.dumps(document | {"operations": []})))
    for name, channel in document["channels"].items():
        sequence.declare_channel(name, channel)
    for step in document["operations"]:
        if step["op"] == "config_detuning_map":
            traps = step["detuning_map"]["traps"]
            spots, weights = [(t["x"], t["y"]) for t in traps], [t["weight"] for t in traps]
            sequence.config_detuning_map(
                pulser.register.DetuningMap(spots, weights), step["dmm_id"]
            )
        elif step["op"] == "target":
            sequence.target_index(step["target"], step["channel"])
        elif step["op"] == "pulse":
            sequence.add(_pulse(step), step["channel"], step["protocol"])
        else:
            waveform = _Samples(waveform_samples(step["waveform"]))
            sequence.add_dmm_detuning(waveform, step["dmm_name"], step["protocol"])
    if document["measurement"] is not None:
        sequence.measure(document["measurement"])
    return sequence


def _pulse(step: dict[str, Any]) -> pulser.Pulse:
    both, phase = (step["amplitude"], step["detuning"]), float(step["phase"])
    if all(waveform["kind"] == "constant" for waveform in both):
        first, second = ((one["duration"], one["value"]) for one in both)
        return _square_pulse(first, second, phase)
    amplitude, detuning = (_Samples(waveform_samples(waveform)) for waveform in both)
    return pulser.Pulse(amplitude, detuning, phase)


@lru_cache(maxsize=4096)
def _square_pulse(
    amplitude: tuple[int, float], detuning: tuple[int, float], phase: float
) -> pulser.Pulse:
    """From durations and values. The sequences of a run share most of their pulses."""
    if not amplitude[1]:  # Pulser takes only this form for a wait, which has no phase to jump from
        return pulser.Pulse(
            pulser.ConstantWaveform(*amplitude), pulser.ConstantWaveform(*detuning), phase
        )
    first, second = (_Samples(np.full(ns, float(value))) for ns, value in (amplitude, detuning))
    return pulser.Pulse(first, second, phase)


def _check_length(duration_ns: int) -> None:
    if duration_ns > LONGEST_WAVEFORM_NS:
        raise ValueError(f"a waveform lasts {duration_ns} ns, above {LONGEST_WAVEFORM_NS}")


def waveform_samples(waveform: dict[str, Any]) -> np.ndarray:
    pieces, length = [], 0
    for piece in waveform.get("waveforms", [waveform]):
        length += len(piece["samples"]) if piece["kind"] == "custom" else piece["duration"]
        _check_length(length)
        if piece["kind"] == "custom":
            pieces.append(np.array(piece["samples"], float))
        elif piece["kind"] == "ramp":
            pieces.append(np.linspace(float(piece["start"]), piece["stop"], piece["duration"]))
        else:
            pieces.append(np.full(piece["duration"], float(piece["value"])))
    return np.concatenate(pieces)
