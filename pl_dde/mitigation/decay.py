"""Models of the damping that noise gives to A and B alike, fitted to B.

Each uses that the overlap of two perfect states depends on their lag alone, or that B has few
large eigenvalues. None uses the figures of a `Hardware`.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from pl_dde._utils.arrays import ComplexArray, IntArray, RealArray
from pl_dde.data.dataset import Dataset
from pl_dde.data.matrices import Toeplitz
from pl_dde.mitigation.line_widths import damping_per_step

# Below this share of the signal, shot noise is all that is left to divide.
_LEAST_FACTOR = 1e-3
# Each fit is nearly linear, and its steps shrink about a hundredfold.
_ITERATIONS = 3
# With fewer gates for each lag the depth is fixed, as on two qubits, and nothing decays.
_LEAST_SLOPE = 0.5

# Some errors pass for a change of H, and bias an observable of range 1 by this times the rate of
# errors, over the state's spread of energy and the level's overlap. Echo's check removes most of
# them. `python benchmarks/noisy.py bias` measures both numbers.
ECHO_BIAS, HADAMARD_BIAS = 0.012, 0.05
# Of depolarising errors, a fifth are words of Z and pass Echo's check; with shot noise, up to this.
_DEPOLARISING_SHARE = 0.3
# Where less of the signal is lost, that share cannot be measured, and hardly matters.
_SLIGHT_LOSS = 0.1
# B loses the readout error of the ancilla's 0. A word of A also loses those of its own qubits, in
# both directions, and a 1 is misread about three times as often as a 0.
_READOUT_BIAS = 2.0
# In circuits of fixed depth, the errors that strike after the last branching do not show in B.
# They are taken to be about as many as those that do.
_FIXED_DEPTH_BIAS = 0.7
# A coherent error of a gate, in radians, that is typical of today's machines.
_COHERENT_ANGLE = 0.01


class Decay(NamedTuple):
    """How noise has damped the entries.

    Attributes:
        factors: The share that is left of each entry.
        rate: The errors in a unit of evolved time.
        bias: What the correction leaves of them; see `ECHO_BIAS`.
        phase: A phase that all entries may have gained without a trace.
        unseen: The share of an observable that is lost to errors which do not show in B.
        has_background: Whether a shot with an error still gives a signal, as if from another
            initial state. It adds to each entry by its lag, and by the share that was lost.
    """

    factors: RealArray
    rate: float = 0.0
    bias: float = 0.0
    phase: float = 0.0
    unseen: float = 0.0
    has_background: bool = False


class Entries(NamedTuple):
    """The measured entries of B on and above the diagonal.

    Attributes:
        variances: The sum for the real and the imaginary part; all equal for exact values.
    """

    bras: IntArray
    kets: IntArray
    values: ComplexArray
    variances: RealArray

    @classmethod
    def of(cls, data: Dataset) -> "Entries":
        bras, kets = np.triu_indices(len(data.grid))
        variances = np.ones(len(bras))
        if data.noise is not None:
            measured = data.noise.b.shots[0, bras, kets] > 0
            bras, kets = bras[measured], kets[measured]
            # An entry whose shots all agree is still uncertain by one of them.
            floor = 1.0 / data.noise.b.shots[0, bras, kets] ** 2
            variances = data.noise.b.variance[:, bras, kets].sum(axis=0) + floor
        return cls(bras, kets, data.b.dense()[bras, kets], variances)

    def divided(self, factors: RealArray) -> "Entries":
        own = factors[self.bras, self.kets]
        return self._replace(values=self.values / own, variances=self.variances / own**2)

    def by_lag(self, size: int) -> tuple[ComplexArray, RealArray]:
        """The weighted mean for each lag, which is 1 at lag 0, and its variance."""
        lags, weights = self.kets - self.bras, 1 / self.variances
        totals = np.bincount(lags, weights, size)
        sums = np.zeros(size, dtype=complex)
        np.add.at(sums, lags, weights * self.values)
        totals[0] = totals[0] or 1.0
        return np.append(1, sums[1:] / totals[1:]), np.append(0, 1 / totals[1:])


def fitted_decay(data: Dataset, model: Mapping[str, Any]) -> Decay:
    """Fit a model, which is given in JSON values so that it is saved with the raw data."""
    match model:
        case {"model": "echo"}:
            return _of_echo(data)
        case {"model": "product formula", "gates": gates}:
            return _of_product_formula(data, np.array(gates, dtype=float))
        case {"model": "ansatz"}:
            return _of_fixed_depth(data, data.b.dense())
    raise ValueError(
        "data names no model of its decay, as it is not from a noisy run. Give factors."
    )


def _of_echo(data: Dataset) -> Decay:
    """``g(t) g(t')``. The diagonal of B gives ``g**2``, and the other entries sharpen it."""
    size, entries = len(data.grid), Entries.of(data)
    survival = np.sqrt(np.maximum(data.b.dense().diagonal().real, _LEAST_FACTOR))
    design = np.eye(size)[entries.bras] + np.eye(size)[entries.kets]
    for _ in range(_ITERATIONS):
        change = _least_squares(entries.divided(np.outer(survival, survival)), design, size)
        survival = np.clip(survival * np.exp(change.clip(-1, 1)), _LEAST_FACTOR**0.5, None)
    lost = np.log(survival[size // 2] ** 2 / (survival[0] * survival[-1])) / 2
    rate = float(max(lost, 0) / data.grid.times[-1])
    return Decay(np.outer(survival, survival), rate, float(np.hypot(ECHO_BIAS, _dephasing(data))))


def _dephasing(data: Dataset) -> float:
    """The share of errors that pass Echo's check, beyond that of depolarising noise.

    It may all strike one qubit, and then changes H in full.
    """
    if data.noise is None:
        return 0.0
    shots, signal = data.noise.b.shots[0].diagonal(), data.b.dense().diagonal().real
    seen = (shots > 0) & (signal > _LEAST_FACTOR)
    # A shot that passes gives ±1, so the mean square is the share that passes.
    passed = (data.noise.b.variance[0].diagonal() * shots + signal**2)[seen]
    lost = -np.log(signal[seen])
    if len(lost) < 3 or np.ptp(lost) < _SLIGHT_LOSS:
        return 0.0
    share = np.polyfit(lost, np.log(passed) + lost, 1, w=np.sqrt(shots * signal.clip(0))[seen])[0]
    return float(np.clip(share - _DEPOLARISING_SHARE, 0, 1))


def _of_product_formula(data: Dataset, gates: RealArray) -> Decay:
    """An exponential in the gates that a lag needs, and another in those that both branches share.

    The first rate is the one that leaves the strongest line of B undamped. The second makes the
    entries of each lag agree.

    Args:
        data: From Hadamard tests.
        gates: The two-qubit gates in the circuit of each entry.
    """
    size, entries = len(data.grid), Entries.of(data)
    readout = _origin(data)
    lags = scipy.linalg.toeplitz(np.arange(size))
    fewest = np.array([gates.diagonal(lag).min() for lag in range(size)])
    controlled, shared = fewest[lags], gates - fewest[lags]
    apart = Entries._make(part[entries.kets > entries.bras] for part in entries)
    slope = np.polyfit(np.arange(1, size), fewest[1:], 1)[0]
    if slope < _LEAST_SLOPE:
        fixed = _of_fixed_depth(data, Toeplitz(apart.by_lag(size)[0]).dense())
        # Three CNOTs mean two qubits, where every error strikes the ancilla and so shows in B.
        unseen = fixed.unseen if gates.max() > 3 else _misread(data)
        return fixed._replace(phase=_COHERENT_ANGLE * float(gates.max()), unseen=unseen)
    in_shared, most = 0.0, -np.log(_LEAST_FACTOR) / max(gates.max(), 1)
    for _ in range(_ITERATIONS):
        divided = apart.divided(np.exp(-in_shared * shared))
        change = _least_squares(divided, shared[apart.bras, apart.kets, None], size)[0]
        in_shared = np.clip(in_shared - change, 0, most)
    signal, variances = apart.divided(readout * np.exp(-in_shared * shared)).by_lag(size)
    steps = (fewest - fewest[0]) / slope
    per_step = damping_per_step(signal, variances if data.noise else None, steps)
    in_controlled = np.clip(per_step / slope, 0, most)
    factors = readout * np.exp(-in_controlled * controlled - in_shared * shared)
    rate = float(in_controlled * slope / data.grid.dt)
    return Decay(factors, rate, HADAMARD_BIAS, unseen=_misread(data), has_background=True)


def _of_fixed_depth(data: Dataset, overlaps: ComplexArray) -> Decay:
    """One factor off the diagonal. It lifts each small eigenvalue of B to what it lacks of 1."""
    readout, size = _origin(data), len(overlaps)
    eigenvalues = np.linalg.eigvalsh(np.where(np.eye(size), 1, overlaps / readout))
    # Shot noise spreads them over a semicircle of this diameter.
    spread = 4 * np.sqrt(size * np.median(Entries.of(data).variances)) if data.noise else 0.0
    lost = eigenvalues[eigenvalues <= eigenvalues[0] + spread].mean().clip(0, 1 - _LEAST_FACTOR)
    factors = np.full((size, size), readout * (1 - lost))
    np.fill_diagonal(factors, _diagonal(data, readout))
    return Decay(factors, unseen=float(np.hypot(_FIXED_DEPTH_BIAS * lost, _misread(data))))


def _origin(data: Dataset) -> float:
    """B at time zero, where no gate but those of the state has run."""
    middle = len(data.grid) // 2
    return float(max(data.b.dense()[middle, middle].real, _LEAST_FACTOR))


def _misread(data: Dataset) -> float:
    """The share of an observable that readout errors have taken, if B shows any beyond chance."""
    middle = len(data.grid) // 2
    chance = 0.0 if data.noise is None else 3 * np.sqrt(data.noise.b.variance[0, middle, middle])
    lost = 1 - _origin(data)
    return _READOUT_BIAS * lost if lost > chance else 0.0


def _diagonal(data: Dataset, default: float) -> RealArray:
    diagonal = data.b.dense().diagonal().real
    return np.asarray(np.where(diagonal > _LEAST_FACTOR, diagonal, default))


def _least_squares(entries: Entries, design: RealArray, size: int) -> RealArray:
    """The x for which ``exp(design @ x)`` best explains how entries of one lag differ."""
    lags, weights = entries.kets - entries.bras, 1 / entries.variances
    model = entries.by_lag(size)[0][lags]
    # The mean of each lag but the first is free, so only differences within a lag count.
    means = np.zeros((size, design.shape[1]))
    np.add.at(means, lags, weights[:, None] * design)
    means[1:] /= np.bincount(lags, weights, size)[1:, None]
    centred = design - (lags > 0)[:, None] * means[lags]
    normal = centred.T @ (centred * (weights * abs(model) ** 2)[:, None])
    gradient = centred.T @ (weights * (model.conj() * (entries.values - model)).real)
    return np.asarray(np.linalg.lstsq(normal, gradient)[0])
