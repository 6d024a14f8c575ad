"""Registers that add to a doubled lattice: an ancilla, or a second copy of the whole."""

import numpy as np

from register_layouts.registers import Layout


def is_flat(layout: Layout) -> bool:
    return layout.in_bonds.shape[1] == 2


def with_ancilla(layout: Layout, site: int) -> Layout:
    """One more atom, last in the order: a rung from this site of L, on the side away from R."""
    twin = len(layout.names) // 2 + site
    return Layout(
        names=(*layout.names, "ancilla"),
        classes=(*layout.classes, "ancilla"),
        in_bonds=np.vstack([layout.in_bonds, layout.in_bonds[site]]),
        in_rungs=np.vstack([layout.in_rungs, 2 * layout.in_rungs[site] - layout.in_rungs[twin]]),
    )


def two_copies(layout: Layout) -> Layout:
    """The layout and, after it in the order, a copy one rung above its top.

    A ladder becomes a rod with a square cross-section, and two layers become a stack of four.
    """
    extra = ((0, 0), (0, int(is_flat(layout))))
    in_bonds, in_rungs = np.pad(layout.in_bonds, extra), np.pad(layout.in_rungs, extra)
    lift = [0, 0, np.ptp(in_rungs[:, 2]) + 1]
    return Layout(
        names=tuple(f"{name}{copy}" for copy in "ab" for name in layout.names),
        classes=tuple(f"{group}-{copy}" for copy in "ab" for group in layout.classes),
        in_bonds=np.vstack([in_bonds, in_bonds]),
        in_rungs=np.vstack([in_rungs, in_rungs + lift]),
    )
