"""Geometry of atom registers: lattices, their copies, classes and couplings."""

from register_layouts.lattices import Lattice, chain, colouring, ring
from register_layouts.registers import Layout, Register, couplings, doubled, single

__all__ = [
    "Lattice",
    "Layout",
    "Register",
    "chain",
    "colouring",
    "couplings",
    "doubled",
    "ring",
    "single",
]
