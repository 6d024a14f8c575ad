"""Geometry of atom registers: lattices, their copies, classes and couplings."""
