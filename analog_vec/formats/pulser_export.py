"""Schedules as Pulser's abstract representation."""

import json
import math
from typing import Any

import pulser

from analog_vec.compiler.schedule import BeamSchedule
from analog_vec.devices.device import Device
from register_layouts import Register


def pulser_text(schedule: BeamSchedule, register: Register, device: Device) -> str:
    """The text of a sequence file. Loading it is what checks it against the device's limits."""
    sequence = pulser.Sequence(_register(register, device), device.specs)
    for beam, atoms in enumerate(schedule.targets):
        names = [register.names[atom] for atom in atoms]
        sequence.declare_channel(f"beam{beam}", str(device.local_beam), initial_target=names)
    sequence.measure("ground-rydberg")
    document = json.loads(sequence.to_abstract_repr(seq_name="analog-vec", skip_validation=True))
    # Pulser keeps targets in sets, whose order changes from one process to the next.
    for operation in document["operations"]:
        if isinstance(operation["target"], list):
            operation["target"].sort()
    # Adding thousands of pulses through Sequence.add would cost as much again as the loading.
    document["operations"] += [
        _square_pulse(f"beam{beam}", schedule.segment_ns, amplitude, detuning)
        for beam, waveform in enumerate(schedule.controls.tolist())
        for amplitude, detuning in waveform
    ]
    return json.dumps(document, separators=(",", ":"))


def _register(register: Register, device: Device) -> pulser.Register | pulser.Register3D:
    atoms = dict(zip(register.names, register.positions, strict=True))
    return (pulser.Register if register.positions.shape[1] == 2 else pulser.Register3D)(atoms)


def _square_pulse(channel: str, duration: int, amplitude: float, detuning: float) -> dict[str, Any]:
    return {
        "op": "pulse",
        "channel": channel,
        "protocol": "no-delay",
        "amplitude": {"kind": "constant", "duration": duration, "value": abs(amplitude)},
        "detuning": {"kind": "constant", "duration": duration, "value": detuning},
        "phase": math.pi if amplitude < 0 else 0.0,
        "post_phase_shift": 0.0,
    }
