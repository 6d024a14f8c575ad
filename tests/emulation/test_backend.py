from dataclasses import replace

import numpy as np
import pulser
import pytest
from pulser.backend import (
    BitStrings,
    CorrelationMatrix,
    EmulationConfig,
    Energy,
    Fidelity,
    Occupation,
    Results,
    StateResult,
)
from pulser_simulation import QutipBackendV2, QutipConfig, QutipState

from analog_vec.emulation.backend import StateVectorBackend
from analog_vec.errors import AnalogVecError

TIMES = [0.0, 0.25, 0.5, 1.0]
STATE = QutipState.from_state_amplitudes(
    eigenstates=("r", "g"), amplitudes={"rgg": 0.6, "grr": 0.8j}
)


def run(sequence, *observables, **options):
    config = EmulationConfig(observables=observables, **options)
    return StateVectorBackend(sequence, config=config).run()


def blockaded(device=pulser.AnalogDevice):
    register = pulser.Register({"z": (0, 0), "x": (5, 0), "y": (0, 6)})
    sequence = pulser.Sequence(register, device)
    sequence.declare_channel("beam", "rydberg_global")
    ramp = pulser.RampWaveform(800, -10, 10)
    sequence.add(pulser.Pulse(pulser.BlackmanWaveform(800, 4), ramp, 0.4), "beam")
    return sequence


@pytest.mark.parametrize(
    ("name", "options", "margin"),
    [
        ("channels", {}, 0.005),
        ("channels", {"initial_state": STATE}, 0.005),
        ("channels", {"noise_model": pulser.NoiseModel(relaxation_rate=0.7)}, 0.02),
        ("blockade", {}, 0.005),
        ("blockade", {"with_modulation": True}, 0.005),
    ],
)
def test_observables_agree_with_pulsers_backend(cases, name, options, margin):
    sequence = cases.sequence() if name == "channels" else blockaded()
    observables = [Occupation(), CorrelationMatrix(one_state="g"), Fidelity(STATE)]
    ours = run(sequence, *observables, default_evaluation_times=TIMES, seed=1, **options)
    config = QutipConfig(observables=observables, default_evaluation_times=TIMES, **options)
    theirs = QutipBackendV2(sequence, config=config).run()
    assert (ours.atom_order, ours.total_duration) == (theirs.atom_order, theirs.total_duration)
    for tag in ("occupation", "correlation_matrix", "fidelity"):
        assert ours.get_result_times(tag) == TIMES
        assert np.abs(np.array(getattr(ours, tag)) - getattr(theirs, tag)).max() < margin


def test_bitstrings_follow_the_state_and_the_seed(cases):
    observables = BitStrings(num_shots=50_000), Occupation(), StateResult()
    results = run(cases.sequence(), *observables, seed=4)
    counts, occupation = results.final_bitstrings, results.occupation[-1]
    assert cases.occupations(counts) == pytest.approx(occupation, abs=0.01)
    resampled = results.final_state.sample(num_shots=50_000)
    assert cases.occupations(resampled) == pytest.approx(occupation, abs=0.015)
    assert run(cases.sequence(), *observables, seed=4).final_bitstrings == counts
    unseeded = StateVectorBackend(cases.sequence())
    assert unseeded.run().final_bitstrings != unseeded.run().final_bitstrings


def test_each_draw_of_noise_gives_its_shots_and_results_serialise(cases):
    noise = pulser.NoiseModel(amp_sigma=0.1, dephasing_rate=0.1, p_false_pos=1.0)
    observables = BitStrings(num_shots=7), Occupation()
    results = run(cases.sequence(), *observables, noise_model=noise, n_trajectories=5)
    assert results.final_bitstrings == {"111": 35}
    assert Results.from_abstract_repr(results.to_abstract_repr()).occupation == results.occupation


def test_the_devices_noise_is_used_when_preferred():
    sequence = blockaded(replace(pulser.MockDevice, noise_model=pulser.NoiseModel(p_false_neg=1.0)))
    results = run(sequence, BitStrings(num_shots=50), prefer_device_noise_model=True)
    assert results.final_bitstrings == {"000": 50}


def test_without_interaction_every_nanosecond_follows_rabi():
    sequence = pulser.Sequence(pulser.Register({"a": (0, 0), "b": (4, 0)}), pulser.MockDevice)
    sequence.declare_channel("beam", "rydberg_global")
    sequence.add(pulser.Pulse.ConstantPulse(100, 40, 0, 0), "beam")
    options = {"default_evaluation_times": "Full", "interaction_matrix": np.zeros((2, 2))}
    occupation = np.array(run(sequence, Occupation(), **options).occupation)
    assert occupation[:, 1] == pytest.approx(np.sin(0.02 * np.arange(101)) ** 2, abs=1e-5)


def test_refusals(cases):
    with pytest.raises(AnalogVecError, match="Energy"):
        run(cases.sequence(), Energy())
    with pytest.raises(AnalogVecError, match="mixed"):
        run(cases.sequence(), StateResult(), noise_model=pulser.NoiseModel(dephasing_rate=0.1))
    large = pulser.Sequence(pulser.Register.square(7, 6, prefix="q"), pulser.MockDevice)
    large.declare_channel("beam", "rydberg_global")
    large.delay(100, "beam")
    with pytest.raises(AnalogVecError, match=r"49 atoms needs about .* GB.*mps"):
        run(large, Occupation())
