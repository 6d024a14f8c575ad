"""The sequences and the stopwatch that the emulator's benchmarks share."""

import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import psutil
import pulser

import analog_vec
from analog_vec.emulation.resources import cores


class Timing(NamedTuple):
    result: Any
    wall: float  # s
    cpu: float  # s, summed over threads

    @property
    def cells(self) -> tuple[str, str]:
        return f"{self.wall:.3g}", f"{self.cpu:.3g}"


def timed(work: Callable[[], Any], repeats: int = 1) -> Timing:
    """The median of some runs."""
    runs = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        result = work()
        runs.append(Timing(result, time.perf_counter() - wall, time.process_time() - cpu))
    return sorted(runs, key=lambda run: run.wall)[repeats // 2]


def print_table(header: str, rows: Iterable[Iterable[object]], note: str = "") -> None:
    """In Markdown, with the threads and the load under which it was measured."""
    print(f"\n| {header} |\n{'|---' * len(header.split('|'))}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    load = f"Threads: {cores()} on {psutil.cpu_count()} cores, load {psutil.getloadavg()[0]:.1f}."
    print(f"\n{note} {load}" if note else f"\n{load}", flush=True)


def compiled(sites: int, times: tuple[float, ...] = (1.0,)) -> list[pulser.Sequence]:
    """The exported light-cone sequences of an Ising chain, on twice as many atoms as sites."""
    experiment = {
        "model": {"lattice": "chain", "size": sites, "hx": 1.0, "hz": 0.5, "J": 1.0},
        "experiment": {"operator": f"Z{sites // 2}", "times": list(times), "seed": 1},
        "device": {"name": "lab"},
    }
    with tempfile.TemporaryDirectory() as folder:
        manifest = analog_vec.compile(experiment, folder)
        texts = [Path(folder, entry.file).read_text("utf-8") for entry in manifest.sequences]
    return [pulser.Sequence.from_abstract_repr(text) for text in texts]


def blockaded_sweep(atoms: int) -> pulser.Sequence:
    """A smooth 3 µs sweep into the antiferromagnet; neighbours couple with 16 times the drive."""
    register = pulser.Register.rectangle(1, atoms, spacing=5.5, prefix="q")
    sequence = pulser.Sequence(register, pulser.MockDevice)
    sequence.declare_channel("beam", "rydberg_global")
    drive = pulser.InterpolatedWaveform(3000, [0, 12, 12, 12, 0])
    sequence.add(pulser.Pulse(drive, pulser.RampWaveform(3000, -30, 30), 0), "beam")
    return sequence
