"""Where a state lies in energy, without simulating the system."""

import math
from collections import defaultdict
from collections.abc import Mapping

from pl_dde.core.dataset import EnergyBand
from pl_dde.core.pauli import PauliSum
from pl_dde.problem.problem import Problem

_MAX_PRODUCTS = 10**6


def a_priori_band(problem: Problem) -> EnergyBand:
    """Bounds from the coefficients, with the exact mean and spread for a few bitstrings."""
    hamiltonian, amplitudes = problem.hamiltonian, problem.state.amplitudes()
    low = hamiltonian.constant - hamiltonian.one_norm
    high = hamiltonian.constant + hamiltonian.one_norm
    if amplitudes is None or len(amplitudes) * len(hamiltonian.words) > _MAX_PRODUCTS:
        return EnergyBand(low, high)
    return EnergyBand(low, high, *mean_and_spread(hamiltonian, amplitudes))


def mean_and_spread(operator: PauliSum, amplitudes: Mapping[str, complex]) -> tuple[float, float]:
    """The mean and standard deviation of an operator in a superposition of bitstrings."""
    state = {int(bits[::-1], 2): amplitude for bits, amplitude in amplitudes.items()}
    image: defaultdict[int, complex] = defaultdict(complex)
    for word, coefficient in operator.terms():
        factor = coefficient * 1j ** (word.y_count % 4)
        for bits, amplitude in state.items():
            image[bits ^ word.x] += factor * (-1) ** (bits & word.z).bit_count() * amplitude
    mean = sum(amplitude.conjugate() * image[bits] for bits, amplitude in state.items()).real
    variance = sum(abs(value - mean * state.get(bits, 0)) ** 2 for bits, value in image.items())
    return operator.constant + mean, math.sqrt(variance)
