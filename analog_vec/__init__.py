"""Compile operator spreading into pulse sequences for neutral-atom machines."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from analog_vec.analysis.estimate import Estimate as Estimate
    from analog_vec.analysis.results import Results as Results
    from analog_vec.emulation.backend import StateVectorBackend as StateVectorBackend
    from analog_vec.errors import AnalogVecError as AnalogVecError
    from analog_vec.errors import AnalogVecWarning as AnalogVecWarning
    from analog_vec.operators.exact import exact_evolution as exact_evolution
    from analog_vec.operators.pauli import PauliSum as PauliSum
    from analog_vec.operators.super_hamiltonian import super_hamiltonian as super_hamiltonian
    from analog_vec.operators.vectorization import unvectorize as unvectorize
    from analog_vec.operators.vectorization import vectorize as vectorize
    from analog_vec.pipeline import analyze as analyze
    from analog_vec.pipeline import compile as compile
    from analog_vec.pipeline import emulate as emulate
    from analog_vec.pipeline import run as run
    from analog_vec.pipeline import sequences as sequences

# Names are imported on first use, since Pulser and Numba take seconds to load.
_MODULES = {
    "analysis.estimate": ("Estimate",),
    "analysis.results": ("Results",),
    "emulation.backend": ("StateVectorBackend",),
    "errors": ("AnalogVecError", "AnalogVecWarning"),
    "operators.exact": ("exact_evolution",),
    "operators.pauli": ("PauliSum",),
    "operators.super_hamiltonian": ("super_hamiltonian",),
    "operators.vectorization": ("unvectorize", "vectorize"),
    "pipeline": ("analyze", "compile", "emulate", "run", "sequences"),
}
__all__ = sorted(name for names in _MODULES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
