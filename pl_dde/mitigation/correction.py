"""Divide out a fitted decay, check the model against the data, and say what bias is left."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike
from scipy.special import gammainccinv, ndtr

from pl_dde._utils.arrays import RealArray
from pl_dde._utils.checks import instance_of
from pl_dde._utils.warnings import Message, NoiseWarning
from pl_dde.data.correlators import Correlators, unwrap, wrap
from pl_dde.data.dataset import Comparison, Dataset
from pl_dde.data.matrices import Dense, Toeplitz
from pl_dde.data.shot_noise import EntryVariance, ShotNoise
from pl_dde.mitigation.decay import HADAMARD_BIAS, Decay, Entries, fitted_decay

# Shot noise alone passes this many standard deviations of chi-squared in a few runs of a hundred.
_SIGNIFICANCE = 2.0
# A warning needs more, so that few shots raise a false one once in a thousand runs.
_CERTAINTY = 3.0
# Stochastic noise leaves a misfit well below this, and drift by a fifth or coherent errors pass it.
_LARGEST_MISFIT = 0.02
# A misfit is the part of an unmodelled error that shows. About as much of it is smooth and does
# not, and a filter lets about half of that through.
_MISFIT_BIAS = 0.5
# A line keeps a width of up to this many times the bias, most of it from the error of the fit,
# and the faint levels that this width hides move it by a share of that. `python
# benchmarks/noisy.py bias` measures the shift.
_WIDTH_LEFT, _SHIFT_BY_WIDTH = 8.0, 0.5
# Division then amplifies the errors of the model, and shot noise, more than tenfold.
_FAINT = 0.1


def correct_decay(data: Correlators, factors: ArrayLike | None = None) -> Correlators:
    r"""Correct the raw entries of a noisy run again. This runs no circuit.

    Noise leaves a share :math:`f_{jk}` of each entry, which is taken to be the same in A and in B:

    .. math:: A_{jk} \to A_{jk} / f_{jk}, \qquad B_{jk} \to B_{jk} / f_{jk}.

    Raw entries have had no step of mitigation, so readout errors that B does not share stay in A.
    They count toward ``error_budget["noise"]``.

    Args:
        data: Correlators that have ``raw`` entries, or whose own entries are to be corrected.
        factors: Your own model of :math:`f`, of shape ``(N, N)``. By default the model of the run's
            protocol is fitted to B.

    Returns:
        The corrected correlators, with the raw ones beside them.

    Raises:
        ValueError: If B was not kept entry by entry, or if there are no `factors` and the data name
            no model.

    Example:
        >>> H, machine = qp.X(0) @ qp.X(1) + qp.Y(0) @ qp.Y(1) + 2 * qp.Z(0), dde.Hardware(0.01)
        >>> data = dde.measure(H, "10", qp.Z(0), protocol=dde.Echo(), hardware=machine)
        >>> diagonal = data.raw.B.diagonal().real
        >>> again = dde.mitigation.correct_decay(data, np.sqrt(np.outer(diagonal, diagonal)))
        >>> round(dde.estimate(again).value, 2)
        -0.71
    """
    instance_of("data", data, Correlators, "measure(...) or result.data")
    given = unwrap(data)
    raw = replace(given.raw or given, comparisons=())
    if raw.b.is_by_lag:
        raise ValueError(
            "data holds B by lag, and decay is corrected entry by entry. Measure with hardware= "
            "and a whole number as shots, or a Budget whose times cover the grid."
        )
    model = raw.method.get("decay", {})
    decay = fitted_decay(raw, model) if factors is None else Decay(_checked(factors, len(raw.grid)))
    found = corrected(raw, decay, is_stationary=model.get("model") in ("echo", "product formula"))
    kept = tuple(one for one in given.comparisons if one.cause != "noise")
    method = {**given.method, "decay": found.method["decay"]}
    return wrap(replace(found, comparisons=found.comparisons + kept, method=method, raw=raw))


def _checked(factors: ArrayLike, size: int) -> RealArray:
    array = np.asarray(factors)
    is_valid = array.shape == (size, size) and array.dtype.kind in "fiu"
    if not (is_valid and np.all((array > 0) & np.isfinite(array)) and np.allclose(array, array.T)):
        raise ValueError(f"factors must be a symmetric {size} x {size} array of positive numbers.")
    return array.astype(float)


def corrected(
    data: Dataset, decay: Decay, shifted: Sequence[Dataset] = (), *, is_stationary: bool
) -> Dataset:
    """The data without their decay, with comparisons that show the error from noise.

    Args:
        data: With B entry by entry.
        decay: What a model has made of them.
        shifted: The same data with each calibrated number off by its standard error.
        is_stationary: Whether B would depend on the lag alone without noise.
    """
    found, *variants = (_divided(one, decay.factors) for one in (data, *shifted))
    misfit = _misfit(found, decay, _SIGNIFICANCE) if is_stationary else 0.0
    certain = misfit if misfit and _misfit(found, decay, _CERTAINTY) else 0.0
    if is_stationary and data.noise is not None:
        found, *variants = (pooled_by_lag(one) for one in (found, *variants))
    found = replace(
        found,
        evolution_error=replace(
            found.evolution_error, decay=_WIDTH_LEFT * min(decay.bias, HADAMARD_BIAS) * decay.rate
        ),
    )
    comparisons = [replace(found, a=one.a, b=one.b) for one in variants]
    comparisons += _biased(found, decay, misfit)
    record = {"signal_left": float(decay.factors.min()), "misfit": misfit}
    return replace(
        found,
        comparisons=tuple(Comparison("noise", 1.0, variant) for variant in comparisons),
        warnings=(*found.warnings, *_warnings(decay, certain)),
        method={**found.method, "decay": record},
    )


def with_every_entry(data: Dataset) -> Dataset:
    """The data as they are; or, if a budget has left out entries of B, pooled by lag."""
    size = len(data.grid)
    entries = Entries.of(data)
    is_whole = np.sum(entries.kets > entries.bras) == size * (size - 1) // 2
    return data if is_whole else pooled_by_lag(data)


def pooled_by_lag(data: Dataset) -> Dataset:
    """The data with one number of B for each lag. What A holds of B follows."""
    size, entries = len(data.grid), Entries.of(data)
    b = Toeplitz(entries.by_lag(size)[0])
    if (noise := data.noise) is None:
        return replace(data, b=b)
    # The share of each entry in its lag. Two mirrored places hold one number.
    weights = np.zeros((size, size))
    weights[entries.bras, entries.kets] = 1 / entries.variances
    weights /= scipy.linalg.toeplitz(np.maximum(_lag_sums(weights), 1e-300))
    weights *= 1 - np.eye(size)
    copies = 2 - np.eye(size)[::-1] if noise.mirrored else 1
    errors = EntryVariance(
        np.rint(_lag_sums(noise.b.shots / copies)).astype(np.int64),
        _lag_sums(noise.b.variance * weights**2 * copies),
    )
    change = b.dense() - data.b.dense()
    if data.support is not None:
        inside = np.isin(np.arange(size), data.support)
        change = change * np.outer(inside, inside)
    a = tuple(
        Dense(m.dense() + own.offset * change) for m, own in zip(data.a, noise.a, strict=True)
    )
    return replace(data, a=a, b=b, noise=_scaled(replace(noise, b=errors), 1.0, weights * copies))


def _lag_sums(by_entry: RealArray) -> RealArray:
    size = by_entry.shape[-1]
    return np.stack([by_entry.trace(lag, -2, -1) for lag in range(size)], axis=-1)


def _divided(data: Dataset, factors: RealArray) -> Dataset:
    *a, b = (Dense(matrix.dense() / factors) for matrix in (*data.a, data.b))
    if (noise := data.noise) is not None:
        errors = replace(noise.b, variance=noise.b.variance / factors**2)
        noise = _scaled(replace(noise, b=errors), factors**-2, factors**-2)
    return replace(data, a=tuple(a), b=b, noise=noise)


def _scaled(noise: ShotNoise, variance: RealArray | float, covariance: RealArray) -> ShotNoise:
    """With the variances of A, and their covariances with B, multiplied."""

    def scaled(part: EntryVariance) -> EntryVariance:
        shared = None if part.covariance is None else part.covariance * covariance
        return EntryVariance(part.shots, part.variance * variance, shared)

    parts = (replace(own, parts=tuple(map(scaled, own.parts))) for own in noise.a)
    return replace(noise, a=tuple(parts))


def _misfit(data: Dataset, decay: Decay, sigmas: float) -> float:
    """The rms difference of the corrected B from what its lag predicts, beyond shot noise."""
    size, entries = len(data.grid), Entries.of(data)
    is_mirrored = data.noise is not None and data.noise.mirrored
    is_own = entries.bras + entries.kets >= (size - 1) * is_mirrored
    squares = freedom = precision = 0.0
    for lag in range(1, size):
        bras, kets, values, variances = (
            x[is_own & (entries.kets - entries.bras == lag)] for x in entries
        )
        terms = np.vander(1 / decay.factors[bras, kets], 1 + decay.has_background)
        weights = variances**-0.5
        fit, _, rank, _ = np.linalg.lstsq(terms * weights[:, None], values * weights)
        squares += np.sum(abs(values - terms @ fit) ** 2 / variances)
        freedom += len(values) - rank
        precision += (len(values) - rank) / variances.mean()
    # Shot noise adds a gamma variate, whose tail is long for few complex degrees of freedom.
    chance = gammainccinv(freedom, ndtr(-sigmas)) if data.noise else 0.0
    return float(np.sqrt(max(squares - chance, 0) / precision)) if freedom else 0.0


def _biased(data: Dataset, decay: Decay, misfit: float) -> list[Dataset]:
    """Variants that are off by as much as the correction may have left."""
    size, spread = len(data.grid), (data.band and data.band.spread) or 1 / data.grid.dt
    times = np.ones(size) if data.support is None else np.isin(np.arange(size), data.support)
    # A filter passes a white background as one over its level's overlap, and B with the gain 1.
    background = (
        np.diag(times)
        * times.sum()
        * np.hypot(decay.bias * decay.rate / spread, _MISFIT_BIAS * misfit)
    )
    errors = (background.clip(0, times.sum()), min(decay.unseen, 1) * data.b.dense())
    pairs = list(zip(data.a, data.observables, strict=True))
    values = [
        replace(data, a=tuple(Dense(m.dense() + own.radius * error) for m, own in pairs))
        for error in errors
        if error.any()
    ]
    by_width = _SHIFT_BY_WIDTH * data.evolution_error.decay
    shift = np.hypot(by_width, np.hypot(misfit, decay.phase) / data.grid.t_max)
    phases = np.exp(-1j * min(shift, 1 / data.grid.t_max) * data.grid.dt * np.arange(size))
    *a, b = (Dense(m.dense() * Toeplitz(phases).dense()) for m in (*data.a, data.b))
    shifted = replace(data, a=tuple(a), b=Toeplitz(b.entries[0]) if data.b.is_by_lag else b)
    return [*values, shifted]


def _warnings(decay: Decay, misfit: float) -> list[str]:
    found = []
    if (left := decay.factors.min()) < _FAINT:
        found.append(
            f"Noise has left only {left:.1%} of the signal in the deepest circuits, too little to "
            "correct reliably. Use a shorter grid or fewer steps, or give hardware= the machine's "
            "true error rate."
        )
    if misfit > _LARGEST_MISFIT:
        found.append(
            f"The data contradict the noise model: overlaps that should be equal differ by "
            f"{misfit:.2g} after correction. The errors are coherent, or they drift. Add "
            "mitigation.Twirl(), or use shallower circuits."
        )
    return [Message(NoiseWarning, text) for text in found]
