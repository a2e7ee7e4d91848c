"""The errors from an approximate evolution and from noisy gates.

A simulated `Comparison` shows them for the observable at hand. Without one, the evolution's own
estimate of its state's error gives a plain estimate, for a typical observable.
"""

from typing import NamedTuple

import numpy as np

from pl_dde._utils.arrays import Array, ComplexArray, IntArray, RealArray
from pl_dde.data.dataset import Comparison, Dataset
from pl_dde.data.grid import TimeGrid
from pl_dde.data.matrices import Factored, Toeplitz
from pl_dde.estimators.base import Target
from pl_dde.estimators.spectral.energies import hamiltonian_correlator, level_energies, period
from pl_dde.estimators.spectral.levels import find_levels, phased
from pl_dde.estimators.spectral.targets import choose_level
from pl_dde.estimators.uncertainty.window import nearest_gap

# Under shots a known bias and the scatter make up the root mean square error. Without shots there
# is no scatter to cover the error of the comparison itself, so this margin does.
_MARGIN = 1.25
# An error d in a state moves an observable by at most 2 d times its standard deviation. Spread
# over L levels with random signs it does so by about d / sqrt(L) times that. Errors are not wholly
# random, so that share has a floor. `python benchmarks/calibration.py evolutions` checks it.
_LEAST_SHARE = 0.25


class Errors(NamedTuple):
    """The errors that one cause gives some levels.

    Attributes:
        elements: Of ``<m|O|n>``, shape ``(K, L, L)``.
        phases: Of the energies that the phases give.
        means: Of the means of H.
    """

    elements: RealArray
    phases: RealArray
    means: RealArray

    def only(self, mask: Array) -> "Errors":
        """The errors of the levels in the mask, and zero for the others."""
        return Errors(self.elements * np.outer(mask, mask), self.phases * mask, self.means * mask)


class Reading(NamedTuple):
    """The numbers that a noiseless dataset gives some levels, in the shapes of `Errors`."""

    elements: ComplexArray
    phases: RealArray
    means: RealArray


def compared_errors(
    data: Dataset, levels: IntArray, own: Reading, comparison: Comparison, target: Target | None
) -> tuple[Errors, Array]:
    """What a simulated comparison shows of the levels read as `own`, and whether it holds each."""
    variant, is_held = _counterparts(data, levels, own.phases, comparison.variant, target)
    if comparison.baseline is not None:
        own, in_baseline = _counterparts(data, levels, own.phases, comparison.baseline, target)
        is_held &= in_baseline
    scale = comparison.scale * (_MARGIN if data.noise is None else 1.0)
    errors = Errors(*(scale * abs(a - b) for a, b in zip(variant, own, strict=True)))
    return errors.only(is_held), is_held


def matching_levels(data: Dataset, levels: IntArray, other: Dataset) -> tuple[IntArray, Array]:
    """The level of `other` that is most like each of `levels`, and whether that is mutual."""
    own, theirs = find_levels(data), find_levels(other)
    steps = np.exp(-1j * data.grid.dt * level_energies(other))
    if other.grid.dt == data.grid.dt:
        steps = theirs.steps
    gaps = np.angle(steps / own.steps[:, None]) / data.grid.dt
    ratios = np.log((theirs.overlaps + 1e-30) / (own.overlaps[:, None] + 1e-30))
    # An evolution shifts an energy by up to its generator, and an overlap by a small share.
    distances = np.hypot(gaps / max(1 / own.duration, data.evolution_error.generator), ratios)
    matches = distances[levels].argmin(axis=1)
    return matches, distances[:, matches].argmin(axis=0) == levels


def levels_alone(data: Dataset, energies: RealArray, overlaps: RealArray, cores: Array) -> Dataset:
    """A variant of the data that holds only some levels, given each observable between them."""
    # Its grid differs from that of the data, as the two do not hold the same levels.
    dt = data.grid.dt
    grid = TimeGrid(dt * (len(data.grid) // 2 + 1 if len(energies) > 1 else 1), dt)
    phases = np.asarray(np.exp(-1j * dt * np.outer(np.arange(len(grid)), energies)))
    b, h = Toeplitz(phases @ overlaps), Toeplitz(phases @ (overlaps * energies))
    coordinates = np.sqrt(overlaps)[:, None] * np.exp(-1j * np.outer(energies, grid.times))
    a = tuple(Factored(coordinates, core) for core in cores)
    return Dataset(grid, a, b, data.observables, data.single, h, data.band)


def true_overlap(data: Dataset, target: Target) -> float:
    """For an evolution that has lost the state: the target's overlap in a comparison, or NaN."""
    for comparison in data.comparisons:
        if comparison.cause == "evolution" and comparison.variant.grid == data.grid:
            level = choose_level(comparison.variant, target)
            return float(find_levels(comparison.variant).overlaps[level])
    return np.nan


def plain_errors(data: Dataset, levels: IntArray, reading: Reading) -> Errors:
    """The evolution's error for a typical observable."""
    own, states = data.evolution_error, np.array([state_error(data, level) for level in levels])
    phases = np.hypot(own.generator, _drift(data, levels) / data.grid.t_max)
    # The mean of H is stationary: it errs by the squared error of the state times their gap.
    width = period(data) if data.band is None else data.band.high - data.band.low
    means = states**2 * width / 2
    if any(o.is_hamiltonian and a.is_by_lag for o, a in zip(data.observables, data.a, strict=True)):
        # This form assumes that H commutes with the evolution that was run.
        means = np.hypot(means, phases / np.sqrt(find_levels(data).overlaps[levels]))
    if own.floor and data.noise is None:
        # The band leaves out levels below the floor, so the grid may alias one onto the target.
        # It moves the mean of H by its share of a period, and leaves the phase alone.
        most = period(data) * own.floor / find_levels(data).overlaps[levels]
        mismatch = np.nan_to_num(abs(reading.means - reading.phases))
        means = np.hypot(means, np.minimum(mismatch + own.generator, most))
        aliased = np.clip(mismatch - own.generator, 0, most) / period(data)
        states = np.hypot(states, 2 * np.sqrt(aliased))
    one_side = states[:, None] * _slopes(data, reading, states)
    pairs = np.hypot(one_side, one_side.swapaxes(1, 2)) / np.sqrt(2)
    share = max(_LEAST_SHARE, max(1, find_levels(data).populated.sum() - 1) ** -0.5)
    return Errors(share * pairs, phases, means)


def decay_errors(data: Dataset, levels: IntArray, reading: Reading) -> Errors:
    """The error from a known rate of gate errors, each of which may flip an observable."""
    chances = np.array([gate_errors(data, level) for level in levels])
    radii = np.array([observable.radius for observable in data.observables])
    width = radii.max() if data.band is None else data.band.high - data.band.low
    elements = radii[:, None, None] * (chances[:, None] + chances) / 2
    return Errors(elements, np.full(len(levels), data.evolution_error.decay), chances * width)


def state_error(data: Dataset, level: int) -> float:
    """The norm of the filtered state's error, by the evolution's own estimate."""
    generator = data.evolution_error.generator
    mixed = generator / _mixing_gap(data, level) if generator else 0.0
    return min(1.0, float(np.hypot(_drift(data, np.array([level]))[0], mixed)))


def gate_errors(data: Dataset, level: int) -> float:
    """The expected number of gate errors on the way to the filter's times."""
    weights = abs(find_levels(data).filters[:, level])
    return data.evolution_error.decay * float(np.average(abs(data.grid.times), weights=weights))


def _counterparts(
    data: Dataset, levels: IntArray, energies: RealArray, other: Dataset, target: Target | None
) -> tuple[Reading, Array]:
    """Read the same levels in noiseless data, with phases on the branch of the `energies`."""
    theirs, (matches, is_held) = find_levels(other), matching_levels(data, levels, other)
    is_astray = data.evolution_error.is_lost or not is_held.all()
    if is_astray and target is not None and other.grid == data.grid:
        matches, is_held = np.array([choose_level(other, target)]), np.array([True])
    members = np.equal.outer(np.arange(len(theirs.steps)), matches)
    if data.noise is not None:
        # A product formula can split a level by less than shots resolve. Its parts count as one.
        gaps = abs(np.angle(theirs.steps[:, None] / theirs.steps[matches])) / other.grid.dt
        nearest = np.array([nearest_gap(data, level) for level in levels])
        members |= gaps < np.minimum(1 / data.grid.t_max, nearest / 2)
    used = members.any(axis=1)
    shares = (members * (theirs.overlaps[:, None] + 1e-30))[used]
    filters = phased(other, phased(other, theirs.filters[:, used]) @ np.sqrt(shares))
    shifts = np.angle(theirs.steps[used, None] * np.exp(1j * other.grid.dt * energies))
    phases = energies - np.average(shifts, axis=0, weights=shares) / other.grid.dt
    elements, h = np.array([a.sandwich(filters) for a in other.a]), hamiltonian_correlator(other)
    means = phases if h is None else h.sandwich(filters).diagonal().real
    return Reading(elements, phases, means), is_held


def _slopes(data: Dataset, reading: Reading, state_errors: RealArray) -> RealArray:
    """The most that ``<m|O|n>`` can change by, over the error of m: the norm of ``(O - O_mm) n``.

    A mean near an end of the spectrum leaves little room for a variance (Bhatia and Davis). A
    state's error d makes room for a standard deviation of 2 d times the radius.
    """
    radii, centres = np.array([(o.radius, o.centre) for o in data.observables], float).T[..., None]
    means = reading.elements.diagonal(axis1=1, axis2=2).real
    room = np.maximum(radii**2 - np.nan_to_num(means - centres) ** 2, 0)
    variances = room + (2 * state_errors * radii) ** 2
    return np.asarray(np.sqrt(variances[:, None, :] + (means[:, :, None] - means[:, None, :]) ** 2))


def _drift(data: Dataset, levels: IntArray) -> RealArray:
    """The error of each filtered state from errors that pile up in time."""
    if (drift := data.evolution_error.drift) is None:
        return np.zeros(len(levels))
    weights = abs(find_levels(data).filters[:, levels])
    # Errors at different times point different ways, but a short window's filter amplifies them.
    typical = np.sqrt(drift**2 @ weights / weights.sum(axis=0))
    return np.asarray(np.maximum(typical, np.sqrt(drift**2 @ weights**2)))


def _mixing_gap(data: Dataset, level: int) -> float:
    """The energy denominator by which a small change of H mixes other levels into this one."""
    levels, energies = find_levels(data), level_energies(data)
    others = levels.populated & (energies != energies[level])
    if not others.any():
        return 1 / data.grid.dt
    gaps = abs(energies[others] - energies[level])
    return float(np.average(1 / gaps, weights=levels.overlaps[others]) ** -1)
