"""Copies of a small register, spread over a machine's field of view."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from register_layouts.fitting import Field
from register_layouts.registers import Register

WIDEST_UM = 1000.0
"""Stands in for the size of a field that has no limit."""


def tilings(positions: np.ndarray, field: Field) -> Iterator[np.ndarray]:
    """The shifts of all the copies that fit on a grid, for ever narrower gaps between them.

    Each is tiles × axes in µm, with the tiles nearest to the centre first.
    """
    flat = positions[:, :2]
    size, middle = np.ptp(flat, axis=0), (flat.min(0) + flat.max(0)) / 2
    span = np.minimum((field.width, field.height), min(2 * field.radius, WIDEST_UM))
    gap = float(span.max())
    while (gap := 0.99 * gap) >= max(field.spacing, field.row_spacing, 1.0) + field.step:
        pitch = np.floor((size + gap) / field.step) * field.step
        most = np.maximum((span - size) // pitch + 1, 1).astype(int)
        best = np.zeros((0, 2))
        # In a round field, a grid with one line fewer may hold more.
        for shape in product(*({count, max(count - 1, 1)} for count in most.tolist())):
            cells = np.indices(shape).reshape(2, -1).T
            shifts = field.rounded(cells * pitch) - field.rounded(
                middle + (np.array(shape) - 1) * pitch / 2
            )
            heights = (positions[:, 2:] ** 2).sum(1)
            reach = np.sqrt((((shifts[:, None] + flat) ** 2).sum(2) + heights).max(1))
            order = np.argsort(reach.round(6), kind="stable")
            best = max(best, shifts[order[reach[order] <= field.radius]], key=len)
        yield np.pad(best, ((0, 0), (0, positions.shape[1] - 2)))


def tile_names(names: tuple[str, ...], tiles: int) -> tuple[str, ...]:
    """Tile after tile. The first keeps its names, and q0 of the next is q0@1."""
    return tuple(f"{name}@{tile}" if tile else name for tile in range(tiles) for name in names)


def tiled(register: Register, shifts: np.ndarray) -> Register:
    positions = np.vstack([register.positions + shift for shift in shifts]).round(6) + 0.0
    tiles = len(shifts)
    return Register(tile_names(register.names, tiles), register.classes * tiles, positions)


def coupling_between(positions: np.ndarray, shifts: np.ndarray, c6: float) -> float:
    """The largest sum of C6/r⁶ from one atom to all the atoms of other tiles, in rad/µs."""
    atoms = (shifts[:, None] + positions).reshape(-1, positions.shape[1])
    tile = np.arange(len(atoms)) // len(positions)
    squared = np.where(tile[:, None] == tile, np.inf, cdist(atoms, atoms, "sqeuclidean"))
    return float((c6 / squared**3).sum(1).max())
