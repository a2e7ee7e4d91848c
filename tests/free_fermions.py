"""The open XX chain in a random field, solved exactly as free fermions."""

import numpy as np
import pennylane as qp
from scipy.optimize import linear_sum_assignment


class XXChain:
    """``J sum (XX + YY) + sum h_j Z_j``. A 1 is a fermion, and mode j is the one nearest site j."""

    def __init__(self, n, J=0.1, seed=1):
        self.fields = np.random.default_rng(seed).uniform(-1, 1, n)
        hops = [pauli(j) @ pauli(j + 1) for j in range(n - 1) for pauli in (qp.X, qp.Y)]
        self.hamiltonian = qp.dot([J] * len(hops) + [*self.fields], [*hops, *map(qp.Z, range(n))])
        hopping = 2 * J * (np.eye(n, k=1) + np.eye(n, k=-1))
        energies, modes = np.linalg.eigh(hopping - 2 * np.diag(self.fields))
        order = linear_sum_assignment(modes**2, maximize=True)[1]
        self.energies, self.modes = energies[order], modes[:, order]

    def bits(self, *flipped):
        """The modes filled in the ground state, with those in `flipped` changed."""
        return "".join(str(int((e < 0) != (j in flipped))) for j, e in enumerate(self.energies))

    def energy(self, bits):
        return self.fields.sum() + self.energies[_filled(bits)].sum()

    def magnetisation(self, bits):
        """<Z_j> for every j, in the eigenstate that has these modes filled."""
        return 1 - 2 * np.sum(self.modes[:, _filled(bits)] ** 2, axis=1)

    def overlap(self, bits):
        """The weight of the bitstring on that eigenstate."""
        return np.linalg.det(self.modes[np.ix_(_filled(bits), _filled(bits))]) ** 2


def _filled(bits):
    return np.array([bit == "1" for bit in bits])
