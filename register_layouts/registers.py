"""Registers: named atoms in space, their classes, and their van der Waals couplings."""

from dataclasses import dataclass

import numpy as np

from register_layouts.lattices import Lattice

POSITION_DECIMALS = 2
"""Positions are rounded once, to 0.01 µm, so that fits and exported files see the same atoms."""


@dataclass(frozen=True, eq=False)
class Register:
    """Atoms in the order of the measured bits. Atoms of one class get the same waveforms."""

    names: tuple[str, ...]
    classes: tuple[str, ...]
    positions: np.ndarray
    """Atoms × 2 or 3, in µm."""

    def couplings(self, c6: float) -> np.ndarray:
        return couplings(self.positions, c6)


@dataclass(frozen=True, eq=False)
class Layout:
    """A register whose two lengths are still open: the lattice's bond, and the rung across it."""

    names: tuple[str, ...]
    classes: tuple[str, ...]
    in_bonds: np.ndarray
    in_rungs: np.ndarray

    def placed(self, bond_um: float, rung_um: float) -> Register:
        """The register with these lengths, centred on the origin."""
        # Rounding the lengths first keeps equal distances equal.
        bond, rung = round(bond_um, POSITION_DECIMALS), round(rung_um, POSITION_DECIMALS)
        positions = (bond * self.in_bonds + rung * self.in_rungs).round(POSITION_DECIMALS)
        middle = ((positions.min(0) + positions.max(0)) / 2).round(POSITION_DECIMALS)
        return Register(self.names, self.classes, (positions - middle).round(POSITION_DECIMALS))


def single(lattice: Lattice, colours: tuple[int, ...]) -> Layout:
    """One atom on each site."""
    return Layout(
        names=tuple(f"q{site}" for site in range(lattice.sites)),
        classes=tuple(map(colour_name, colours)),
        in_bonds=lattice.positions,
        in_rungs=np.zeros(lattice.positions.shape),
    )


def doubled(lattice: Lattice, colours: tuple[int, ...]) -> Layout:
    """Two copies of a lattice, a rung apart: all of L, then all of R.

    A chain becomes a flat ladder; anything wider becomes two stacked layers.
    """
    flat = np.ptp(lattice.positions[:, 1]) == 0
    sites = lattice.positions if flat else np.pad(lattice.positions, ((0, 0), (0, 1)))
    across = np.zeros((2 * lattice.sites, sites.shape[1]))
    across[lattice.sites :, -1] = 1
    return Layout(
        names=tuple(f"{copy}{site}" for copy in "LR" for site in range(lattice.sites)),
        classes=tuple(f"{copy}-{colour_name(colour)}" for copy in "LR" for colour in colours),
        in_bonds=np.vstack([sites, sites]),
        in_rungs=across,
    )


def colour_name(colour: int) -> str:
    """A, B, ..., Z, AA, AB, ..."""
    more, last = divmod(colour, 26)
    return (colour_name(more - 1) if more else "") + chr(ord("A") + last)


def couplings(positions_um: np.ndarray, c6: float) -> np.ndarray:
    """C6/r⁶ between all atoms, tails included, for positions of shape (..., atoms, axes)."""
    squared = ((positions_um[..., :, None, :] - positions_um[..., None, :, :]) ** 2).sum(-1)
    return c6 / np.where(np.eye(positions_um.shape[-2], dtype=bool), np.inf, squared) ** 3
