"""Read Hamiltonians from files."""
