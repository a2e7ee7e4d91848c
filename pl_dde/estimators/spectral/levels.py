"""Filter diagonalisation: the levels that the state populates, from B alone."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from pl_dde._utils.arrays import Array, ComplexArray, RealArray
from pl_dde._utils.threads import one_blas_thread
from pl_dde.data.dataset import Dataset
from pl_dde.data.matrices import Toeplitz, TwoTimeMatrix
from pl_dde.estimators.base import FEW_TIMES
from pl_dde.estimators.spectral.eigenpairs import weighted_eigenpairs
from pl_dde.estimators.spectral.memo import per_overlaps
from pl_dde.estimators.uncertainty.shot_noise import Sensitivity, eigenvalue_noise

# Rounding leaves a level of this overlap an error of 1e-3 in its state, and weaker ones far more.
_SMALLEST_OVERLAP = 1e-9
# An eigenvalue of B counts if it stands this far above the noise. A noise model predicts the edge
# of the noise to within its own fluctuation; one negative eigenvalue only hints at it.
_ABOVE_PREDICTED_NOISE, _ABOVE_SEEN_NOISE = 1.4, 3.0
# A line wider than the resolution is an artefact of the window's ends, or a cluster of levels.
# The ends leak less weight than this.
_LEAST_CLUSTER = 1e-3


@dataclass(frozen=True, eq=False)
class Levels:
    """The eigenpairs of one step of evolution, within the span of the states on the grid.

    Attributes:
        steps: The eigenvalues, ``exp(-i E dt)`` for a true level.
        filters: As columns x, with ``sum_j x[j] psi(t_j)`` the normalised eigenstate.
        duals: The left eigenvectors, with ``duals† B filters = 1``.
        residuals: The filters of ``(U - step) phi``, a state that vanishes for a true level.
        overlaps: The initial state's weight on each.
        widths: The spread of energy in each filtered state; zero for a true level.
        taper: The weight that each time had.
        duration: The root mean square time under the taper. Its inverse is the plain resolution.
        noise: The size of the noise in the eigenvalues of the weighted B.
        floor: An overlap below this may be an artefact.
    """

    steps: ComplexArray
    filters: ComplexArray
    duals: ComplexArray
    residuals: ComplexArray
    overlaps: RealArray
    widths: RealArray
    taper: RealArray
    duration: float
    noise: float
    floor: float

    @property
    def populated(self) -> Array:
        """A mask of the levels that are no artefact. The heaviest always counts."""
        credible = (self.widths * self.duration < 1) | (self.overlaps > _LEAST_CLUSTER)
        return np.asarray(
            (self.overlaps > self.floor) & credible | (self.overlaps == max(self.overlaps))
        )

    def phase_sensitivity(self, level: int) -> Sensitivity:
        """How the angle of a level's step changes with B."""
        slope = -1j / self.steps[level]
        return Sensitivity(b=((self.duals[:, level], slope * self.residuals[:, level]),))


def one_step_on(filters: Array) -> Array:
    """The filters of the same states, evolved by dt. The last time has no weight to lose."""
    return np.roll(filters, 1, axis=0)


@per_overlaps
def find_levels(data: Dataset) -> Levels:
    """Diagonalise the one-step shift in the part of B that stands above the noise."""
    with one_blas_thread(len(data.grid) < FEW_TIMES):
        return _find_levels(data)


def _find_levels(data: Dataset) -> Levels:
    size, taper = len(data.grid), _taper(data)
    pairs = weighted_eigenpairs(data.b, taper)
    times, error = data.grid.times, data.evolution_error
    duration = float(np.sqrt(taper @ (times - taper @ times) ** 2))
    # Decay broadens every line, which lifts eigenvalues by about the errors in that duration.
    broadening = min(0.25 * error.decay * duration, 0.1)
    noise = max(pairs.noise, eigenvalue_noise(data.noise, taper), error.noise, broadening)
    margin = _ABOVE_PREDICTED_NOISE if data.noise else _ABOVE_SEEN_NOISE
    rank = max(1, int(np.sum(pairs.values > margin * noise)))
    basis = pairs.filters[:, :rank] / np.sqrt(pairs.values[:rank])
    images = data.b.apply(basis)
    steps, right = scipy.linalg.eig(images.conj().T @ one_step_on(basis), check_finite=False)
    left = np.linalg.inv(right)
    filters = basis @ right
    # The time-averaged state has the same weights as psi(0), and not the noise of B's single row.
    is_row_noisy = data.noise is not None and not data.b.is_by_lag
    states = np.diag(pairs.values[:rank] ** 0.5) if is_row_noisy else images[[size // 2]].conj().T
    projections = right.conj().T @ states
    # An artefact can be nearly parallel to a true level. Its share in the expansion is small.
    shares = abs(np.sum(projections.conj() * (left @ states), axis=1))
    overlaps = np.minimum(np.sum(abs(projections) ** 2, axis=1), shares)
    residuals = one_step_on(filters) - steps * filters
    variances = np.einsum("jk,jk->k", residuals.conj(), data.b.apply(residuals)).real
    # An overlap is about an eigenvalue of B, and the square of an amplitude's error in a state.
    floor = max(
        _SMALLEST_OVERLAP, 2 * noise, error.floor, (3 * _departure_from_toeplitz(data)) ** 2
    )
    return Levels(
        steps,
        filters,
        basis @ left.conj().T,
        residuals,
        np.minimum(overlaps, 1.0),
        np.sqrt(np.maximum(variances, 0)) / data.grid.dt,
        taper,
        duration,
        noise,
        floor,
    )


def phased(data: Dataset, filters: ComplexArray) -> ComplexArray:
    """The filters, scaled so that each state has the norm 1 and a positive overlap with psi."""
    images = data.b.apply(filters)
    norms = abs(np.einsum("jk,jk->k", filters.conj(), images))
    return np.asarray(filters * np.exp(-1j * np.angle(images[len(images) // 2])) / np.sqrt(norms))


def filtered_mean(data: Dataset, correlator: TwoTimeMatrix, level: int) -> float:
    """``x† M x / x† B x`` for the level's filter x."""
    own = find_levels(data).filters[:, [level]]
    return float(correlator.sandwich(own).real.item() / data.b.sandwich(own).real.item())


def _taper(data: Dataset) -> RealArray:
    """Weights for all times but the last, which the shift needs.

    The filter cancels the levels that it finds, so it needs less tapering than the grid's Gaussian
    gives. Under shots the sine is close to the parabola that gives a frequency the least variance.
    Without them, its square keeps distant levels further down.
    """
    used = len(data.grid) - 1
    taper = np.sin(np.pi * (np.arange(used) + 0.5) / used) ** (1 if data.noise else 2)
    return np.append(taper / taper.sum(), 0.0)


def _departure_from_toeplitz(data: Dataset) -> float:
    """How far overlaps of equal lag differ. An approximate evolution errs by about as much."""
    if data.noise or isinstance(data.b, Toeplitz):
        return 0.0
    size = len(data.grid)
    starts = np.array([0, size // 4, size // 2])
    columns = data.b.apply(np.equal.outer(np.arange(size), starts).astype(complex))
    by_lag = np.array([columns[start : start + size // 2 + 1, i] for i, start in enumerate(starts)])
    return float(abs(by_lag - by_lag[1]).mean())
