"""Registers: named atoms in space, their classes, and their van der Waals couplings."""

from dataclasses import dataclass, replace
from string import ascii_uppercase

import numpy as np

from register_layouts.lattices import Lattice

POSITION_DECIMALS = 2
"""Positions are rounded once, to 0.01 µm, so that fits and exported files see the same atoms."""


@dataclass(frozen=True, eq=False)
class Register:
    """Atoms in the order of the measured bits. Atoms of one class get the same waveforms."""

    names: tuple[str, ...]
    positions: np.ndarray
    classes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.names)

    def scaled(self, spacing_um: float) -> "Register":
        """A register given in bond lengths, centred and in µm."""
        middle = (self.positions.min(0) + self.positions.max(0)) / 2
        # Centring on the grid keeps equal distances equal after rounding.
        shift = (middle * spacing_um).round(POSITION_DECIMALS)
        return replace(self, positions=(self.positions * spacing_um - shift).round(POSITION_DECIMALS))


def doubled(lattice: Lattice, colours: tuple[int, ...], rung: float = 1.0) -> Register:
    """Two copies of a lattice, `rung` bond lengths apart: all of L, then all of R.

    A chain becomes a flat ladder; anything wider becomes two stacked layers.
    """
    flat = np.ptp(lattice.positions[:, 1]) == 0
    left = lattice.positions if flat else np.pad(lattice.positions, ((0, 0), (0, 1)))
    right = left + rung * np.eye(left.shape[1])[-1]
    return Register(
        names=tuple(f"{copy}{site}" for copy in "LR" for site in range(lattice.sites)),
        positions=np.vstack([left, right]),
        classes=tuple(f"{copy}-{ascii_uppercase[colour]}" for copy in "LR" for colour in colours),
    )


def couplings(positions_um: np.ndarray, c6: float) -> np.ndarray:
    """C6/r⁶ between all pairs of atoms, tails included, in the units of C6/µm⁶."""
    squared = ((positions_um[:, None] - positions_um) ** 2).sum(-1)
    np.fill_diagonal(squared, np.inf)
    return c6 / squared**3
