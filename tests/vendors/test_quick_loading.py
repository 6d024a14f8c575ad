"""The shortcut for square pulses plays, and refuses, as Pulser's own reader does."""

import json
from dataclasses import replace

import numpy as np
import pulser
import pytest

from analog_vec.devices.device import device_named
from analog_vec.emulation.controls import controls_from_pulser
from analog_vec.errors import DataError
from analog_vec.vendors.sequence_file import load_controls, loading_once


def sequence_of(shift):
    register = pulser.Register.rectangle(1, 3, 9, prefix="q")
    sequence = pulser.Sequence(register, device_named("lab").specs)
    for beam, atoms in (("a", ["q0", "q2"]), ("b", ["q1"])):
        sequence.declare_channel(beam, "rydberg_local", initial_target=atoms)
        for phase in (0, np.pi, 1):
            pulse = pulser.Pulse.ConstantPulse(32, 40 + phase, len(atoms) - phase, phase, shift)
            sequence.add(pulse, beam, "no-delay")
    sequence.target("q0", "b")
    sequence.add(pulser.Pulse.ConstantPulse(16, 9, 2, 0), "b")
    return sequence


@pytest.mark.parametrize("shift", [0, 0.5])
def test_square_pulses_play_as_in_pulser(shift):
    text = sequence_of(shift).to_abstract_repr()
    found, right = load_controls(text, "x"), controls_from_pulser(sequence_of(shift))
    assert np.allclose(found.drive, right.drive)
    assert np.allclose(found.detuning, right.detuning)


def test_a_pulse_beyond_the_device_is_refused():
    document = json.loads(sequence_of(0).to_abstract_repr())
    document["operations"][-1]["amplitude"]["value"] = 63.0
    with pytest.raises(DataError, match="Pulser refuses"):
        load_controls(json.dumps(document), "x")


def test_files_of_one_name_are_kept_apart_and_only_while_asked():
    first, second = (sequence_of(shift).to_abstract_repr() for shift in (0, 0.5))
    with loading_once():
        kept = load_controls(first, "x")
        assert load_controls(first, "y") is kept
        other = load_controls(second, "x")
    assert np.allclose(other.drive, controls_from_pulser(sequence_of(0.5)).drive)
    assert load_controls(first, "x") is not kept


def test_a_pulse_without_amplitude_is_a_wait_as_in_pulser():
    lab = device_named("lab").specs
    beams = tuple(replace(beam, mod_bandwidth=20) for beam in lab.channel_objects)
    sequence = pulser.Sequence(pulser.Register({"q": (0, 0)}), replace(lab, channel_objects=beams))
    sequence.declare_channel("a", "rydberg_local", initial_target="q")
    for amplitude, phase in ((9, 0), (0, 1), (9, 0), (0, 0), (9, 2)):
        sequence.add(pulser.Pulse.ConstantPulse(100, amplitude, 3, phase), "a")
    found, right = load_controls(sequence.to_abstract_repr(), "x"), controls_from_pulser(sequence)
    assert found.duration == right.duration
    assert np.allclose(found.drive, right.drive)
