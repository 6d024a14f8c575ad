"""What a laboratory is handed, played from Pulser's samples with dense matrices alone."""

from functools import reduce
from itertools import combinations, product

import numpy as np
import pulser
import pytest
from pulser.sampler import sample
from scipy.linalg import expm

import analog_vec
from analog_vec.analysis.from_counts import analyze_counts
from analog_vec.runs.counts import Counts

pytestmark = pytest.mark.filterwarnings("ignore:No modulation bandwidth")

G, H, R = np.eye(3)
PAULIS = {"I": np.eye(2), "X": np.eye(2)[::-1], "Y": [[0, -1j], [1j, 0]], "Z": np.diag([1, -1])}


def string(letters):
    return reduce(np.kron, [np.array(PAULIS[letter]) for letter in letters])


def on(matrix, atom, atoms):
    return np.kron(np.kron(np.eye(3**atom), matrix), np.eye(3 ** (atoms - 1 - atom)))


def played(state, sequence):
    """With Pulser's conventions, in which r lies above g and g above h."""
    names, places = sequence.register.qubit_ids, list(sequence.register.qubits.values())
    samples = sample(sequence, modulation=True).to_nested_dict(all_local=True)["Local"]
    (basis, beams), atoms = next(iter(samples.items())), len(names)
    upper, lower = (G, H) if basis == "digital" else (R, G)
    excited = [on(np.outer(R, R), k, atoms) for k in range(atoms)]
    coupling = sum(
        excited[a] * excited[b] / np.linalg.norm((places[a] - places[b]).as_array()) ** 6
        for a, b in combinations(range(atoms), 2)
    )
    lit = [names.index(name) for name in beams]
    rising = np.array([on(np.outer(upper, lower), k, atoms) for k in lit])
    level = np.array([on(np.outer(upper, upper), k, atoms) for k in lit])
    values = np.array([[b["amp"] * np.exp(1j * b["phase"]), b["det"]] for b in beams.values()]).T
    starts = np.flatnonzero(np.r_[True, np.diff(values, axis=0).any((1, 2))])
    for (drive, detuning), ns in zip(values[starts], np.diff([*starts, len(values)]), strict=True):
        half = np.tensordot(drive, rising, 1) / 2 - np.tensordot(detuning, level, 1) / 2
        whole = half + half.conj().T + sequence.device.interaction_coeff * coupling
        state = expm(-1e-3j * ns * whole) @ state
    return state * (sum(excited).diagonal() == 0)  # the traps return, and eject atoms in r


def measured(tables, folder):
    """The manifest, the counts of a million shots, and the number of moves."""
    manifest = analog_vec.compile(tables | {"device": {"name": "hybrid"}}, folder)
    (task,), atoms = analog_vec.tasks(folder), len(manifest.atoms)
    pulses = [step for step in task.program if isinstance(step, pulser.Sequence)]
    state = reduce(played, pulses, np.eye(3**atoms)[0]).reshape([3] * atoms)
    shots = {bits: round(1e6 * abs(state[bits]) ** 2) for bits in product((0, 1), repeat=atoms)}
    assert sum(shots.values()) > 0.98e6
    counts = {"".join(map(str, bits)): count for bits, count in shots.items() if count}
    return manifest, counts, len(task.program) - len(pulses)


def test_routed_gates_spread_an_operator_in_the_right_sense(tmp_path):
    model = {"sites": 2, "terms": ["0.9 X0 Z1", "0.7 Y0", "-0.6 Z0", "0.5 Y1"]}
    keys = {"operator": "X0", "times": [0.5]}
    manifest, counts, _ = measured({"model": model, "experiment": keys}, tmp_path)
    (found,) = analyze_counts(manifest, {"t0": Counts.from_table(counts)}).pauli_distribution
    hamiltonian = 0.9 * string("XZ") + 0.7 * string("YI") - 0.6 * string("ZI") + 0.5 * string("IY")
    evolved = expm(0.5j * hamiltonian) @ string("XI") @ expm(-0.5j * hamiltonian)
    for letters in map("".join, product(PAULIS, repeat=2)):
        weight = abs(np.trace(string(letters) @ evolved) / 4) ** 2
        assert found.get(letters, 0) == pytest.approx(weight, abs=0.015)


def test_analog_pulses_do_every_bond_of_a_chain_without_a_move(tmp_path):
    model = {"lattice": "chain", "size": 4, "hx": 1.0, "hz": 0.5, "J": 1.0}
    keys = {"operator": "Z0", "times": [1.0], "protocol": "quench", "initial": "1000"}
    _, counts, moves = measured({"model": model, "experiment": keys}, tmp_path)
    hamiltonian = sum(
        weight * string(("I" * k + letters).ljust(4, "I"))
        for letters, weight in {"X": 1, "Z": 0.5, "ZZ": -1}.items()
        for k in range(5 - len(letters))
    )
    exact = abs(expm(-1j * hamiltonian)[:, 0b1000]) ** 2
    assert moves == 0
    assert sum(abs(counts.get(f"{k:04b}", 0) / 1e6 - exact[k]) for k in range(16)) / 2 < 0.03
