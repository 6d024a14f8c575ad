"""The exact O(t) = e^{iHt} O e^{−iHt} by diagonalization, for up to 12 sites."""

from collections.abc import Iterator, Sequence

import numpy as np

from analog_vec.errors import AnalogVecError
from analog_vec.operators.pauli import PauliSum
from analog_vec.operators.super_hamiltonian import require_hermitian
from analog_vec.operators.vectorization import require_dense
from analog_vec.progress import Progress, silent

_TASK = "Exact solution"


def exact_evolution(
    hamiltonian: PauliSum, operator: PauliSum, times: Sequence[float], progress: Progress = silent
) -> Iterator[np.ndarray]:
    """The matrix of O(t) for each time in turn, with O scaled to tr(O²) = 2^n.

    The matrices come one at a time because each takes 268 MB at 12 sites.
    """
    require_dense(hamiltonian.sites)
    require_hermitian(hamiltonian, "the Hamiltonian")
    require_hermitian(operator, "the operator")
    if operator.sites != hamiltonian.sites:
        raise AnalogVecError(
            f"the operator is on {operator.sites} sites and the Hamiltonian on "
            f"{hamiltonian.sites}; build both on the same number"
        )
    if not operator.terms:
        raise AnalogVecError("the operator is zero; give at least one non-zero term")
    if not np.isfinite(times).all():
        raise AnalogVecError(f"the times {list(times)} are not all finite; give finite numbers")
    norm = float(np.linalg.norm(list(operator.terms.values())))
    return _evolve(hamiltonian, operator / norm, times, progress)


def exact_occupancy(
    hamiltonian: PauliSum, operator: PauliSum, times: Sequence[float], progress: Progress = silent
) -> np.ndarray:
    """The weight of the strings of O(t) in which a site is not I, time × site."""
    sites = hamiltonian.sites
    occupancy = np.empty((len(times), sites))
    matrices = exact_evolution(hamiltonian, operator, times, progress)
    for matrix, row in zip(matrices, occupancy, strict=False):
        for site in range(sites):
            # Tracing a site out keeps just the strings that have I there.
            split = matrix.reshape([2**site, 2, 2 ** (sites - site - 1)] * 2)
            traced = split[:, 0, :, :, 0] + split[:, 1, :, :, 1]
            row[site] = 1 - np.vdot(traced, traced).real / 2 ** (sites + 1)
    return occupancy.clip(0, 1)


def _evolve(
    hamiltonian: PauliSum, operator: PauliSum, times: Sequence[float], progress: Progress
) -> Iterator[np.ndarray]:
    from scipy.linalg import eigh

    progress(_TASK, 0, len(times) + 1)
    matrix = hamiltonian.to_matrix()
    if not matrix.imag.any():
        matrix = matrix.real.copy()
    # LAPACK works in place on the transpose, which for a Hermitian matrix is the conjugate.
    energies, inverse = eigh(matrix.T, overwrite_a=True, check_finite=False, driver="evd")
    inverse = inverse.T
    del matrix
    in_eigenbasis = _conjugate(inverse, operator.to_matrix())
    vectors = inverse.conj().T
    del inverse
    progress(_TASK, 1, len(times) + 1)
    for done, time in enumerate(times, start=2):
        phases = np.exp(1j * energies * time)
        matrix = in_eigenbasis * phases.conj()
        matrix *= phases[:, None]
        matrix = _conjugate(vectors, matrix)
        progress(_TASK, done, len(times) + 1)
        yield matrix


def _conjugate(unitary: np.ndarray, hermitian: np.ndarray) -> np.ndarray:
    """U A U†, written over A."""
    if np.iscomplexobj(unitary):
        # As U (U A)†, since conjugating U would need one more matrix in memory.
        half = unitary @ hermitian
        return np.matmul(unitary, np.conjugate(half, out=half).T, out=hermitian)
    # Re A is symmetric and Im A antisymmetric, so one real matrix carries both: a quarter the work.
    packed = unitary @ (hermitian.real + hermitian.imag) @ unitary.T
    packed /= 2
    np.add(packed, packed.T, out=hermitian.real)
    np.subtract(packed, packed.T, out=hermitian.imag)
    return hermitian
