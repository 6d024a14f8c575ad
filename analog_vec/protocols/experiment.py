"""What a user asks for."""

from dataclasses import dataclass

from analog_vec.devices.device import Device
from analog_vec.devices.noise import Noise
from analog_vec.operators.pauli import PauliSum
from register_layouts import Lattice


@dataclass(frozen=True)
class Model:
    """A spin Hamiltonian, and the lattice that its atoms are to sit on."""

    lattice: Lattice
    hamiltonian: PauliSum


@dataclass(frozen=True)
class Experiment:
    """O(t) = e^{iHt} O e^{−iHt} at some times, in the model's units, on one device."""

    model: Model
    operator: PauliSum
    times: tuple[float, ...]
    device: Device
    protocol: str = "bell"
    shots: int = 2000
    """For each time and measurement setting."""
    states: int = 64
    """The random product states that the shots of `echo` and `quench` are spread over."""
    bases: str | None = None
    """Which of X, Y and Z they probe. None means all that the device does well."""
    seed: int = 0
    noise: Noise | None = None
    mitigate: bool = False
    tolerance: float = 0.05
    """The compilation error above which the user is warned."""


def ising_model(lattice: Lattice, hx: float, hz: float, coupling: float) -> Model:
    """H = hx ΣX + hz ΣZ − J ΣZZ."""
    terms: dict = {((site, "X"),): hx for site in range(lattice.sites)}
    terms |= {((site, "Z"),): hz for site in range(lattice.sites)}
    terms |= {((min(bond), "Z"), (max(bond), "Z")): -coupling for bond in lattice.bonds}
    return Model(lattice, PauliSum(lattice.sites, terms))
