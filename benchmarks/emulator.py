"""The emulator's speed and memory. Usage: python benchmarks/emulator.py [PART ...]

The parts are qutip, emu-sv, sweep, noise, sizes and mps; by default all of them run. They need the
extras `mps` and `bench`, and a machine that is otherwise idle. Exits with 1 if a bar is missed.
"""

import logging
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pulser
from emulator_cases import blockaded_sweep, compiled, load, timed
from emulator_sizes import sizes
from pulser.backend import EmulationConfig, Occupation
from pulser_simulation import QutipBackendV2, QutipConfig

from analog_vec import StateVectorBackend
from analog_vec.devices.noise import noise_from_table
from analog_vec.emulation.controls import controls_from_pulser
from analog_vec.emulation.emulate import Job, Outcome, emulate_jobs

ACCURACY = 1e-3
CONVERGED = 1e-7  # the reference's tolerance; the rival's error shows that it is right, too

Emulator = Callable[[pulser.Sequence], np.ndarray]


def occupations(backend: Any, config: Any, sequence: pulser.Sequence, **options: Any) -> np.ndarray:
    """All that a user waits for: sampling the sequence, the evolution and the observable."""
    settings = config(observables=[Occupation(evaluation_times=[1.0])], **options)
    return np.real(np.asarray(backend(sequence, config=settings).run().occupation[-1]))


ours = partial(occupations, StateVectorBackend, EmulationConfig)
qutip = partial(occupations, QutipBackendV2, QutipConfig)


def race(title: str, sequence: pulser.Sequence, name: str, rival: Emulator, bar: float) -> bool:
    print(f"\n{title}: {len(sequence.register.qubits)} atoms, {sequence.get_duration()} ns")
    reference = ours(sequence, tolerance=CONVERGED)
    ours(sequence)
    rival(blockaded_sweep(2))
    own, other = timed(lambda: ours(sequence), 9), timed(lambda: rival(sequence))
    errors = [np.abs(run.result - reference).max() for run in (own, other)]
    for label, run, error in zip(("analog-vec", name), (own, other), errors, strict=True):
        print(f"  {label:16} {run.wall:8.3f} s  {run.cpu:8.3f} s of CPU  error {error:.1e}")
    ratio = other.wall / own.wall
    print(f"  {ratio:.0f} times as fast, {other.cpu / own.cpu:.0f} times in CPU time ({load()})")
    return ratio >= bar and errors[0] <= ACCURACY


def against_qutip() -> bool:
    return race("Compiled chain", compiled(7)[0], "QutipBackendV2", qutip, 250)


def against_emu_sv() -> bool:
    from emu_sv import SVBackend, SVConfig

    rival = partial(occupations, SVBackend, SVConfig, dt=8, gpu=False, log_level=logging.ERROR)
    return race("Compiled chain", compiled(9)[0], "emu-sv, dt = 8", rival, 50)


def sweep() -> bool:
    return race("Blockaded sweep", blockaded_sweep(12), "QutipBackendV2", qutip, 1)


def emulate(sequence: pulser.Sequence, shots: int, table: dict, **options: Any) -> Outcome:
    jobs = [Job("benchmark", controls_from_pulser(sequence), shots)]
    (outcome,) = emulate_jobs(jobs, noise=noise_from_table(table), seed=1, **options)
    return outcome


def densities(counts: dict[str, int]) -> np.ndarray:
    bits = [[int(bit) for bit in key] for key in counts]
    return np.average(bits, axis=0, weights=list(counts.values()))


def noise() -> bool:
    rates = {"dephasing_rate": 0.05, "relaxation_rate": 0.01}
    (small,) = compiled(3)
    print(f"\nDephasing and relaxation: 6 atoms, {small.get_duration()} ns")
    emulate(small, 10, rates)
    own = timed(lambda: emulate(small, 100_000, rates, trajectories=4000))
    other = timed(lambda: qutip(small, noise_model=pulser.NoiseModel(**rates)))
    batches = [densities(batch) for batch in own.result.batches]
    stderr = np.std(batches, axis=0, ddof=1) / np.sqrt(len(batches))
    gap = np.abs(densities(own.result.counts) - other.result)
    print(f"  4000 trajectories {own.wall:7.3f} s  {own.cpu:8.3f} s of CPU")
    print(f"  QutipBackendV2    {other.wall:7.3f} s  {other.cpu:8.3f} s of CPU")
    print(f"  they differ by {gap.max():.4f}, with a standard error of {stderr.max():.4f}")
    (large,) = compiled(7)
    for label, table in (("those rates", rates), ("the pasqal preset", {"preset": "pasqal"})):
        run = timed(partial(emulate, large, 4000, table, trajectories=200))
        print(f"  14 atoms, 200 trajectories, {label}: {run.wall:.2f} s, {run.cpu:.2f} s of CPU")
    print(f"  ({load()})")
    return bool(np.all(gap < 4 * stderr))


def mps() -> bool:
    (sequence,), (short,) = compiled(20, (0.0,)), compiled(8, (0.0,))
    print(f"\nCompiled chain on emu-mps: 40 atoms, {sequence.get_duration()} ns")
    run = timed(lambda: emulate(sequence, 20_000, {}))
    # Correlations are still short, so an end of the ladder is like the end of a shorter one.
    gap = np.abs(densities(run.result.counts)[[0, 1, 20, 21]] - ours(short)[[0, 1, 8, 9]]).max()
    print(f"  {run.wall:.1f} s, {run.cpu:.1f} s of CPU ({load()})")
    print(f"  truncation error {run.result.truncation_error:.1e}")
    print(f"  the first two rungs are within {gap:.4f} of those of a state vector of 16 atoms")
    return run.result.engine == "mps" and gap < 0.01


PARTS = {
    "qutip": against_qutip,
    "emu-sv": against_emu_sv,
    "sweep": sweep,
    "noise": noise,
    "sizes": sizes,
    "mps": mps,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"there is no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    warnings.simplefilter("ignore")
    missed = [name for name in sys.argv[1:] or PARTS if not PARTS[name]()]
    sys.exit(f"missed: {', '.join(missed)}" if missed else 0)
