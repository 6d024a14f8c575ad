"""The figures of docs/hybrid.md, from the exported staged files against dense theory.

Usage: python benchmarks/hybrid.py [accuracy] [noise] [choices] [scale]
"""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
from accuracy_cases import DAMPING, DISORDERED, KICKED, case, chiral_xxz, ising

import analog_vec
from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.emulation.staged.engine import staged_probabilities
from analog_vec.emulation.states import bits_of
from analog_vec.operators.open_system import exact_operator
from analog_vec.operators.vectorization import pauli_amplitudes
from analog_vec.runs.playback import controls_of
from analog_vec.runs.run_folder import RunFolder
from analog_vec.targets.hybrid import choice
from analog_vec.targets.hybrid.grids import grids_for
from analog_vec.targets.hybrid.routing import Router

HYBRID, NOISE = {"device": {"name": "hybrid"}}, {"noise": {"preset": "hybrid"}}
RAW, TRAJECTORIES = {"shots": 20_000, "mitigate": False}, 1000
ALL_PAIRS = {
    "sites": 5,
    "terms": [f"{1 / (b - a):.3f} Z{a} Z{b}" for b in range(5) for a in range(b)]
    + [f"X{site}" for site in range(5)],
}
CASES = {
    "Chain of 5, t = 2": case(ising(5), "Z2", 2.0),
    "Chain of 10, X0 Y1, t = 3": case(ising(10), "X0 Y1", 3.0),
    "Chain of 7, all signs negative, t = −1.7": case(
        ising(7, hx=-0.7, hz=-1.3, J=-0.8), "Y2", -1.7
    ),
    "Chain of 5, each hz and J different": case(DISORDERED, "X2", 1.0),
    "Kicked chain of 5, three periods": case(KICKED, "Z2", 2.4),
    "XXZ chain of 4 with XY − YX and Y terms": case(chiral_xxz(4), "Z1", 1.0),
    "All pairs of 5, coupled as 1/r": case(ALL_PAIRS, "Z2", 1.0),
    "Chain of 10, O = ΣZ": case(ising(10), [f"Z{k}" for k in range(10)], 1.0),
    "Ring of 7": case(ising(7, "ring"), "Z0", 1.0),
    "Square, 3 × 3": case(ising([3, 3], "square"), "Z4", 1.0),
    "Triangular, 2 × 3": case(ising([2, 3], "triangular"), "Z1", 1.0),
    "Chain of 3, damping of 0.3, two layers": case(ising(3), "Z0", 1.0, DAMPING, layers=2),
    "Chain of 3, β = 0.5": case(ising(3), "X1", 1.0, beta=0.5),
}
NOISY = {
    "Chain of 4, t = 1": case(ising(4), "Z1", 1.0, **RAW),
    "Chain of 4, t = 2": case(ising(4), "Z1", 2.0, **RAW),
    "Square, 2 × 3": case(ising([2, 3], "square"), "Z1", 1.0, **RAW),
}
CHOICES = [(None, 5), (None, 6), (None, 8), (6.0, 8)]
"""The spacing of analog rows in µm, or none for routed bonds; and the steps."""
LATTICES = [("square", [16, 16], 136)]


def row(*cells):
    texts = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)


def head(*cells):
    row(*cells)
    print("|---" * len(cells) + "|")


def costs(sequence):
    """Moves, µs of Rydberg light, and ms in all."""
    return sequence.moves, f"{sequence.rydberg_ns / 1e3:.1f}", f"{sequence.duration_ns / 1e6:.1f}"


def without_noise(manifest, run):
    """Of the first file: the distance, the worst occupancy error, and the chance of a loss."""
    entry, asked = manifest.sequences[0], manifest.checked_experiment
    chances, lost = staged_probabilities(controls_of(RunFolder(run), manifest, entry))
    bits = bits_of(np.arange(len(chances)), len(manifest.atoms))
    kept = ~bits[:, list(entry.decoding.ancillas)].any(1)
    found = np.zeros([4] * manifest.sites)
    np.add.at(found, tuple(entry.decoding.decode(bits[kept]).T), chances[kept])
    more = asked.channels, asked.layers, asked.beta, asked.model.pieces
    exact = exact_operator(asked.model.hamiltonian, asked.operator, asked.times[0], *more)
    right = abs(pauli_amplitudes(exact)) ** 2
    gap = found / found.sum() - right / right.sum()
    worst = max(abs(gap.take(0, site).sum()) for site in range(manifest.sites))
    return abs(gap).sum() / 2, worst, lost


def with_noise(manifest, run):
    """The occupancy's error on the worst site and on average, with nothing corrected."""
    analog_vec.emulate(run, trajectories=TRAJECTORIES, breakdown=False)
    (entry,) = manifest.sequences
    occupancy = analyze_counts(manifest, {entry.id: RunFolder(run).counts(entry)}).occupancy
    errors = abs(occupancy.value - analog_vec.exact(manifest.experiment)["occupancy"])
    return errors.max(), errors.mean()


def accuracy(work):
    head("Model", "Atoms", "Moves", "µs", "ms", "Distance", "Occupancy", "Lost", "Predicted")
    for number, (name, tables) in enumerate(CASES.items()):
        manifest = analog_vec.compile(tables | HYBRID, run := work / str(number))
        (sequence,), errors = manifest.budget.sequences, without_noise(manifest, run)
        row(name, len(manifest.atoms), *costs(sequence), *errors, sequence.site_error)


def noise(work):
    head("Model", "Moves", "µs", "ms", "Noise-free", "Noisy, worst", "Noisy, mean")
    for number, (name, tables) in enumerate(NOISY.items()):
        manifest = analog_vec.compile(tables | HYBRID | NOISE, run := work / str(number))
        _, own, _ = without_noise(manifest, run)
        row(name, *costs(manifest.budget.sequences[0]), own, *with_noise(manifest, run))


def choices(work):
    """What the compiler chooses among, each forced in turn."""
    head("Bonds", "Steps", "Moves", "µs", "ms", "Noise-free", "Noisy, worst", "Noisy, mean")
    tables = case(ising(4), "Z1", 2.0, **RAW) | HYBRID | NOISE
    for number, (bond_um, steps) in enumerate(CHOICES):

        def forced(experiment, plan, _, bond_um=bond_um, step=2 / steps):
            grid = grids_for(plan, 2, experiment.device, bond_um)[0]
            return choice.Choice(Router(experiment.device, grid, True), step, 0, 0)

        with mock.patch("analog_vec.targets.hybrid.compile.best_choice", forced):
            manifest = analog_vec.compile(tables, run := work / str(number))
        _, own, _ = without_noise(manifest, run)
        name = f"Analog, {bond_um} µm apart" if bond_um else "Routed"
        row(name, steps, *costs(manifest.budget.sequences[0]), own, *with_noise(manifest, run))


def scale(work):
    """The command line, with no fit and no kernel in any cache."""
    head("Lattice", "Atoms", "Moves", "µs", "ms", "Predicted", "CPU s", "MB")
    for number, (lattice, size, site) in enumerate(LATTICES):
        file, run, cache = (work / f"{number}{end}" for end in (".toml", "run", "cache"))
        file.write_text(
            f'model = {{lattice = "{lattice}", size = {size}, hx = 1.0, hz = 0.5, J = 1.0}}\n'
            f'experiment = {{operator = "Z{site}", times = [1.0]}}\ndevice.name = "hybrid"\n'
        )
        caches = dict.fromkeys(("ANALOG_VEC_CACHE", "NUMBA_CACHE_DIR"), str(cache))
        command = ["analog-vec", "compile", file, "-o", run]
        child = subprocess.Popen(command, env=os.environ | caches, stdout=subprocess.DEVNULL)
        _, status, used = os.wait4(child.pid, 0)
        if status:
            sys.exit("analog-vec failed")
        manifest = RunFolder(run).manifest()
        (sequence,) = manifest.budget.sequences
        spent = f"{used.ru_utime + used.ru_stime:.0f}", used.ru_maxrss // 1024
        row(f"{lattice} {size}", len(manifest.atoms), *costs(sequence), sequence.site_error, *spent)


if __name__ == "__main__":
    warnings.simplefilter("ignore", analog_vec.AnalogVecWarning)
    tables = {table.__name__: table for table in (accuracy, noise, choices, scale)}
    for word in sys.argv[1:] or tables:
        with tempfile.TemporaryDirectory() as folder:
            tables[word](Path(folder))
