"""Time the command line: the README's example, and large lattices beside small ones.

Usage: python benchmarks/compile_time.py [example] [scale]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pulser

EXAMPLE = Path(__file__).parents[1] / "examples" / "light_cone.toml"
LATTICES = [("chain", 9, 4), ("chain", 65, 32), ("square", [6, 6], 21), ("square", [16, 16], 136)]


def timed(*arguments, fits, kernels=None):
    """Seconds, and peak memory in MB, with the fits and the compiled kernels in these folders."""
    caches = {"ANALOG_VEC_CACHE": str(fits)} | (
        {"NUMBA_CACHE_DIR": str(kernels)} if kernels else {}
    )
    started = time.perf_counter()
    child = subprocess.Popen(
        ["analog-vec", *map(str, arguments)], env=os.environ | caches, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit("analog-vec failed")
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def example(work):
    print("| Caches | Seconds | MB |\n|---|---|---|")
    for state in ("Empty", "Warm"):
        seconds, memory = timed("run", EXAMPLE, "-o", work / state, fits=work, kernels=work)
        print(f"| {state} | {seconds:.0f} | {memory:.0f} |", flush=True)


def scale(work):
    print("| Lattice | Atoms | Beams | µs | Error for each site | Seconds | MB |")
    print("|---" * 7 + "|")
    for number, (lattice, size, site) in enumerate(LATTICES):
        file, run = work / f"{number}.toml", work / f"run{number}"
        file.write_text(
            f'model = {{lattice = "{lattice}", size = {size}, hx = 1.0, hz = 0.5, J = 1.0}}\n'
            f'experiment = {{operator = "Z{site}", times = [1.0]}}\ndevice.name = "lab"\n'
        )
        seconds, memory = timed("compile", file, "-o", run, fits=work / f"fits{number}")
        # Pulser checks every limit of the device as it loads a sequence.
        sequence = pulser.Sequence.from_abstract_repr((run / "sequences" / "t0.json").read_text())
        (budget,) = json.loads((run / "manifest.json").read_text())["budget"]["sequences"]
        print(
            f"| {lattice} {size} | {len(sequence.register.qubits)} "
            f"| {len(sequence.declared_channels)} | {sequence.get_duration() / 1000:.2f} "
            f"| {budget['site_error']:.3f} | {seconds:.0f} | {memory:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    for name in sys.argv[1:] or ("example", "scale"):
        with tempfile.TemporaryDirectory() as folder:
            {"example": example, "scale": scale}[name](Path(folder))
