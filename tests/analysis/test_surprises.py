"""Counts that pass every check by construction, and still cannot be those of their sequences."""

import shutil

import numpy as np
import pytest

import analog_vec
from tests.rehearsal.test_systematic import analyzed, play_on_machine

pytestmark = pytest.mark.filterwarnings("ignore::analog_vec.AnalogVecWarning")

TABLES = {
    "model": {"lattice": "chain", "size": 2, "hx": -0.8, "hz": 0.6, "J": -1.1},
    "experiment": {"operator": "Y0", "times": [0.1, -0.9], "mitigate": True, "seed": 1},
    "device": {"name": "hybrid"},
}


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    analog_vec.compile(TABLES, run := tmp_path_factory.mktemp("honest"))
    play_on_machine(run, {"p_false_pos": 0.01, "p_false_neg": 0.02}, seed=1)
    return run


def surprises(results):
    return [line for line in results.warnings if "far from what the sequences" in line]


def test_an_honest_run_brings_none(honest):
    assert surprises(analyzed(honest)) == []


@pytest.mark.parametrize(
    ("pairs", "times"),
    [
        ([("t1", "t1-inverted")], "-0.9"),
        ([("t0", "t1"), ("t0-inverted", "t1-inverted")], "0.1, -0.9"),
    ],
)
def test_swapped_later_results_are_pointed_out(honest, tmp_path, pairs, times):
    run = shutil.copytree(honest, tmp_path / "run")
    for pair in pairs:
        for source, target in (pair, pair[::-1]):
            shutil.copy(honest / "counts" / f"{source}.json", run / "counts" / f"{target}.json")
    results = analyzed(run)
    (line,) = surprises(results)
    assert line.startswith(f"At t = {times} the values")

    words = line.partition("give: ")[2].split()
    path, site, time = words[0], int(words[3]), float(words[11].rstrip(","))
    true = analog_vec.exact(TABLES)[path][TABLES["experiment"]["times"].index(time), site]
    assert float(words[15].rstrip(".")) == pytest.approx(true, abs=0.002)
    assert np.array_equal(results[path].value, analyzed(run, systematic=False)[path].value)
