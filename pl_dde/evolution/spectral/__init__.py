"""Functions of a Hamiltonian applied to one state: the machinery behind `Exact`."""
