"""Lattices: sites in the plane, one bond length apart, and their bonds."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Lattice:
    """Sites count from 0. Positions are in units of the bond length."""

    name: str
    positions: np.ndarray
    bonds: tuple[tuple[int, int], ...]

    @property
    def sites(self) -> int:
        return len(self.positions)


def chain(sites: int) -> Lattice:
    """An open chain along x."""
    positions = np.column_stack([np.arange(sites, dtype=float), np.zeros(sites)])
    return Lattice("chain", positions, tuple((k, k + 1) for k in range(sites - 1)))


def ring(sites: int) -> Lattice:
    """A regular polygon of at least three sites, standing on one of its bonds."""
    angles = 2 * np.pi * (np.arange(sites) + 0.5) / sites
    positions = np.column_stack([np.sin(angles), -np.cos(angles)]) / (2 * np.sin(np.pi / sites))
    return Lattice("ring", positions, tuple((k, (k + 1) % sites) for k in range(sites)))


def colouring(lattice: Lattice, period: int) -> tuple[int, ...]:
    """A colour for each site, such that sites of one colour are at least `period` bonds apart.

    The sites of a ring that are left over after the last whole period get colours of their own.
    """
    whole = lattice.sites - (lattice.sites % period if lattice.name == "ring" else 0)
    return tuple(k % period if k < whole else period + k - whole for k in range(lattice.sites))
