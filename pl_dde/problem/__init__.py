"""Turn the operators and states that users bring into Pauli sums and checked states."""
