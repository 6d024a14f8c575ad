"""Lost atoms read 0, and must not pull Bell samples towards the identity."""

import json

import numpy as np
import pytest

import analog_vec
from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.runs.counts import Counts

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
