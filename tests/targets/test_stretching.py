import json

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import analog_vec
from analog_vec.emulation.staged.engine import staged_probabilities
from analog_vec.errors import InputError, LimitError
from analog_vec.runs.playback import controls_of
from analog_vec.runs.run_folder import RunFolder

pytestmark = pytest.mark.filterwarnings("ignore::analog_vec.AnalogVecWarning")


def tables(device, protocol="bell", **keys):
    asked = {"operator": "Z0", "times": [0.0, 0.5], "protocol": protocol, "mitigate": True}
    return {
        "model": {"lattice": "chain", "size": 2, "hx": 1.0, "hz": 0.5, "J": 1.0},
        "experiment": asked | {"effort": 0.02, "seed": 1} | keys,
        "device": {"name": device},
    }


def twins(asked, folder):
    manifest = analog_vec.compile(asked, folder)
    by_id = {entry.id: entry for entry in manifest.sequences}
    pairs = [(by_id[e.id.removesuffix("-stretched")], e) for e in by_id.values() if e.stretch > 1]
    assert pairs
    for original, twin in pairs:
        assert (twin.role, twin.decoding) == (f"stretched {original.role}", original.decoding)
        assert twin.time_index == original.time_index == 1
        yield [controls_of(RunFolder(folder), manifest, entry) for entry in (original, twin)]


@pytest.mark.parametrize(
    ("device", "protocol", "stretch"), [("lab", "bell", 3), ("aquila", "quench", 1.5)]
)
def test_a_twins_file_holds_the_hamiltonian_over_the_stretch(device, protocol, stretch, tmp_path):
    for own, twin in twins(tables(device, protocol, stretch=stretch), tmp_path):
        assert twin.duration == pytest.approx(stretch * own.duration, abs=1)
        np.testing.assert_allclose(stretch * twin.couplings, own.couplings, rtol=0.01)
        for name in ("drive", "detuning"):
            areas = [getattr(one, name).cumsum(axis=0) / 1000 for one in (own, twin)]
            ends = (np.arange(2, own.duration, 2) * stretch).astype(int)
            np.testing.assert_allclose(areas[1][ends - 1], areas[0][1:-1:2], atol=0.05)


def test_a_folded_file_has_thrice_the_rydberg_light_and_the_same_outcomes(tmp_path):
    for own, twin in twins(tables("hybrid", stretch=3), tmp_path):
        assert twin.rydberg_us == pytest.approx(3 * own.rydberg_us)
        chances = [staged_probabilities(one, 1e-4)[0] for one in (own, twin)]
        assert np.abs(chances[0] - chances[1]).sum() / 2 < 0.01


@pytest.mark.parametrize(("shots", "has_twins"), [(500, False), (200_000, True)])
def test_twins_come_only_with_shots_that_can_resolve_the_bias(shots, has_twins, tmp_path):
    manifest = analog_vec.compile(tables("lab", shots=shots), tmp_path)
    assert any(entry.stretch > 1 for entry in manifest.sequences) == has_twins
    signal = [entry.shots for entry in manifest.sequences if entry.role == "signal"]
    assert signal == [shots] * 2
    assert sum(entry.shots for entry in manifest.sequences) <= 6 * shots


def test_a_total_is_spent_to_the_last_shot_and_most_on_the_signals(tmp_path):
    manifest = analog_vec.compile(tables("lab", total_shots=500_001), tmp_path)
    shots = {entry.id: entry.shots for entry in manifest.sequences}
    assert sum(shots.values()) == 500_001
    assert shots["t1"] > shots["t0"] > shots["t1-reference-stretched"]
    assert shots["t1-stretched"] > shots["t1-reference"] > shots["readout-ground"]


@pytest.mark.parametrize(
    ("device", "keys", "error", "words"),
    [
        ("hybrid", {"stretch": 2}, LimitError, "only by 1, 3, 5"),
        ("WeightedAnalogDevice", {"stretch": 2}, LimitError, "only by 1;"),
        ("lab", {"stretch": 2, "mitigate": False}, InputError, "mitigate = true"),
        ("lab", {"shots": 10, "total_shots": 100}, InputError, "keep one"),
        ("lab", {"total_shots": 6}, InputError, "over 7 sequences"),
    ],
)
def test_what_cannot_be_stretched_or_shared_is_refused(device, keys, error, words, tmp_path):
    with pytest.raises(error, match=words):
        analog_vec.compile(tables(device, **keys), tmp_path)


def test_each_product_state_stands_elsewhere_and_its_tiles_stay_apart(tmp_path):
    asked = tables("aquila", "quench", stretch=1) | {"noise": {"site_amplitude_sigma": 0.02}}
    manifest, corners = analog_vec.compile(asked, tmp_path), []
    for entry in (entry for entry in manifest.sequences if entry.time_index == 1):
        sites = json.loads((tmp_path / entry.file).read_text())["setup"]["ahs_register"]["sites"]
        places = 1e6 * np.array(sites, dtype=float)
        assert (np.ptp(places, axis=0) <= (75, 76)).all()
        phase = 5.42e6 * (cdist(places[:2], places[2:]) ** -6).sum(axis=1).max()
        assert phase * entry.blocks[-1].stop_ns / 1000 <= 0.1
        corners.append(places.min(axis=0))
    assert len(corners) == 4
    assert pdist(corners).min() > 1
