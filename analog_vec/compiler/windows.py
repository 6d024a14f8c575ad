"""The error of a whole sequence at any size, from windows that are small enough to emulate.

A window holds a few neighbouring sites. Atoms outside it act only through their mean field, and
its ideal outcomes are those of the blocks cut down to it.
"""

from collections.abc import Iterator

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from analog_vec.compiler.patches import BlockIndex, unit_couplings
from analog_vec.emulation.controls import Controls
from analog_vec.emulation.emulate import final_probabilities
from analog_vec.operators.pauli import PauliSum
from analog_vec.protocols.blocks import Program

WINDOW_ATOMS = 10
FIELD_RESOLUTION = 0.02
"""Static fields in rad/µs that differ by less do not tell atoms apart."""


def waveform_labels(played: Controls, mean_field: np.ndarray) -> list[int]:
    """Equal numbers for atoms that feel the same drive, and the same detuning less mean field."""
    numbers: dict[tuple, int] = {}
    labels = []
    for drive, detuning, field in zip(played.drive.T, played.detuning.T, mean_field, strict=True):
        offset = round((detuning.mean() - field) / FIELD_RESOLUTION)
        # Two sums with irregular weights stand for the whole waveform.
        weights = np.cos(np.arange(len(drive)) ** 2)
        key = (np.round(drive @ weights, 6), round((detuning - detuning[-1]) @ weights, 2), offset)
        labels.append(numbers.setdefault(key, len(numbers)))
    return labels


def window_error(program: Program, played: Controls) -> float:
    """The largest total variation distance between played and ideal outcomes of a window."""
    couplings = played.couplings
    active = sorted({atom for block in program.blocks for atom in block.atoms})
    mean_field = couplings[:, active].sum(1) / 2
    labels = waveform_labels(played, mean_field)
    indices = {block: BlockIndex(block) for block in program.blocks}
    worst, seen = 0.0, set()
    for atoms in _windows(program, couplings):
        inner = couplings[np.ix_(atoms, atoms)]
        key = (*(labels[atom] for atom in atoms), inner.round(2).tobytes())
        if key in seen:
            continue
        seen.add(key)
        window = Controls(
            tuple(played.names[atom] for atom in atoms),
            played.positions[atoms],
            played.c6,
            played.drive[:, atoms],
            played.detuning[:, atoms] - (mean_field[atoms] - inner.sum(1) / 2),
        )
        ideal = np.abs(ideal_state([indices[block] for block in program.blocks], atoms)) ** 2
        worst = max(worst, np.abs(final_probabilities(window) - ideal).sum() / 2)
    return float(worst)


def _windows(program: Program, couplings: np.ndarray) -> Iterator[list[int]]:
    """Around each set of atoms that gates join, the nearest such sets that fit."""
    graph = nx.Graph()
    for block in dict.fromkeys(program.blocks):
        for gate in block.gates:
            nx.add_path(graph, gate.atoms)
    units = sorted(sorted(component) for component in nx.connected_components(graph))
    for centre, strength in enumerate(unit_couplings(units, couplings) if units else ()):
        atoms = list(units[centre])
        for other in np.argsort(-strength.round(6), kind="stable")[: WINDOW_ATOMS + 1]:
            if other != centre:
                if len(atoms) + len(units[other]) > WINDOW_ATOMS:
                    break
                atoms += units[other]
        yield sorted(atoms)


def ideal_state(blocks: list[BlockIndex], atoms: list[int]) -> np.ndarray:
    """The state that the blocks, cut down to these atoms, make from the ground state."""
    place = {atom: k for k, atom in enumerate(atoms)}
    state = np.zeros(2 ** len(atoms), dtype=complex)
    state[0] = 1
    generators = {
        index: sparse.csr_array(PauliSum(len(atoms), dict(terms)).to_matrix())
        for index in dict.fromkeys(blocks)
        if (terms := index.terms(atoms))
    }
    for index in blocks:
        if index in generators:
            state = expm_multiply(-1j * generators[index], state)
        for gate in index.block.gates:
            if gate.atoms[0] in place:
                axes = [place[atom] for atom in gate.atoms]
                tensor = np.moveaxis(state.reshape([2] * len(atoms)), axes, range(len(axes)))
                turned = (gate.matrix @ tensor.reshape(len(gate.matrix), -1)).reshape(tensor.shape)
                state = np.moveaxis(turned, range(len(axes)), axes).ravel()
    return state
