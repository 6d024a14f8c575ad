"""Runs from one bitstring that also have twins or mirrors."""

from dataclasses import replace

import numpy as np

from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.api.loading import checked_experiment
from analog_vec.budget.records import ErrorBudget
from analog_vec.programs.abilities import Abilities
from analog_vec.programs.stretching import Exposure, with_twins
from analog_vec.protocols.registry import plan_of
from analog_vec.report.comparison import _trial
from analog_vec.runs.counts import Counts
from analog_vec.runs.new_manifest import manifest_of
from analog_vec.targets.target import Compilation, SequenceFile


def manifest_for(model, **keys):
    keys = {"protocol": "echo", "initial": "ground", "times": 0.5, "seed": 1} | keys
    model = {"lattice": "chain", "size": 3, "hx": 1.0} | model
    asked = checked_experiment({"model": model, "experiment": keys, "device": {"name": "lab"}})
    plan = plan_of(asked, Abilities())
    programs = with_twins(asked, plan, {0: Exposure(0.1)}, lambda _: (3,))
    files = tuple(SequenceFile(program, "") for program, _ in programs)
    done = Compilation("lab", plan.layout.placed(9.0, 10.0), files, ErrorBudget(0.05, (), (), ()))
    return manifest_of(asked, plan, done, ".json")


def test_a_stretched_reference_may_be_noisier_than_the_plain_signal():
    manifest = manifest_for({"J": 1.0}, operator="Z1", kick=0.5, mitigate=True, stretch=3)
    wrong = {"signal": 0.14, "reference": 0.12, "stretched signal": 0.33, "readout": 0.01}
    rng, counts = np.random.default_rng(0), {}
    for entry in manifest.sequences:
        how = entry.decoding
        true = [int(bit) for bit in (how.bits if entry.role == "readout" else how.flips)]
        bits = (rng.random((2000, 3)) < wrong.get(entry.role, 0.32)) ^ np.array(true, dtype=bool)
        counts[entry.id] = Counts.joined([Counts(bits.astype(np.uint8), np.ones(2000, int))])
    assert "t0-reference-stretched" in counts
    assert not any("must be" in line for line in analyze_counts(manifest, counts).warnings)
    reference = counts["t0-reference-stretched"]
    counts["t0-reference-stretched"] = replace(reference, bits=1 - reference.bits)
    assert any("t0-reference-stretched" in w for w in analyze_counts(manifest, counts).warnings)


def test_noise_terms_are_tried_on_both_halves_of_a_mirrored_kick():
    manifest = manifest_for({"blockade": True}, operator="Z", kick=1.2)
    assert [entry.id for entry in _trial(manifest)] == ["t0", "t0-mirror"]
