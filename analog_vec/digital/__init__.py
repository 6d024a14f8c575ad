"""Bell sampling on a gate-based computer with a square grid of qubits."""
