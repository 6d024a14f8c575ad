import tomllib

import numpy as np
import pytest

import analog_vec
from analog_vec.api import ideal
from analog_vec.api.advice.options import _judged, _Request
from analog_vec.api.advice.table import options_table
from analog_vec.api.advice.trial import Trial, signal_of
from analog_vec.experiment.experiment_file import read_tables
from analog_vec.progress import silent


@pytest.mark.parametrize(
    ("protocol", "path", "of_random_bits"),
    [("quench", "correlator.Z", 0), ("bell", "occupancy", 0.75)],
)
def test_the_signal_is_what_random_bits_lack(protocol, path, of_random_bits):
    model = {"lattice": "chain", "size": 3, "hx": 1.0, "hz": 0.5, "J": 1.0}
    keys = {"operator": "Z0", "times": [1.0], "protocol": protocol}
    asked = {"model": model, "experiment": keys}
    exact = ideal.exact(asked)[path]
    signal = signal_of(ideal.sample(asked).manifest, {path: exact})
    assert signal == pytest.approx(np.abs(exact - of_random_bits).max(), abs=0.015)


def test_drowning_is_relative_to_the_signal():
    def is_drowned(error, signal):
        return Trial("correlator.Z", 3, 1.0, 0.01, error, error, signal).is_drowned

    assert is_drowned(0.135, signal=0.135)
    assert not is_drowned(0.03, signal=0.135)
    assert not is_drowned(0.135, signal=0.75)
    assert is_drowned(0.3, signal=1.0)


NEEDS_BEAMS = {
    "model": {"lattice": "chain", "size": 4, "hx": 1.0, "J": 1.0, "XX": 0.5},
    "experiment": {"operator": "Z1", "times": [0.5], "seed": 1},
    "device": {"name": "lab"},
}


@pytest.mark.parametrize(("device", "operator"), [("fresnel", "Z"), ("aquila", "Z1")])
def test_a_refusal_comes_with_a_blockaded_echo_that_is_ready_to_run(device, operator):
    options = analog_vec.compare_devices(NEEDS_BEAMS, trials="none", only=device)
    assert all(option.is_lost and option.instead for option in options)
    text = options_table(options)
    printed = tomllib.loads(text[text.index(f"# {device}") :])
    assert printed == options[0].instead.tables
    asked = analog_vec.load_experiment(printed).checked()
    assert (asked.model.lattice.sites, asked.device.name) == (4, device)
    assert printed["experiment"]["operator"] == operator
    assert asked.model.blockade
    assert asked.noise


def test_the_recommended_echo_keeps_its_signal_under_noise():
    echo = analog_vec.compare_devices(NEEDS_BEAMS, only="fresnel")[0].instead
    assert echo.trial.quantity == "otoc.Z"
    assert echo.trial.noisy_error < 0.2 < echo.trial.signal


@pytest.mark.parametrize(
    ("stretch", "obstacle"),
    [(2, None), (3, "only by 1, 1.5, 2 within the 4 µs"), (4, "only by 1, 1.5, 2, 3;")],
)
def test_a_stretch_is_possible_only_if_the_device_can_play_the_twins(stretch, obstacle):
    asked = {"operator": "Z0", "times": [1.0], "protocol": "quench", "states": 8}
    tables = {
        "model": {"lattice": "chain", "size": 2, "hx": 1.0, "J": 1.0},
        "experiment": asked | {"mitigate": True, "stretch": stretch},
        "device": {"name": "aquila"},
    }
    row = _judged(_Request((read_tables(tables),), "none"), silent)
    if obstacle is None:
        assert row.obstacle is None
        assert 4 / 3 < row.duration_us < 4 / 2  # Aquila plays for 4 µs
    else:
        assert obstacle in row.obstacle
