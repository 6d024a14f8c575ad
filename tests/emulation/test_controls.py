from dataclasses import replace

import numpy as np
import pulser
import pytest

from analog_vec.emulation.controls import Controls, Window, controls_from_pulser
from analog_vec.emulation.emulate import final_probabilities
from analog_vec.errors import AnalogVecError


def one_atom(device=pulser.MockDevice, channel="rydberg_global"):
    sequence = pulser.Sequence(pulser.Register({"q": (0, 0)}), device)
    sequence.declare_channel("beam", channel)
    return sequence


def test_channels_reach_their_atoms_in_register_order(cases):
    controls = controls_from_pulser(cases.sequence())
    assert controls.names == ("b", "c", "a")
    turn = 2 * np.exp(1j * np.array([2.5, 2.5, 1.1]))
    assert controls.drive.sum(axis=0) * 1e-3 == pytest.approx(2 + turn)
    areas = [0.24 * (3 + 2) - 3, 0.24 * (3 + 2) - 0.9, 0.24 * (3 - 4)]
    assert controls.detuning.sum(axis=0) * 1e-3 == pytest.approx(areas)
    assert controls.beams[1].windows == (Window(300, 540, (2,)), Window(540, 780, (0, 1)))
    assert controls.couplings[0, 1] == pytest.approx(pulser.MockDevice.interaction_coeff / 82**3)


def test_modulation_stretches_a_square_and_keeps_its_area():
    sequence = one_atom(pulser.AnalogDevice)
    sequence.add(pulser.Pulse.ConstantPulse(100, 10, 0, 0), "beam")
    drive = controls_from_pulser(sequence).drive.real
    assert len(drive) > 200
    assert drive.max() == pytest.approx(8.7, abs=0.1)
    assert drive.sum() == pytest.approx(1000, rel=0.01)
    assert controls_from_pulser(sequence, modulation=False).duration == 100


@pytest.mark.parametrize(("phase", "excited"), [(np.pi / 2, 1), (-np.pi / 2, 0)])
def test_the_sign_of_the_phase_is_pulsers(phase, excited):
    sequence = one_atom()
    for amplitude, detuning, angle in [(np.pi, 0, 0), (0, np.pi, 0), (np.pi, 0, phase)]:
        sequence.add(pulser.Pulse.ConstantPulse(500, amplitude, detuning, angle), "beam")
    probabilities = final_probabilities(controls_from_pulser(sequence))
    assert probabilities[1] == pytest.approx(excited, abs=1e-5)


def test_a_sequence_without_pulses_leaves_the_ground_state():
    assert final_probabilities(controls_from_pulser(one_atom())) == pytest.approx([1, 0])


def test_refusals():
    digital = one_atom(channel="raman_global")
    digital.add(pulser.Pulse.ConstantPulse(100, 1, 0, 0), "beam")
    with pytest.raises(AnalogVecError, match="digital basis"):
        controls_from_pulser(digital)
    unbuilt = one_atom()
    unbuilt.delay(unbuilt.declare_variable("wait", dtype=int), "beam")
    with pytest.raises(AnalogVecError, match="build"):
        controls_from_pulser(unbuilt)
    with pytest.raises(AnalogVecError, match="one column per atom"):
        Controls(("a",), np.zeros((1, 2)), 1.0, np.zeros((5, 2), complex), np.zeros((5, 2)))


def test_channels_without_a_bandwidth_are_sampled_as_pulser_does(cases):
    sequence = cases.sequence()
    sequence.phase_shift(0.7, "b", "c", basis="ground-rydberg")
    sequence.add(pulser.Pulse.ConstantPulse(40, 0, 5, 1.0), "local")
    sequence.add(pulser.Pulse.ConstantPulse(40, 3, 0, 0.2, post_phase_shift=0.4), "local")
    sequence.add(pulser.Pulse.ConstantPulse(40, 3, 0, 0.2), "local", "no-delay")
    controls = controls_from_pulser(sequence)
    played = pulser.sampler.sample(sequence, extended_duration=sequence.get_duration())
    drive, detuning = np.zeros_like(controls.drive), np.zeros_like(controls.detuning)
    for name in played.channels:
        alone = replace(played, channels=[name], samples_list=[played.channel_samples[name]])
        for atom, own in alone.to_nested_dict(all_local=True)["Local"]["ground-rydberg"].items():
            drive[:, "bca".index(atom)] += own["amp"] * np.exp(1j * own["phase"])
            detuning[:, "bca".index(atom)] += own["det"]
    assert controls.drive == pytest.approx(drive, abs=1e-12)
    assert controls.detuning == pytest.approx(detuning, abs=1e-12)
