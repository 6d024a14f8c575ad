"""Aim each patch off its target by the error that the atoms around it will add.

A neighbour shifts an atom's fields and bonds at second order in their coupling. A patch holds one
or two neighbours and a plane up to six, so pulses that are right on every patch are wrong in the
plane. The plane's own error is the sum over linked clusters, which the patches themselves give.

Where pairs of atoms hold the letters of an operator, two more things hold for every operator.
Most letters are I, so a term acts on fewer sites by its mean value on the others. And amplitudes
are real, so only the imaginary part of an error changes a probability at first order.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce
from itertools import combinations

import numpy as np
from scipy.linalg import expm, helmert

from analog_vec.fitting.patches import BlockIndex, Patch
from analog_vec.programs.blocks import Block
from analog_vec.programs.frames import PAULIS

TYPICAL_LETTERS = np.array([0.82, 0.06, 0.06, 0.06])
FIRST_ORDER_WEIGHT, FIRST_ORDER_GAIN = 6.0, 0.7
"""How many times that part counts, and the share of it that each round adds to the aim."""
_LETTER_STATES = np.column_stack([pauli.ravel() for pauli in PAULIS.values()]) / np.sqrt(2)

Support = tuple[int, ...]
"""The numbers of some of the block's gates."""


@dataclass(frozen=True, eq=False)
class Setting:
    """Where a patch lies among the others."""

    gates: Support
    halfway: np.ndarray
    """Takes its inputs to the middle of the block, where errors have spread least, as letters."""


def settings_of(block: Block, patches: Sequence[Patch]) -> tuple[Setting, ...]:
    """Of patches that each occur once. None unless the block is a step or a layer of rungs."""
    sizes = {len(gate.atoms) for gate in block.gates}
    if block.frame is None or block.fresh or block.postselected or sizes not in ({1}, {2}):
        return ()
    index = BlockIndex(replace(block, generator=block.generator and block.generator * 0.5))
    number = {gate.atoms[0]: k for k, gate in enumerate(block.gates)}
    bases = [
        block.frame.matrix(*gate.atoms) @ _LETTER_STATES if sizes == {2} else np.eye(2)
        for gate in block.gates
    ]
    every = (tuple(number[atom] for atom in patch.atoms if atom in number) for patch in patches)
    return tuple(
        Setting(own, reduce(np.kron, [bases[k] for k in own]).conj().T @ index.unitary(own))
        for own in every
    )


class Aim:
    """Follows a descent from round to round. Smaller patches must come first."""

    def __init__(
        self, patches: Sequence[Patch], settings: Sequence[Setting], free_phases: bool
    ) -> None:
        self._patches, self._settings, self._free_phases = patches, settings, free_phases
        self._outside: list[np.ndarray] = []
        self._overshoot: dict[Support, np.ndarray | float] = defaultdict(float)

    def after(self, played: Sequence[np.ndarray]) -> tuple[Patch, ...]:
        """The patches with their next targets, given the unitaries that they undergo now."""
        errors = list(map(self._error, self._patches, self._settings, played))
        whole = whole_error([setting.gates for setting in self._settings], errors)
        for setting, error in zip(self._settings, errors, strict=True):
            for support, part in _parts(setting.gates, error):
                part[...] = whole[support] - part
        if self._outside:  # halfway there, since the full way swings
            errors = [(new + old) / 2 for new, old in zip(errors, self._outside, strict=True)]
            for support, part in whole.items() if _holds_letters(errors[0]) else ():
                leak = self._overshoot[support] / (FIRST_ORDER_WEIGHT - 1)
                self._overshoot[support] += FIRST_ORDER_GAIN * (1j * part.imag - leak)
        self._outside = errors
        return tuple(map(self._aimed, self._patches, self._settings, errors))

    def _error(self, patch: Patch, setting: Setting, played: np.ndarray) -> np.ndarray:
        """The E of an exp(−iE) that strikes halfway."""
        rest = patch.unitary.conj().T @ played
        rest *= np.exp(-1j * np.angle(rest.diagonal() if self._free_phases else rest.trace()))
        rest = setting.halfway @ rest @ setting.halfway.conj().T
        return terms_of(0.5j * (rest - rest.conj().T), patch.gates)

    def _aimed(self, patch: Patch, setting: Setting, outside: np.ndarray) -> Patch:
        shift = outside.copy()
        for support, part in _parts(setting.gates, shift):
            part += self._overshoot[support]
        undoing = setting.halfway.conj().T @ expm(1j * _matrix(shift)) @ setting.halfway
        return replace(patch, unitary=patch.unitary @ undoing)


def whole_error(
    clusters: Sequence[Support], errors: Sequence[np.ndarray]
) -> dict[Support, np.ndarray]:
    """The terms on each set of gates: what each cluster adds to those of the clusters within it."""
    linked: dict[Support, dict[frozenset[int], np.ndarray]] = defaultdict(dict)
    for gates, error in zip(clusters, errors, strict=True):
        own = frozenset(gates)
        for support, part in _parts(gates, _with_mean_fields(error)):
            inner = (term for cluster, term in linked[support].items() if cluster < own)
            linked[support][own] = part - sum(inner)
    return {support: np.sum(list(terms.values()), axis=0) for support, terms in linked.items()}


def terms_of(matrix: np.ndarray, gates: int) -> np.ndarray:
    """With an axis for each gate, whose entry 0 stands for the identity."""
    size = round(len(matrix) ** (1 / gates))
    tensor = matrix.reshape([size] * 2 * gates)
    tensor = tensor.transpose(np.arange(2 * gates).reshape(2, -1).T.ravel())
    return _on_each_axis(_basis(size), tensor.reshape([size**2] * gates)) / size**gates


def _matrix(terms: np.ndarray) -> np.ndarray:
    gates, size = terms.ndim, round(len(terms) ** 0.5)
    tensor = _on_each_axis(_basis(size).T, terms).reshape([size] * 2 * gates)
    return tensor.transpose(np.arange(2 * gates).reshape(-1, 2).T.ravel()).reshape(size**gates, -1)


def _holds_letters(terms: np.ndarray) -> bool:
    return len(terms) == len(TYPICAL_LETTERS) ** 2


def _with_mean_fields(terms: np.ndarray) -> np.ndarray:
    if not _holds_letters(terms):
        return terms
    contraction = np.eye(len(terms))
    contraction[0] = _basis(len(TYPICAL_LETTERS)) @ np.diag(TYPICAL_LETTERS).ravel()
    return _on_each_axis(contraction, terms)


def _parts(gates: Support, terms: np.ndarray) -> Iterator[tuple[Support, np.ndarray]]:
    """For each set of gates, in sorted order, a view of the terms that act on just those."""
    order = np.argsort(gates)
    terms = terms.transpose(order)
    for count in range(1, len(gates) + 1):
        for axes in combinations(range(len(gates)), count):
            at = tuple(slice(1, None) if axis in axes else 0 for axis in range(len(gates)))
            yield tuple(gates[order[axis]] for axis in axes), terms[at]


@cache
def _basis(size: int) -> np.ndarray:
    """Rows of real, flat matrices with the norm of I: first I itself, then traceless ones."""
    basis, diagonal = np.eye(size**2), np.arange(size) * (size + 1)
    basis[np.ix_(diagonal, diagonal)] = helmert(size, full=True)
    return basis * np.sqrt(size)


def _on_each_axis(matrix: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    for _ in range(tensor.ndim):
        tensor = np.tensordot(tensor, matrix, (0, 1))
    return tensor
