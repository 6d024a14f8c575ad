"""The emulator's speed and memory. Usage: python benchmarks/emulator.py [PART ...]

The parts are speed, noise, sizes and mps; by default all of them run. They need the extra `bench`,
and a machine that is otherwise idle. Prints Markdown tables, and exits with 1 if a bar is missed.
"""

import logging
import sys
import warnings
from collections.abc import Callable
from functools import partial
from itertools import starmap
from typing import Any

import numpy as np
import pulser
from emulator_cases import blockaded_sweep, compiled, print_table, timed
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


def speed() -> bool:
    from emu_sv import SVBackend, SVConfig

    emu_sv = partial(occupations, SVBackend, SVConfig, dt=8, gpu=False, log_level=logging.ERROR)
    met = []

    def race(title: str, sequence: pulser.Sequence, name: str, rival: Emulator, bar: int) -> tuple:
        reference = ours(sequence, tolerance=CONVERGED)
        ours(sequence)
        rival(blockaded_sweep(2))
        own, other = timed(lambda: ours(sequence), 9), timed(lambda: rival(sequence))
        errors = [np.abs(run.result - reference).max() for run in (own, other)]
        met.append(other.wall / own.wall >= bar and errors[0] <= ACCURACY)
        return (
            f"{title}, {len(sequence.register.qubits)} atoms, {sequence.get_duration()} ns",
            name,
            *(f"{run.wall:.3g}" for run in (own, other)),
            f"{other.wall / own.wall:.0f}",
            f"{other.cpu / own.cpu:.0f}",
            *(f"{error:.0e}" for error in errors),
        )

    races = [
        ("Compiled chain", compiled(7)[0], "`QutipBackendV2`", qutip, 250),
        ("Compiled chain", compiled(9)[0], "emu-sv, dt = 8 ns", emu_sv, 50),
        ("Blockaded sweep", blockaded_sweep(12), "`QutipBackendV2`", qutip, 1),
    ]
    print_table(
        "Sequence | Against | Ours (s) | Theirs (s) | Ratio | In CPU time | Our error | Theirs",
        starmap(race, races),
    )
    return all(met)


def emulate(sequence: pulser.Sequence, shots: int, table: dict, **options: Any) -> Outcome:
    jobs = [Job("benchmark", controls_from_pulser(sequence), shots)]
    (outcome,) = emulate_jobs(jobs, noise=noise_from_table(table), seed=1, **options)
    return outcome


def densities(counts: dict[str, int]) -> np.ndarray:
    bits = [[int(bit) for bit in key] for key in counts]
    return np.average(bits, axis=0, weights=list(counts.values()))


def noise() -> bool:
    rates = {"dephasing_rate": 0.05, "relaxation_rate": 0.01}
    (small,), (large,) = compiled(3), compiled(7)
    emulate(small, 10, rates)
    own = timed(lambda: emulate(small, 100_000, rates, trajectories=4000))
    other = timed(lambda: qutip(small, noise_model=pulser.NoiseModel(**rates)))
    jumps, preset = (
        timed(partial(emulate, large, 4000, table, trajectories=200))
        for table in (rates, {"preset": "pasqal"})
    )
    batches = [densities(batch) for batch in own.result.batches]
    stderr = np.std(batches, axis=0, ddof=1) / np.sqrt(len(batches))
    gap = np.abs(densities(own.result.counts) - other.result)
    print_table(
        "Atoms | Noise | Method | Time (s) | CPU (s)",
        [
            (6, "Dephasing and relaxation", "`QutipBackendV2`, master equation", *other.cells),
            (6, "Dephasing and relaxation", "4000 trajectories", *own.cells),
            (14, "Dephasing and relaxation", "200 trajectories", *jumps.cells),
            (14, "The `pasqal` preset", "200 trajectories", *preset.cells),
        ],
        f"At 6 atoms the occupations differ by up to {gap.max():.4f}, with standard errors of up "
        f"to {stderr.max():.4f}.",
    )
    return bool(np.all(gap < 4 * stderr))


def mps() -> bool:
    (sequence,), (short,) = compiled(20, (0.5,)), compiled(8, (0.5,))
    run = timed(lambda: emulate(sequence, 40_000, {}))
    # The light cone is still narrow, so the middle and the ends are like those of a short ladder.
    sites = [0, 1, 8, 9, 10, 11, 12, 19]
    alike = densities(run.result.counts).reshape(2, -1)[:, sites].ravel()
    gap = np.abs(alike - ours(short)).max()
    truncation = f"{run.result.truncation_error:.1e}"
    print_table(
        "Atoms | Duration (ns) | Time (s) | CPU (s) | Truncation error | Difference from 16 atoms",
        [(40, sequence.get_duration(), *run.cells, truncation, f"{gap:.4f}")],
    )
    return run.result.engine == "mps" and gap < 0.01


PARTS = {"speed": speed, "noise": noise, "sizes": sizes, "mps": mps}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"there is no part {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    warnings.simplefilter("ignore")
    missed = [name for name in sys.argv[1:] or PARTS if not PARTS[name]()]
    sys.exit(f"missed: {', '.join(missed)}" if missed else 0)
