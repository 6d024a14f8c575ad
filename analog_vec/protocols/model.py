"""The spin model that is simulated."""

from dataclasses import dataclass

from analog_vec.operators.pauli import PauliSum
from register_layouts import Lattice


@dataclass(frozen=True)
class Model:
    """A spin Hamiltonian, and the lattice that its atoms are to sit on."""

    lattice: Lattice
    hamiltonian: PauliSum

    def pieces(self, time: float, start: float = 0.0) -> list[tuple[PauliSum, float]]:
        """U from `start` to `start + time` as constant Hamiltonians and their signed times.

        The first piece acts first on a state. Equal Hamiltonians are the same object.
        """
        return [(self.hamiltonian, time)]


def ising_model(lattice: Lattice, hx: float, hz: float, coupling: float) -> Model:
    """H = hx ΣX + hz ΣZ − J ΣZZ."""
    terms: dict = {((site, "X"),): hx for site in range(lattice.sites)}
    terms |= {((site, "Z"),): hz for site in range(lattice.sites)}
    terms |= {((min(bond), "Z"), (max(bond), "Z")): -coupling for bond in lattice.bonds}
    return Model(lattice, PauliSum(lattice.sites, terms))
