"""What each step of mitigation does to the error, on machines that differ from their data sheets.

Usage: python benchmarks/mitigation.py [CASE ...]

Each case is compiled for its device's preset, and emulated once for each machine. A column is the
same counts analyzed with one more step. Exits with 1 if the last is not the best, within 20%.
"""

import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import analog_vec
from analog_vec.analysis.from_counts import estimated_results
from analog_vec.devices.noise import noise_from_table
from analog_vec.emulation.emulate import emulate_jobs
from analog_vec.runs.counts import Counts
from analog_vec.runs.playback import job_of
from analog_vec.runs.run_folder import RunFolder

STEPS = {
    "Raw": ("signal",),
    "Readout": ("signal", "readout"),
    "Reference": ("signal", "readout", "reference"),
    "Symmetry": ("signal", "readout", "reference", "symmetry"),
    "Extrapolation": ("signal", "readout", "reference", "symmetry", "stretched"),
}
MACHINES = {
    "as declared": {},
    "twice the dephasing": {"dephasing_rate": 0.1},
    "a Doppler shift instead": {"dephasing_rate": 0, "relaxation_rate": 0, "temperature": 150},
}


def case(device, lattice, sites, **keys):
    model = {"lattice": lattice, "size": sites, "hx": 1.0, "hz": 0.5, "J": 1.0}
    tables = {"model": model, "experiment": keys | {"seed": 1}, "device": {"name": device}}
    return tables | {"noise": {"preset": device}}


BELL = case("lab", "chain", 3, operator="Z0", times=[0.5, 1.5], shots=50_000)
ECHO = case("lab", "chain", 3, operator="Z1", times=[1.5], shots=50_000, protocol="echo", bases="Z")
QUENCH = case("aquila", "ring", 4, operator="Z0", times=[0.5], shots=12_000, protocol="quench")
CASES = {
    "bell-lab": (BELL, "otoc.X", ["as declared"], 2000),
    "echo-lab": (ECHO, "otoc.Z", MACHINES, 800),
    "quench-aquila": (QUENCH, "correlator.Z", ["as declared"], 200),
}
"""The experiment, its quantity, its machines, and the trajectories of each sequence."""


def counts_of(outcome, job, atoms):
    """With its batches, or with its tiles."""
    whole = Counts.from_table(outcome.counts)
    if job.tiles == 1:
        return replace(whole, batches=tuple(map(Counts.from_table, outcome.batches)))
    bits = np.split(whole.bits, whole.bits.shape[1] // atoms, axis=1)
    tiles = tuple(Counts.joined([Counts(part, whole.weights)]) for part in bits)
    return replace(Counts.joined(tiles), tiles=tiles)


def errors(name):
    """For each machine, the root mean square error after each step."""
    tables, path, machines, trajectories = CASES[name]
    exact = analog_vec.exact(tables)[path]
    with tempfile.TemporaryDirectory() as folder:
        manifest = analog_vec.compile(tables, folder)
        noise = manifest.checked_experiment.noise
        jobs = {
            e.id: job_of(RunFolder(Path(folder)), manifest, e, noise) for e in manifest.sequences
        }
    for machine in machines:
        noise = noise_from_table(tables["noise"] | MACHINES[machine])
        outcomes = emulate_jobs(jobs.values(), noise=noise, seed=1, trajectories=trajectories)
        counts = {one.id: counts_of(one, jobs[one.id], len(manifest.atoms)) for one in outcomes}
        row = []
        for parts in STEPS.values():
            entries = tuple(e for e in manifest.sequences if e.role.split()[0] in parts)
            symmetries = manifest.symmetries if "symmetry" in parts else ()
            cut = manifest.model_copy(update={"sequences": entries, "symmetries": symmetries})
            value = estimated_results(cut, {e.id: counts[e.id] for e in entries})[path].value
            row.append(np.sqrt(np.mean((value - exact) ** 2)))
        yield machine, row


def main(names):
    warnings.simplefilter("ignore", analog_vec.AnalogVecWarning)
    print(f"| Case | Machine | {' | '.join(STEPS)} |\n" + "|---" * (len(STEPS) + 2) + "|")
    holds = True
    for name in names:
        for machine, row in errors(name):
            print(f"| {name} | {machine} | {' | '.join(f'{e:.3f}' for e in row)} |", flush=True)
            holds &= row[-1] <= 1.2 * min(row)
    return holds


if __name__ == "__main__":
    sys.exit(0 if main(sys.argv[1:] or CASES) else "a step made the values worse")
