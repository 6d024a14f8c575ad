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


def colouring(lattice: Lattice, period: int) -> tuple[int, ...]:
    """A colour for each site, such that sites of one colour are `period` bonds apart."""
    return tuple(site % period for site in range(lattice.sites))
