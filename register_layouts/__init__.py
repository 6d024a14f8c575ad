"""Geometry of atom registers: lattices, their copies, classes and couplings."""

from register_layouts.colourings import colouring, periodic_colouring
from register_layouts.embedding import from_bonds, from_positions
from register_layouts.lattices import Lattice, chain, honeycomb, ring, square, triangular
from register_layouts.registers import Layout, Register, couplings, doubled, single

__all__ = [
    "Lattice",
    "Layout",
    "Register",
    "chain",
    "colouring",
    "couplings",
    "doubled",
    "from_bonds",
    "from_positions",
    "honeycomb",
    "periodic_colouring",
    "ring",
    "single",
    "square",
    "triangular",
]
