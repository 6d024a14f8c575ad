"""Controls to counts."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from analog_vec.devices.noise import Noise
from analog_vec.emulation.controls import NANOSECOND, Controls
from analog_vec.errors import AnalogVecError
from analog_vec.progress import Progress, silent


@dataclass(frozen=True)
class Job:
    id: str
    controls: Controls
    shots: int


@dataclass(frozen=True)
class Outcome:
    id: str
    counts: dict[str, int]
    engine: str
    noise_terms: tuple[str, ...]
    batches: tuple[dict[str, int], ...]
    truncation_error: float | None


def final_probabilities(controls: Controls, tolerance: float = 1e-3) -> np.ndarray:
    """The noise-free distribution of bitstrings, with the first atom as the highest bit."""
    atoms, couplings = controls.atoms, controls.couplings
    repeats = int(couplings.max() * NANOSECOND / (3 * tolerance**0.5)) + 1
    dt = NANOSECOND / repeats
    spins = 1.0 - 2 * ((np.arange(2**atoms)[:, None] >> np.arange(atoms)[::-1]) & 1)
    half = np.exp(-0.5j * dt * ((spins @ couplings) * spins).sum(1) / 8)
    xy, z = controls.drive * dt / 2, (controls.detuning / 2 - couplings.sum(1) / 4) * dt
    angle = np.hypot(np.abs(xy), z)
    cos, sinc = np.cos(angle), -1j * np.sinc(angle / np.pi)
    gates = np.stack([cos + sinc * z, sinc * xy.conj(), sinc * xy, cos - sinc * z], -1)
    state = np.zeros(2**atoms, dtype=complex)
    state[0] = 1
    for layer in gates.reshape(-1, atoms, 2, 2):
        blocks = [reduce(np.kron, layer[first : first + 4]) for first in range(0, atoms, 4)]
        for _ in range(repeats):
            state *= half
            for block in blocks:
                state = (state.reshape(len(block), -1).T @ block.T).ravel()
            state *= half
    return np.abs(state) ** 2


def emulate_jobs(
    jobs: Iterable[Job],
    *,
    noise: Noise | None,
    seed: int,
    engine: str = "auto",
    tolerance: float = 1e-3,
    trajectories: int | None = None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Iterator[Outcome]:
    """Yield each job's outcome as it finishes."""
    jobs = list(jobs)
    if (noise is not None and noise.terms) or scheduler or engine not in ("auto", "statevector"):
        raise AnalogVecError("only the local, noise-free statevector engine exists so far")
    for done, job in enumerate(jobs):
        progress("emulate", done, len(jobs))
        key = hashlib.sha256(f"{seed}/{job.id}".encode()).digest()
        chances = final_probabilities(job.controls, tolerance)
        drawn = np.random.default_rng(list(key)).multinomial(job.shots, chances / chances.sum())
        counts = {f"{k:0{job.controls.atoms}b}": int(drawn[k]) for k in np.flatnonzero(drawn)}
        yield Outcome(job.id, counts, "statevector", (), (), None)
    progress("emulate", len(jobs), len(jobs))
