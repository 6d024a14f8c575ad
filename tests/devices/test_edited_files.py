"""A device file that was edited by hand is refused with the key that is wrong."""

import json
from importlib import resources

import pytest

import analog_vec

HYBRID = resources.files("analog_vec.devices").joinpath("hybrid.json").read_text("utf-8")


def load(folder, text):
    (folder / "ours.json").write_text(text, "utf-8")
    experiment = {
        "model": {"lattice": "chain", "size": 2, "J": 1.0},
        "experiment": {"operator": "Z0", "times": [0.5]},
        "device": {"file": str(folder / "ours.json")},
    }
    return analog_vec.load_experiment(experiment).checked().device


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"max_atom_num": 1000', '"max_atom_num": "1000"', "max_atom_num: '1000' is not"),
        ('"max_atom_num": 1000', '"max_atom_num": 1000.0', "max_atom_num must be of type"),
        ('"max_atom_num": 1000', '"max_atom_num": -5', "'max_atom_num' must be greater"),
        ('"name": "HybridLab",', "", "'name' is a required property"),
        ('"name"', '"Transport": {}, "name"', "'Transport' was unexpected"),
        ('"mod_bandwidth": 30', '"mod_bandwidth": "30 MHz"', r"\[0\].mod_bandwidth: '30 MHz'"),
        ('"basis": "digital"', '"basis": "Digital"', r"channels\[1\].basis: 'Digital' is not"),
        ('"dimensions": 2,', '"dimensions": 2', "line 4"),
        ('"name"', '"max_atom_num": 50, "name"', "'max_atom_num' twice, as 50 and as 1000"),
        ('"id": "raman_global"', '"clock_period": 8, "id": "x"', "'clock_period' twice, as 8"),
    ],
)
def test_the_refusal_names_the_fault(tmp_path, old, new, cause):
    assert old in HYBRID
    with pytest.raises(analog_vec.InputError, match=cause):
        load(tmp_path, HYBRID.replace(old, new, 1))


def test_a_key_may_be_repeated_with_its_value(tmp_path):
    text = HYBRID.replace('"name"', '"max_atom_num": 1000, "name"', 1)
    assert load(tmp_path, text).specs.max_atom_num == 1000


def test_a_file_of_a_later_pulser_says_so(tmp_path):
    later = json.loads(HYBRID) | {"pulser_version": "99.0", "new_limit": 1}
    with pytest.raises(analog_vec.InputError, match="more recent version of pulser"):
        load(tmp_path, json.dumps(later))
