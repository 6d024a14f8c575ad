"""Compile channels and temperatures, play the files without noise, and compare with dense theory.

python benchmarks/open_systems.py [CASE ...]
"""

import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import qutip

import analog_vec
from analog_vec.emulation.emulate import final_probabilities
from analog_vec.emulation.states import bits_of
from analog_vec.formats.experiment_file import experiment_from_tables
from analog_vec.formats.sequence_file import load_controls
from analog_vec.operators.open_system import exact_operator
from analog_vec.operators.vectorization import pauli_amplitudes


def case(size, operator, time, *channels, **asked):
    lattice = "chain" if isinstance(size, int) else "square"
    return {
        "model": {"lattice": lattice, "size": size, "hx": 1.0, "hz": 0.5, "J": 1.0},
        "experiment": {"operator": operator, "times": [time], **asked},
        "device": {"name": "lab"},
        "channel": list(channels),
    }


FLIP = {"kind": "bit_flip", "sites": [0], "p": 0.1}
DAMPING = {"kind": "amplitude_damping", "sites": [0], "p": 0.3}
DECAY = {"kind": "lindblad", "sites": [0, 1], "jumps": [qutip.destroy(2)], "rates": [0.3]}
RANDOM = {"kind": "kraus", "sites": [0, 1], "kraus": qutip.rand_super_bcsz([2, 2], rank=3, seed=1)}
CASES = {
    "bit-flip": case(3, "Z0", 1.0, FLIP),
    "damping": case(3, "Z0", 1.0, DAMPING, layers=2),
    "every-site": case(4, "Y1", -1.0, DAMPING | {"sites": [0, 1, 2, 3]}, layers=2),
    "lindblad": case(2, "Z0", 1.5, DECAY | {"encoding": "tight"}, layers=4),
    "two-site": case(2, "X1", 0.5, RANDOM),
    "square": case([2, 2], "Z0", 0.5, FLIP),
    "beta-2": case(2, "Z0", 1.0, beta=0.5),
    "beta-3": case(3, "X1", 1.0, beta=0.5),
}


def measure(name, run):
    started = time.process_time()
    manifest = analog_vec.compile(CASES[name], run)
    seconds = time.process_time() - started
    (entry,), asked = manifest.sequences, experiment_from_tables(manifest.experiment)
    controls = load_controls((run / entry.file).read_text(), entry.file)
    bits = bits_of(np.arange(2**controls.atoms), controls.atoms)
    kept = ~bits[:, list(entry.decoding.ancillas)].any(1)
    found = np.zeros([4] * manifest.sites)
    np.add.at(
        found, tuple(entry.decoding.decode(bits[kept]).T), final_probabilities(controls)[kept]
    )
    dissipation = asked.channels, asked.layers, asked.beta
    exact = exact_operator(asked.model.hamiltonian, asked.operator, asked.times[0], *dissipation)
    right = abs(pauli_amplitudes(exact)) ** 2
    distance = abs(found / found.sum() - right / right.sum()).sum() / 2
    print(
        f"| `{name}` | {controls.atoms} | {controls.duration / 1000:.1f} | {found.sum():.3f} "
        f"| {distance:.3f} | {found.sum() * entry.decoding.norm_factor:.3f} ({right.sum():.3f}) "
        f"| {seconds:.0f} |",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", analog_vec.AnalogVecWarning)
    print("| Case | Atoms | µs | Kept | Distance | `norm` (exact) | CPU s |\n" + "|---" * 7 + "|")
    for name in sys.argv[1:] or CASES:
        with tempfile.TemporaryDirectory() as folder:
            os.environ["ANALOG_VEC_CACHE"] = folder
            measure(name, Path(folder) / "run")
