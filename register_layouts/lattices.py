"""Lattices: sites in the plane, one bond length apart, and their bonds."""

from collections.abc import Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np

Bond = tuple[int, int]
Cell = tuple[int, int]

ROW_HEIGHT = np.sqrt(3) / 2
_STEPS = {
    "square": ((0, 1), (1, 0), (0, -1), (-1, 0)),
    "honeycomb": ((0, 1), (1, 0), (0, -1), (-1, 0)),
    "triangular": ((0, 1), (1, 0), (1, -1), (0, -1), (-1, 0), (-1, 1)),
}
TILINGS = tuple(_STEPS)


@dataclass(frozen=True, eq=False)
class Lattice:
    """Sites count from 0. Positions are in units of the shortest bond."""

    name: str
    positions: np.ndarray
    bonds: tuple[Bond, ...]
    pattern: str | None = None
    """The regular lattice whose bonds these are: "chain", "ring" or one of TILINGS."""
    cells: tuple[Cell, ...] = ()
    """Each site's row and column in that pattern."""

    @property
    def sites(self) -> int:
        return len(self.positions)

    def graph(self) -> nx.Graph:
        return bond_graph(self.sites, self.bonds)

    def restrict(self, sites: Sequence[int]) -> "Lattice":
        """These sites where they are, renumbered 0, 1, ... as listed, and the bonds among them."""
        number = {site: k for k, site in enumerate(sites)}
        bonds = tuple((number[a], number[b]) for a, b in self.bonds if a in number and b in number)
        positions = self.positions[list(sites)]
        if self.pattern is None or (self.pattern == "ring" and len(sites) < self.sites):
            return Lattice("custom", positions, bonds)
        cells = tuple(self.cells[site] for site in sites)
        return Lattice(self.name, positions, bonds, self.pattern, cells)


def bond_graph(sites: int, bonds: Sequence[Bond]) -> nx.Graph:
    graph = nx.empty_graph(sites)
    graph.add_edges_from(bonds)
    return graph


def chain(sites: int) -> Lattice:
    """An open chain along x."""
    _require(sites >= 1, f"a chain of {sites} sites is too small; it needs 1")
    bonds = [(k, k + 1) for k in range(sites - 1)]
    return on_cells("chain", [(0, k) for k in range(sites)], bonds)


def ring(sites: int) -> Lattice:
    """A regular polygon of at least three sites, standing on one of its bonds."""
    _require(sites >= 3, f"a ring of {sites} sites is too small; it needs 3")
    bonds = [(k, (k + 1) % sites) for k in range(sites)]
    return on_cells("ring", [(0, k) for k in range(sites)], bonds)


def square(rows: int, columns: int) -> Lattice:
    """Sites count row by row. Each is bonded to the next in its row, then to the next row."""
    return _grid("square", rows, columns)


def triangular(rows: int, columns: int) -> Lattice:
    """A rhombus: the square lattice's bonds, and a third from (r, c) to (r + 1, c − 1)."""
    return _grid("triangular", rows, columns)


def honeycomb(rows: int, columns: int) -> Lattice:
    """Zigzag rows, with a bond from (r, c) to (r + 1, c) where r + c is even."""
    return _grid("honeycomb", rows, columns)


def neighbour_cells(tiling: str, cell: Cell) -> list[Cell]:
    """The cells bonded to this one in the endless lattice."""
    row, column = cell
    missing = (1 if (row + column) % 2 else -1) if tiling == "honeycomb" else None
    return [(row + down, column + right) for down, right in _STEPS[tiling] if down != missing]


def cell_positions(pattern: str, cells: Sequence[Cell]) -> np.ndarray:
    """Where cells lie, so that every bond has unit length. A ring needs all of its cells."""
    row, column = np.array(cells, dtype=float).T
    if pattern == "ring":
        angles = 2 * np.pi * (column + 0.5) / len(cells)
        return np.column_stack([np.sin(angles), -np.cos(angles)]) / (2 * np.sin(np.pi / len(cells)))
    if pattern == "triangular":
        return np.column_stack([column + row / 2, ROW_HEIGHT * row])
    if pattern == "honeycomb":
        return np.column_stack([ROW_HEIGHT * column, 1.5 * row + (row + column + 1) % 2 / 2])
    return np.column_stack([column, row])


def on_cells(pattern: str, cells: Sequence[Cell], bonds: Sequence[Bond]) -> Lattice:
    return Lattice(pattern, cell_positions(pattern, cells), tuple(bonds), pattern, tuple(cells))


def _grid(tiling: str, rows: int, columns: int) -> Lattice:
    _require(min(rows, columns) >= 1, f"{rows} × {columns} has no sites; give at least 1 × 1")
    if rows == 1 or (columns == 1 and tiling != "honeycomb"):
        return chain(rows * columns)
    site = {divmod(k, columns): k for k in range(rows * columns)}
    bonds = [
        (k, site[other])
        for cell, k in site.items()
        for other in neighbour_cells(tiling, cell)
        if site.get(other, -1) > k
    ]
    return on_cells(tiling, list(site), bonds)


def _require(condition: bool, refusal: str) -> None:
    if not condition:
        raise ValueError(refusal)
