"""The memory and the cores that a job may use, and what each engine needs."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from decimal import Decimal
from pathlib import Path

import numba
import numpy as np
import psutil

from analog_vec.devices.noise import Noise
from analog_vec.errors import LimitError

MPS_BOND = 256  # the largest bond dimension
_SHARERS = ContextVar("sharers", default=1)


@contextmanager
def sharing_cores(processes: int) -> Iterator[None]:
    """Within it, `cores` gives one process's share. Surplus threads only slow each other."""
    token = _SHARERS.set(processes)
    try:
        yield
    finally:
        _SHARERS.reset(token)


def cores() -> int:
    """Those that this process may run on, or NUMBA_NUM_THREADS if it is set."""
    asked = int(numba.config.NUMBA_NUM_THREADS)
    # Importing Braket's simulator sets the number to −1 for the whole process.
    every = asked if asked > 0 else int(numba.config.NUMBA_DEFAULT_NUM_THREADS)
    return max(every // _SHARERS.get(), 1)


def available_bytes() -> int:
    """The free memory, or what a container or `ulimit` allows if that is less."""
    bounds = [int(psutil.virtual_memory().available)]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            bounds.append(int(Path("/sys/fs/cgroup", name).read_text()))
    with suppress(AttributeError):  # only Linux and FreeBSD tell
        process = psutil.Process()
        used = process.memory_info()
        for kind, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                bounds.append(max(0, limit - size))
    return min(bounds)


def statevector_bytes(atoms: int, states: int, amplitude_bytes: int = 8) -> int:
    """The states, and a running sum for sampling."""
    return 2**atoms * (states * amplitude_bytes + 1)


def qutip_bytes(atoms: int, noise: Noise) -> int:
    """The solver's history of states, and sparse operators with a few entries per atom and row."""
    size = (3 if noise.model.with_leakage else 2) ** atoms
    return (size**2 if noise.collapse_operators else size) * (600 + 250 * atoms)


def staged_qutip_bytes(atoms: int) -> int:
    """The same for a density matrix of the levels g, h, r and lost."""
    return 16**atoms * (600 + 250 * atoms)


def mps_bytes(couplings: np.ndarray) -> int:
    """The environments of all sites and the Krylov vectors of a pair, at the largest bond."""
    atoms = len(couplings)
    first, second = np.nonzero(np.triu(couplings))
    reach = int((second - first).max(initial=0))
    bond = min(MPS_BOND, 2 ** (atoms // 2))
    return 16 * bond**2 * ((atoms + 12) * (min(reach, atoms // 2) + 4) + 400)


def require_shots(atoms: int, shots: int, available: int | None = None) -> None:
    """Refuse more shots than the memory holds, one by one as they are drawn."""
    available = available_bytes() if available is None else available
    each = 8 * atoms + 100
    way_out = f"ask for at most {available // each} shots"
    require_memory(shots * each, f"drawing {shots} shots of {atoms} atoms", way_out, available)


def require_memory(needed: int, work: str, way_out: str, available: int | None = None) -> None:
    available = available_bytes() if available is None else available
    if needed > available:
        raise LimitError(
            f"{work} needs about {gigabytes(needed)} of memory, and {gigabytes(available)} is "
            f"available; {way_out}",
            value=min(needed, 10**308) / 1e9,
            limit=available / 1e9,
        )


def gigabytes(size: int) -> str:
    # A thousand atoms would overflow a float.
    return f"{size / 1e9:.3g} GB" if size < 10**300 else f"{Decimal(size) / 10**9:.2e} GB"
