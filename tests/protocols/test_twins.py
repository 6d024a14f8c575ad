"""Every protocol's twins, on perfect blocks whose bits flip in proportion to the stretch."""

from dataclasses import replace

import numpy as np
import pytest

import analog_vec
from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.api.loading import checked_experiment
from analog_vec.budget.records import ErrorBudget
from analog_vec.programs.abilities import Abilities
from analog_vec.programs.stretching import Exposure, with_twins
from analog_vec.protocols.registry import plan_of
from analog_vec.runs.counts import Counts
from analog_vec.runs.new_manifest import manifest_of
from analog_vec.targets.target import Compilation, SequenceFile
from analog_vec.theory.player import Player

DAMPING = {"channel": [{"kind": "amplitude_damping", "sites": [0], "p": 0.2}]}


@pytest.mark.parametrize(
    ("keys", "more", "path", "left"),
    [
        ({"protocol": "bell"}, DAMPING, "otoc.X", 0.3),
        ({"protocol": "one_sided"}, {}, "otoc.X", 0.3),
        ({"protocol": "echo", "initial": "10", "operator": "X0"}, {}, "otoc.Z", 0.3),
        ({"protocol": "two_copy"}, {}, "operator_purity", 0.3),
        ({"protocol": "interferometer", "bases": "Z"}, {}, "correlator.Z", 0.3),
        ({"protocol": "quench", "bases": "Z"}, {}, "correlator.Z", 0.7),
        ({"protocol": "quench", "initial": "10", "operator": "Z"}, {}, "density", 0.7),
        ({"protocol": "choi", "bases": "Z"}, {}, "correlator.Z", 0.7),
    ],
)
def test_twins_serve_every_protocol(keys, more, path, left):
    """Without a reference, extrapolation is the only step, and removes half of the error."""
    keys = {"operator": "Z0", "times": [0.0, 0.4], "shots": 10**7, "mitigate": True} | keys
    model = {"lattice": "chain", "size": 2, "hx": 1.0, "hz": 0.5, "J": 1.0}
    tables = {"model": model, "experiment": keys | {"stretch": 2}, "device": {"name": "lab"}} | more
    asked, rng, player = checked_experiment(tables), np.random.default_rng(0), Player()
    plan, exposures = plan_of(asked, Abilities()), dict.fromkeys(range(2), Exposure(0.0))
    programs = [program for program, _ in with_twins(asked, plan, exposures, lambda _: [2])]
    atoms, counts = len(plan.layout.names), {}
    rows = np.indices([2] * atoms, dtype=np.uint8).reshape(atoms, -1).T
    apart = (rows[:, None] != rows).sum(axis=2)
    for program in programs:
        bits, shots = player.play(program.blocks).draw(program.shots, atoms, rng)
        drawn = np.bincount(bits @ 2 ** np.arange(atoms)[::-1], shots, 2**atoms)
        flip = 0.02 * program.stretch * (program.role != "readout")
        mixed = flip**apart * (1 - flip) ** (atoms - apart) @ drawn
        counts[program.id] = Counts(rows, mixed.round().astype(int))
    files = tuple(SequenceFile(program, "") for program in programs)
    compiled = Compilation("ideal", plan.layout.placed(1, 1), files, ErrorBudget(1, (), (), ()))
    manifest = manifest_of(asked, replace(plan, programs=tuple(programs)), compiled, ".json")
    results = analyze_counts(manifest, counts)
    found, exact = results[path][1], analog_vec.exact(tables)[path][1]
    assert np.abs(found.value - exact).max() < left * np.abs(found.raw.value - exact).max()
    assert not any("not extrapolated" in warning for warning in results.warnings)
