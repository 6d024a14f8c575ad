"""Dense O(t) with channels or a temperature: exactly, and from the ideal block encoding."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from analog_vec.errors import AnalogVecError
from analog_vec.operators.channels import Channel, apply_on_sites
from analog_vec.operators.exact import exact_evolution
from analog_vec.operators.pauli import PauliSum
from analog_vec.operators.thermal import boltzmann_root

Pieces = Callable[[float, float], Sequence[tuple[PauliSum, float]]]
"""From a time and its start to constant Hamiltonians and their times, as `Model.pieces`."""

MAX_LINDBLAD_SITES = 7


def exact_operator(
    hamiltonian: PauliSum,
    operator: PauliSum,
    time: float,
    channels: Sequence[Channel] = (),
    layers: int = 1,
    beta: float = 0.0,
    pieces: Pieces | None = None,
) -> np.ndarray:
    """The matrix of O(t), whose tr(O(t)†O(t))/2^n is the `norm` of the results.

    O is scaled to tr(O²) = 2^n and multiplied by e^{−βH/2} from the left. A state would see
    `layers` times an equal part of the evolution and then the channels; O sees them backwards.
    `pieces` stands in for H in the evolution, where H depends on time.
    """
    start = _start(hamiltonian, operator, time, channels, layers)
    if beta:
        start = boltzmann_root(hamiltonian, beta) @ start
    maps = [(channel.sites, channel.adjoint(time / layers)) for channel in channels]
    return _through_layers(hamiltonian, start, time, maps, layers, pieces)


def block_encoded_operator(
    hamiltonian: PauliSum,
    operator: PauliSum,
    time: float,
    channels: Sequence[Channel],
    layers: int = 1,
) -> tuple[np.ndarray, float]:
    """What ideal gates, ancillas and post-selection give: O(t) with tr(O†O) = 2^n, and its rate.

    Every channel is played. Where no shot can succeed, the matrix is zero.
    """
    start = _start(hamiltonian, operator, time, channels, layers)
    maps = [(channel.sites, channel.block_encoding(time / layers)) for channel in channels]
    kept = _through_layers(hamiltonian, start, time, maps, layers, None)
    rate = float(np.vdot(kept, kept).real / len(kept))
    factor = np.prod([channel.scale(time / layers) for channel in channels]) ** (2 * layers)
    return (kept / np.sqrt(rate), rate) if rate * factor > 1e-24 else (0 * kept, 0.0)


def lindblad_operator(
    hamiltonian: PauliSum, operator: PauliSum, time: float, channels: Sequence[Channel]
) -> np.ndarray:
    """O(t) from QuTiP's solution of the adjoint Lindblad equation: the limit of many layers."""
    import qutip

    start, sites = _start(hamiltonian, operator, time, channels, 1), hamiltonian.sites
    if sites > MAX_LINDBLAD_SITES or not all(channel.continuous for channel in channels):
        raise AnalogVecError(
            f"the Lindblad equation takes jump operators only, on up to {MAX_LINDBLAD_SITES} "
            "sites; use exact_operator for other channels or more sites"
        )
    jumps = [
        qutip.expand_operator(
            qutip.Qobj(jump, dims=[[2] * len(channel.sites)] * 2).to("csr"),
            [2] * sites,
            list(channel.sites),
        )
        for channel in channels
        for jump in channel.operators
    ]
    adjoint = qutip.liouvillian(hamiltonian.to_qobj() * float(np.sign(time)), jumps).dag()
    options = {"normalize_output": False, "atol": 1e-11, "rtol": 1e-9, "nsteps": 10**6}
    initial = qutip.Qobj(start, dims=[[2] * sites] * 2)
    return qutip.mesolve(adjoint, initial, [0, abs(time)], options=options).final_state.full()


def _start(
    hamiltonian: PauliSum, operator: PauliSum, time: float, channels: Sequence[Channel], layers: int
) -> np.ndarray:
    exact_evolution(hamiltonian, operator, [time])  # Checks its arguments, and computes nothing.
    if layers < 1:
        raise AnalogVecError(f"layers is {layers}; give at least 1")
    for channel in channels:
        if not all(0 <= site < hamiltonian.sites for site in channel.sites):
            raise AnalogVecError(
                f"the channel on the sites {list(channel.sites)} is out of range; "
                f"sites count from 0 to {hamiltonian.sites - 1}"
            )
    return operator.to_matrix() / np.linalg.norm(list(operator.terms.values()))


def _through_layers(
    hamiltonian: PauliSum,
    matrix: np.ndarray,
    time: float,
    maps: Sequence[tuple[tuple[int, ...], np.ndarray]],
    layers: int,
    pieces: Pieces | None,
) -> np.ndarray:
    @cache
    def spectrum(piece: PauliSum) -> tuple[np.ndarray, np.ndarray]:
        return np.linalg.eigh(piece.to_matrix())

    layers = layers if maps else 1
    span = time / layers
    for layer in reversed(range(layers)):
        for sites, local in reversed(maps):
            matrix = apply_on_sites(
                local, matrix, [*sites, *(hamiltonian.sites + s for s in sites)]
            )
        parts = pieces(span, layer * span) if pieces else [(hamiltonian, span)]
        for piece, length in reversed(parts):
            energies, states = spectrum(piece)
            unitary = (states * np.exp(-1j * energies * length)) @ states.conj().T
            matrix = unitary.conj().T @ matrix @ unitary
    return matrix
