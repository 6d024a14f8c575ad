import numpy as np
import pytest

from analog_vec.devices.noise import noise_from_table
from analog_vec.emulation.emulate import Job, emulate_jobs, final_probabilities
from analog_vec.errors import AnalogVecWarning

pytest.importorskip("emu_mps")


def emulate(controls, shots, table=None, **settings):
    jobs = [Job("a", controls, shots)]
    (outcome,) = emulate_jobs(jobs, noise=noise_from_table(table or {}), seed=1, **settings)
    return outcome


def test_a_shuffled_ladder_agrees_with_the_dense_solver(cases):
    ladder, order = cases.ladder(6, 8, coupling=10), [3, 0, 5, 1, 4, 2]
    controls = cases.controls(
        ladder.positions[order], ladder.drive[:, order], ladder.detuning[:, order]
    )
    outcome, exact = emulate(controls, 400_000, engine="mps"), abs(cases.exact_state(controls)) ** 2
    assert np.abs(cases.frequencies(outcome.counts) - exact).sum() / 2 < 0.007
    assert 0 < outcome.truncation_error < 1e-6


def test_forty_atoms_go_to_mps_and_their_end_matches_a_short_ladder(cases):
    controls = cases.ladder(40, 2, length=24)
    outcome = emulate(controls, 40_000)
    end = cases.controls(controls.positions[:10], controls.drive[:, :10], controls.detuning[:, :10])
    bits = np.arange(1024)[:, None] >> np.arange(10)[::-1] & 1
    assert outcome.engine == "mps"
    assert cases.occupations(outcome.counts)[:6] == pytest.approx(
        (final_probabilities(end) @ bits)[:6], abs=0.01
    )


def test_a_bond_that_is_too_small_shows_in_the_error_and_warns(cases, monkeypatch):
    monkeypatch.setattr("analog_vec.emulation.mps.MPS_BOND", 2)
    with pytest.warns(AnalogVecWarning, match="truncation"):
        outcome = emulate(cases.ladder(6, 12, coupling=10), 10, engine="mps")
    assert outcome.truncation_error > 1e-3


def test_jumps_agree_with_the_master_equation(cases, monkeypatch):
    # Coarse steps keep this quick; their bias stays well below the sampling error.
    monkeypatch.setattr("analog_vec.emulation.mps.JUMPS_PER_KICK", 0.06)
    controls = cases.controls([(0, 0), (11, 0)], np.full((48, 2), [60, 40]), np.zeros(48))
    table = {"relaxation_rate": 20.0, "dephasing_rate": 8.0}
    mean, error = cases.estimate(emulate(controls, 40_000, table, engine="mps", trajectories=80))
    exact = cases.frequencies(emulate(controls, 10**5, table, engine="qutip").counts)
    assert np.all(np.abs(mean - exact) < 4 * error)
    assert np.any(np.abs(final_probabilities(controls) - exact) > 8 * error)
