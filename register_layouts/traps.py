"""Trap layouts: the atoms' own traps, and the spare ones that a machine loads them from."""

import numpy as np
from scipy.spatial import KDTree


def with_spare_traps(
    positions: np.ndarray, traps: int, spacing: float, radius: float
) -> np.ndarray | None:
    """The atoms' positions followed by spare traps close to them, or None if there is no room.

    All lie at least `spacing` µm apart, and within `radius` µm of the origin.
    """
    pitch = max(spacing, 1.0) + 0.02  # the excess outlasts rounding to 0.01 µm
    reach = min(radius - 0.01, np.linalg.norm(positions, axis=1).max() + pitch * (traps**0.5 + 2))
    count = int(1.2 * reach / pitch) + 1
    across, up = np.mgrid[-count : count + 1, -count : count + 1].reshape(2, -1)
    grid = (pitch * np.column_stack([across + up / 2, up * np.sqrt(3) / 2])).round(2)
    grid = np.pad(
        grid[np.linalg.norm(grid, axis=1) <= reach], ((0, 0), (0, positions.shape[1] - 2))
    )
    clearance = KDTree(positions).query(grid)[0].round(6)
    order = np.argsort(clearance, kind="stable")
    spare = grid[order[clearance[order] >= pitch]][: traps - len(positions)]
    return np.vstack([positions, spare]) if len(positions) + len(spare) == traps else None
