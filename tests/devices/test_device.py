import json
from dataclasses import replace
from importlib import resources

import numpy as np
import pulser
import pytest
from scipy.spatial.distance import pdist

from analog_vec.devices.device import device_from_json, device_named, fit_register
from analog_vec.errors import AnalogVecError
from register_layouts import chain, doubled, ring, single


def aquila_properties():
    return json.loads(resources.files("analog_vec.devices").joinpath("aquila.json").read_text())


def test_aquila_has_its_published_limits():
    device = device_named("Aquila")
    limits = device.map_limits
    assert (device.c6, device.longest_ns, device.most_shots) == (5.42e6, 4000, 1000)
    assert (limits.amplitude, limits.detuning, limits.local) == (15.8, 125, 125)
    assert (limits.amplitude_slew, limits.detuning_slew, limits.local_slew) == (400, 6000, 2500)
    assert (limits.clock_ns, limits.knot_ns, device.local_beam) == (1, 50, None)
    assert device.published_noise.site_weight_sigma == 0.1


def test_pulser_devices():
    limits = device_named("WeightedAnalogDevice").map_limits
    assert (limits.local, limits.mean_amplitude) == pytest.approx((20 * np.pi, 0.6 * np.pi))
    assert (limits.drive_bandwidth_mhz, limits.map_bandwidth_mhz, limits.clock_ns) == (50, 22, 4)
    assert device_named("DigitalAnalogDevice").map_limits.drive_bandwidth_mhz is None
    assert device_named("AnalogDevice").map_limits is None


def test_a_users_file_replaces_the_limits_and_the_noise():
    properties = aquila_properties()
    properties["paradigm"]["rydberg"]["rydbergGlobal"]["timeMax"] = 6e-6
    properties["service"]["shotsRange"] = [1, 200]
    device = device_from_json(json.dumps(properties), "mine.json")
    assert (device.longest_ns, device.most_shots) == (6000, 200)
    properties["paradigm"]["rydberg"]["rydbergLocal"] = None
    assert device_from_json(json.dumps(properties["paradigm"]), "mine.json").map_limits is None
    del properties["paradigm"]["lattice"]["area"]
    with pytest.raises(AnalogVecError, match="'area' is missing"):
        device_from_json(json.dumps(properties), "mine.json")

    specs = replace(pulser.WeightedAnalogDevice, noise_model=pulser.NoiseModel(dephasing_rate=0.3))
    noise = device_from_json(specs.to_abstract_repr(), "mine.json").published_noise
    assert (noise.terms, noise.model.dephasing_rate) == (("dephasing",), 0.3)


@pytest.mark.parametrize(
    ("lattice", "bond"),
    [
        (ring(3), 9),
        (ring(7), 9),
        (ring(8), 11.6),
        (ring(11), 10),
        (ring(20), 13),
        (chain(9), 11.6),
        (chain(13), 12),
    ],
)
def test_rings_and_chains_fit_aquila_with_their_bonds_kept(lattice, bond):
    register = single(lattice, (0,) * lattice.sites).placed(bond, 0)
    positions = fit_register(device_named("aquila"), register).positions
    assert (np.ptp(positions, axis=0) <= (75, 76)).all()
    assert np.diff(np.unique(positions[:, 1])).min() >= 4 - 1e-9
    assert positions * 100 == pytest.approx((positions * 100).round(), abs=1e-6)
    for j, k in lattice.bonds:
        assert np.linalg.norm(positions[j] - positions[k]) == pytest.approx(bond, abs=0.025)
    change = (bond / pdist(positions)) ** 6 - (bond / pdist(register.positions)) ** 6
    assert np.abs(change).max() < 0.015


def test_a_ladder_is_turned_whole_or_refused():
    aquila = device_named("aquila")
    short, long, endless = (doubled(chain(n), (0,) * n).placed(11, 10) for n in (5, 8, 12))
    assert (fit_register(aquila, short).positions == short.positions).all()
    turned = fit_register(aquila, long).positions
    assert pdist(turned) == pytest.approx(pdist(long.positions), abs=0.03)
    assert np.ptp(turned, axis=0).max() <= 76
    with pytest.raises(AnalogVecError, match="121 × 10 µm does not fit aquila"):
        fit_register(aquila, endless)


def test_a_long_chain_curls_into_a_round_field():
    register = single(chain(12), (0,) * 12).placed(11, 0)
    positions = fit_register(device_named("DigitalAnalogDevice"), register).positions
    assert np.linalg.norm(positions, axis=1).max() <= 50
    assert np.linalg.norm(np.diff(positions, axis=0), axis=1) == pytest.approx(11, abs=0.02)
