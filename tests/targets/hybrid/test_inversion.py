"""Lost atoms read 0, and must not pull Bell samples towards the identity."""

import json

import numpy as np
import pytest

import analog_vec
from analog_vec.analysis.checks import check_counts
from analog_vec.analysis.collect import collect
from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.runs.counts import Counts
from analog_vec.runs.run_folder import RunFolder

SHOTS, LOSS = 200_000, 0.1


def test_a_machine_that_loses_atoms_keeps_the_occupancy(tmp_path):
    tables = {
        "model": {"lattice": "chain", "size": 2, "hx": 1.0, "J": 1.0},
        "experiment": {"operator": "Z0 X1", "times": [0.0], "shots": SHOTS, "mitigate": True},
        "device": {"name": "hybrid"},
    }
    manifest = analog_vec.compile(tables, tmp_path)
    analog_vec.emulate(tmp_path)
    rng, counts = np.random.default_rng(0), {}
    for entry in manifest.sequences:
        held = Counts.from_table(json.loads((tmp_path / "counts" / f"{entry.id}.json").read_text()))
        bits = np.repeat(held.bits, held.weights, axis=0)
        # The calibration has no Rydberg pulse, and so sees no loss.
        kept = rng.random(bits.shape) > LOSS * (entry.role != "readout")
        counts[entry.id] = Counts((bits * kept).astype(np.uint8), np.ones(len(bits), dtype=int))
    occupancy = analyze_counts(manifest, counts).occupancy
    assert occupancy.raw.value.max() < 0.95
    assert occupancy.value[0] == pytest.approx([1, 1], abs=0.01)


@pytest.fixture(scope="module")
def halves(tmp_path_factory):
    tables = {
        "model": {"lattice": "chain", "size": 2, "hx": -0.8, "hz": 0.6, "J": -1.1},
        "experiment": {"operator": "Y0", "times": [0.3, -0.9], "mitigate": True, "seed": 1},
        "device": {"name": "hybrid"},
    }
    manifest = analog_vec.compile(tables, run := tmp_path_factory.mktemp("halves"))
    analog_vec.emulate(run)
    return manifest, {entry.id: RunFolder(run).counts(entry) for entry in manifest.sequences}


@pytest.mark.parametrize("rates", [(0, 0), (0.1, 0), (0.02, 0.35)])
def test_loss_and_misreading_do_not_set_the_halves_apart(halves, rates):
    (manifest, counts), rng, misread = halves, np.random.default_rng(0), {}
    for name, held in counts.items():
        bits = held.bits.repeat(held.weights, axis=0)
        bits = bits ^ (rng.random(bits.shape) < np.array(rates)[bits])
        misread[name] = Counts(*np.unique(bits, axis=0, return_counts=True))
    assert check_counts(collect(manifest, misread)[0]) == []


@pytest.mark.parametrize("other", ["t0", "t1-reference-inverted"])
def test_a_half_that_holds_another_result_is_named(halves, other):
    manifest, counts = halves
    swapped = counts | {"t1": counts[other], other: counts["t1"]}
    assert "counts do not: " in " ".join(check_counts(collect(manifest, swapped)[0]))
