"""Colourings: which sites may share their pulses.

On a regular lattice a site's colour depends on its row and column alone, so the pattern is the
same at every size. A lattice smaller than the pattern leaves some of the colours unused.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import count, product

import networkx as nx
import numpy as np

from register_layouts.lattices import TILINGS, Cell, Lattice, cell_positions, neighbour_cells

LONGEST_PERIOD = 8
MOST_COLOURS = 64
"""Both for the two-dimensional patterns, which are found by search."""
_ORIGINS = ((0, 0), (0, 1))
"""One site of each kind that a translation cannot turn into the other, in any tiling."""


def colouring(lattice: Lattice, period: int) -> tuple[int, ...]:
    """A colour for each site, such that sites of one colour are at least `period` bonds apart.

    Periods 2, 3 and 4 take 2, 5 and 8 colours on the square lattice, 3, 7 and 12 on the triangular
    and 2, 4 and 6 on the honeycomb. The sites of a ring that are left over after the last whole
    period get colours of their own. Irregular lattices are coloured greedily.
    """
    if period < 1:
        raise ValueError(f"the period {period} is too short; give at least 1")
    if lattice.pattern in ("chain", "ring"):
        whole = lattice.sites - lattice.sites % period if lattice.pattern == "ring" else np.inf
        return tuple(k % period + (period if k >= whole else 0) for _, k in lattice.cells)
    if lattice.pattern in TILINGS and period <= LONGEST_PERIOD:
        return tuple(map(_fewest_colours(lattice.pattern, period).colour, lattice.cells))
    return _greedy(lattice, period)


def periodic_colouring(lattice: Lattice, colours: int) -> tuple[int, ...]:
    """The repeating pattern of this many colours that keeps equal ones furthest apart in space.

    It offers the steps between those of `colouring`: 4 and 9 colours are cells of 2 × 2 and 3 × 3
    sites on the square and triangular lattices. Four already tell diagonals from bonds.
    """
    if lattice.pattern == "chain":
        return colouring(lattice, colours)
    if lattice.pattern not in TILINGS:
        raise ValueError(f"a {lattice.name} lattice has no repeating pattern; use colouring")
    if not 1 <= colours <= MOST_COLOURS:
        raise ValueError(f"{colours} colours are out of range; give 1 to {MOST_COLOURS}")
    return tuple(map(_widest_pattern(lattice.pattern, colours).colour, lattice.cells))


@dataclass(frozen=True)
class _Pattern:
    """Colours that repeat after `width` unit cells along a row, and `height` rows with a shear."""

    tiling: str
    width: int
    height: int
    shear: int
    partner: Cell | None
    """On the honeycomb, the shift that gives one sublattice the other's colours, if any does."""

    def colour(self, cell: Cell) -> int:
        row, column = cell
        if self.tiling != "honeycomb":
            return self._of_unit_cell(row, column)
        along, odd = divmod(column - row, 2)
        if self.partner is None:
            return 2 * self._of_unit_cell(row, along) + odd
        return self._of_unit_cell(row + odd * self.partner[0], along + odd * self.partner[1])

    def _of_unit_cell(self, row: int, along: int) -> int:
        repeats, inside = divmod(row, self.height)
        return (along - self.shear * repeats) % self.width + self.width * inside


def _patterns(tiling: str, colours: int) -> Iterator[_Pattern]:
    """Every sublattice with this many colours, by its Hermite normal form."""
    for height, width in product(range(1, colours + 1), repeat=2):
        partners: list[Cell | None] = []
        if width * height * (2 if tiling == "honeycomb" else 1) == colours:
            partners = [None]
        elif tiling == "honeycomb" and width * height == colours:
            partners = list(product(range(height), range(width)))
        for shear, partner in product(range(width), partners):
            yield _Pattern(tiling, width, height, shear, partner)


@cache
def _around(tiling: str, origin: Cell, bonds: int) -> tuple[Cell, ...]:
    """The other cells within this many bonds."""
    cells = {origin}
    for _ in range(bonds):
        cells |= {other for cell in cells for other in neighbour_cells(tiling, cell)}
    return tuple(sorted(cells - {origin}))


def _repeats(pattern: _Pattern, origin: Cell, bonds: int) -> Iterator[Cell]:
    colour = pattern.colour(origin)
    return (c for c in _around(pattern.tiling, origin, bonds) if pattern.colour(c) == colour)


def _spacing(pattern: _Pattern) -> tuple[float, int]:
    """The least distance within a colour, then how many sites lie there: the more, the rounder."""
    reach = 2 * int(np.sqrt(2 * pattern.width * pattern.height)) + 2
    distances: list[float] = []
    for origin in _ORIGINS:
        places = cell_positions(pattern.tiling, [origin, *_repeats(pattern, origin, reach)])
        distances += np.linalg.norm(places[1:] - places[0], axis=1).round(6).tolist()
    return min(distances), distances.count(min(distances))


@cache
def _widest_pattern(tiling: str, colours: int) -> _Pattern:
    return max(_patterns(tiling, colours), key=_spacing)


@cache
def _fewest_colours(tiling: str, period: int) -> _Pattern:
    def valid(pattern: _Pattern) -> bool:
        return not any(any(_repeats(pattern, origin, period - 1)) for origin in _ORIGINS)

    found = (list(filter(valid, _patterns(tiling, colours))) for colours in count(1))
    return max(next(filter(None, found)), key=_spacing)


def _greedy(lattice: Lattice, period: int) -> tuple[int, ...]:
    if period == 1:
        return (0,) * lattice.sites
    too_close = nx.power(lattice.graph(), period - 1)
    # In breadth-first order a bipartite graph gets two colours.
    colours = nx.greedy_color(too_close, "connected_sequential_bfs")
    return tuple(colours[site] for site in range(lattice.sites))
