"""Pauli sums, vectorization, the super-Hamiltonian and exact references."""
