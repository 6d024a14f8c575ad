"""Matrix-product states, for registers that no state vector can hold.

emu-mps makes the time steps (two-site TDVP). Truncation, jumps and sampling are done here,
because it reports no discarded weight and draws from global random generators.
"""

import logging
import warnings
from itertools import pairwise

import numpy as np
import torch
from emu_base import HamiltonianType, SequenceData
from emu_mps import MPSConfig
from emu_mps.mps_backend_impl import MPSBackendImpl
from scipy.linalg import expm

from analog_vec.emulation.controls import NANOSECOND
from analog_vec.emulation.jumps import Jumps, Proposal
from analog_vec.emulation.resources import MPS_BOND
from analog_vec.emulation.steps import JUMPS_PER_KICK
from analog_vec.emulation.timeline import Timeline

_LOSSLESS = 1e-8  # the precision asked of emu-mps, so that its own truncation drops nothing


class _Evolution(MPSBackendImpl):
    """Truncates after each two-site step, and adds up the weight that is dropped."""

    allowance = 0.0
    discarded = 0.0

    def _evolve(self, *indices: int, dt: float, orth_center_right: bool | None = None) -> None:
        super()._evolve(*indices, dt=dt, orth_center_right=orth_center_right)
        if len(indices) == 1:
            return
        left, right = (self.state.factors[k] for k in indices)
        centre = right.flatten(1) if orth_center_right else left.flatten(0, 1).T
        weights, vectors = torch.linalg.eigh(centre @ centre.T.conj())
        tail = (weights.clamp(min=0) / weights.sum()).cumsum(0)
        dropped = max(int((tail <= self.allowance).sum()), len(tail) - MPS_BOND)
        if dropped:
            self.discarded += float(tail[dropped - 1])
            kept = vectors[:, dropped:] if orth_center_right else vectors[:, dropped:].conj()
            self.state.factors[indices[0]] = left @ kept
            self.state.factors[indices[1]] = torch.tensordot(kept.T.conj(), right, dims=1)


def sample_mps(
    timeline: Timeline, jumps: Jumps, shots: int, tolerance: float, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Bits [shots × atoms] from one trajectory, and the total weight lost to truncation.

    The atoms form the chain in the order given.
    """
    if not timeline.edges[-1]:
        return np.zeros((shots, timeline.atoms), dtype=np.uint8), 0.0
    times = _step_times(timeline, jumps.rate, tolerance)
    evolution = _start(timeline, times, tolerance)
    # Noise acts between the steps, with the weights of the trapezoidal rule.
    exposure = np.convolve(np.diff(times), [0.5, 0.5]) * NANOSECOND
    proposals = jumps.propose(np.cumsum(exposure), timeline.atoms, rng)
    for moment in range(len(times)):
        if jumps.rate:
            due = [proposal for proposal in proposals if proposal.moment == moment]
            _apply_noise(evolution, jumps, due, exposure[moment])
        while not evolution.is_finished() and evolution.current_time <= times[moment]:
            evolution.progress()
    evolution.state.orthogonalize(0)
    factors = [factor.resolve_conj().numpy() for factor in evolution.state.factors]
    chunks = np.diff([*range(0, shots, 4096), shots])
    return np.vstack([_measure(factors, size, rng) for size in chunks]), evolution.discarded


def _step_times(timeline: Timeline, jump_rate: float, tolerance: float) -> np.ndarray:
    """Steps of second order: 8 ns at the default tolerance, and less under strong couplings."""
    longest = 8 * (tolerance / 1e-3 / max(np.abs(timeline.couplings).max() / 100, 1)) ** 0.5
    if jump_rate:
        longest = min(longest, JUMPS_PER_KICK / jump_rate / NANOSECOND)
    parts = [
        np.linspace(start, stop, int(np.ceil((stop - start) / longest)) + 1)[1:]
        for start, stop in pairwise(timeline.pieces)
    ]
    return np.concatenate([[0.0], *parts])


def _start(timeline: Timeline, times: np.ndarray, tolerance: float) -> _Evolution:
    def averaged(values: np.ndarray) -> np.ndarray:
        areas = np.pad(np.cumsum(values * np.diff(timeline.edges)[:, None], 0), ((1, 0), (0, 0)))
        reached = np.column_stack([np.interp(times, timeline.edges, area) for area in areas.T])
        return np.diff(reached, axis=0) / np.diff(times)[:, None]

    drive, detuning = averaged(timeline.drive), averaged(timeline.detuning)
    couplings = torch.tensor(timeline.couplings[None])
    data = SequenceData(
        omega=torch.tensor(np.abs(drive) + 0j),
        delta=torch.tensor(detuning + 0j),
        phi=torch.tensor(np.angle(drive) + 0j),
        interaction_matrix=lambda _: couplings,
        qubit_ids=tuple(map(str, range(timeline.atoms))),
        bad_atoms=(False,) * timeline.atoms,
        lindblad_ops=[],
        state_prep_error=0.0,
        target_times=times.tolist(),
        eigenstates=["r", "g"],
        hamiltonian_type=HamiltonianType.Rydberg,
        has_stochastic_noise=False,
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*without any observables")
        config = MPSConfig(
            precision=_LOSSLESS,
            extra_krylov_tolerance=tolerance * 1e-4 / _LOSSLESS,
            max_bond_dim=2 * MPS_BOND,
            gpu=False,
            optimize_qubit_ordering=False,
            autosave_dt=float("inf"),
            log_level=logging.ERROR,
        )
    evolution = _Evolution(config, data)
    evolution.allowance = (tolerance / 100) ** 2
    evolution.init()
    return evolution


def _apply_noise(evolution: _Evolution, jumps: Jumps, due: list[Proposal], exposure: float) -> None:
    state = evolution.state
    decay = torch.tensor(expm(-jumps.decay * exposure / 2))
    for atom in range(len(state.factors)):
        state.apply(atom, decay)
    for proposal in due:
        state.orthogonalize(proposal.atom)
        before = state.factors[proposal.atom]
        after = torch.tensor(jumps.operators[proposal.operator]) @ before
        if after.norm() ** 2 > proposal.threshold * before.norm() ** 2:
            state.factors[proposal.atom] = after
    state.orthogonalize(0)
    state.factors[0] = state.factors[0] / state.factors[0].norm()
    evolution.init_baths()


def _measure(factors: list[np.ndarray], shots: int, rng: np.random.Generator) -> np.ndarray:
    """Atom by atom, from a state whose centre is on the first one."""
    bits = np.empty((shots, len(factors)), dtype=np.uint8)
    left = np.ones((shots, 1), dtype=complex)
    for atom, factor in enumerate(factors):
        branches = np.tensordot(left, factor, 1)
        weights = (np.abs(branches) ** 2).sum(axis=2)
        bits[:, atom] = rng.random(shots) * weights.sum(axis=1) < weights[:, 1]
        chosen = np.arange(shots), bits[:, atom]
        left = branches[chosen] / np.sqrt(weights[chosen])[:, None]
    return bits
