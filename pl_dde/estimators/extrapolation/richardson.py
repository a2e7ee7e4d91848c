"""Richardson extrapolation in the Trotter step: of numbers, and of whole correlators."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pl_dde._utils.arrays import Array, IntArray, RealArray
from pl_dde.data.dataset import Comparison, Dataset, EvolutionError
from pl_dde.data.matrices import Dense, Toeplitz, TwoTimeMatrix
from pl_dde.data.resources import Resources
from pl_dde.data.shot_noise import EntryVariance, ObservableNoise, ShotNoise
from pl_dde.estimators.spectral.energies import hamiltonian_correlator
from pl_dde.estimators.spectral.levels import find_levels
from pl_dde.estimators.spectral.reading import read_levels
from pl_dde.estimators.uncertainty.evolution import levels_alone, matching_levels

_MAX_POWERS = 2
# A lone fitted term may be small by chance, so this share of the run's plain estimate is added to
# it. That is about the median of the true error over the plain estimate.
_TYPICAL_SHARE = 0.2
# A term counts towards the growth with what it has beyond this many standard errors.
_SIGNIFICANCE = 2.0
# Each level costs a filtered state in each run. Weaker ones get the plain estimate.
_MOST_LEVELS = 8
_ADVICE = "Use more Trotter steps or a shorter window, or extrapolate the Results instead."


@dataclass(frozen=True, eq=False)
class StepFit:
    """The least-squares fit ``c + b / M^p + a / M^q`` to runs of M steps.

    Attributes:
        steps: The numbers M, rising.
        powers: The powers of 1 / M that are fitted, and then the first that is left out.
        is_square: Whether the error is the square of a series, whose terms then come in pairs.
    """

    steps: IntArray
    powers: IntArray
    is_square: bool = False

    @classmethod
    def through(cls, runs: Sequence[Dataset], *, is_energy: bool = False) -> "StepFit":
        """Two runs allow one power. A symmetric formula has even ones only."""
        order = runs[0].method["order"]
        # The mean of H is stationary in an eigenstate, so it errs to second order in the state.
        is_square = is_energy and _has_mean_energy(runs[-1])
        # In a real problem the leading error of order 1 is imaginary, and cancels in an estimate.
        cancels = order == 1 and all(run.method.get("real", True) for run in runs)
        first, count = order * (2 if is_square or cancels else 1), min(len(runs) - 1, _MAX_POWERS)
        powers = first + min(order, 2) * np.arange(count + 1)
        return cls(np.array([run.method["steps"] for run in runs]), powers, is_square)

    @property
    def weights(self) -> RealArray:
        """C is the sum of the runs with these weights."""
        return np.asarray(self._solution(self.powers[:-1])[0])

    @property
    def terms(self) -> RealArray:
        """A row of weights for each fitted term, as it stands in the coarsest run."""
        return self._solution(self.powers[:-1])[1:]

    def remainders(self, growth: float) -> RealArray:
        """Rows of weights whose sums, in quadrature, estimate the error of c.

        That error is the first term left out. Each fitted term predicts it, if in the coarsest run
        a term is `growth` times the one before for each power between them.
        """
        predicted = self._factors(growth)[:, None] * self.terms
        if len(self.steps) > len(self.powers):
            # A spare run measures that term, which leaves the prediction half as much to cover.
            return np.vstack([self.weights - self._solution(self.powers)[0], predicted / 2])
        return np.asarray(predicted)

    def remainder(self, numbers: Array, growth: float, plain: RealArray) -> RealArray:
        """The error of c, given a row of `numbers` for each run and the coarsest's plain errors."""
        sizes = np.linalg.norm(np.tensordot(self.remainders(growth), numbers, axes=1), axis=0)
        if len(self.terms) > 1 or self.is_square:
            return np.asarray(sizes)
        return np.asarray(np.hypot(sizes, self._factors(growth)[0] * _TYPICAL_SHARE * plain))

    def least_growth(self, run: Dataset) -> float:
        """The factor by which each power of the coarsest step h changes a term of the series.

        The series diverges where a step is one period of a transition. Its commutators chain two
        transitions, so that is at ``2 h rate = 2 pi``. Older runs record only their band.
        """
        width = run.band.high - run.band.low if run.band else 2 * np.pi / run.grid.dt
        return float(run.method.get("rate", width / 2) * run.grid.dt / self.steps[0] / np.pi)

    def growth(self, run: Dataset, shares: RealArray, noise: RealArray | float = 0.0) -> float:
        """The same, raised by a near level. That shows in large terms, or in their ratio.

        Args:
            run: Any of the runs.
            shares: A row for each run, of numbers that are relative to their ranges.
            noise: Their standard errors.
        """
        variances = self.terms**2 @ np.broadcast_to(noise, shares.shape) ** 2
        terms = np.maximum(abs(self.terms @ shares) - _SIGNIFICANCE * np.sqrt(variances), 0)
        # Two levels' mixing has no series beyond 45 degrees, where a term is half the range.
        growths = [self.least_growth(run), *(2 * terms.max(axis=1)) ** (1 / self.powers[:-1])]
        first, *second = np.linalg.norm(terms, axis=1)
        # A term of the first power may vanish by symmetry, and then says nothing of the next.
        if second and first and self.powers[0] > 1:
            growths.append((second[0] / first) ** (1 / (self.powers[1] - self.powers[0])))
        return float(min(max(growths), 1))

    def _factors(self, growth: float) -> RealArray:
        """For each fitted term, the part of it that the term left out would leave in c."""
        passed = self.weights @ (self.steps[0] / self.steps) ** self.powers[-1]
        factors = passed * growth ** (self.powers[-1] - self.powers[:-1])
        return np.asarray(factors * (2 if self.is_square else 1))

    def _solution(self, powers: IntArray) -> RealArray:
        lengths = self.steps[0] / self.steps
        return np.asarray(np.linalg.pinv(lengths[:, None] ** np.append(0, powers)))


def exact_reference(run: Dataset) -> Dataset | None:
    """The exact evolution's correlators, if a run without shots was compared with them."""
    found = (c.variant for c in run.comparisons if c.cause == "evolution" and c.scale == 1)
    return None if run.noise else next(found, None)


def summed_runs(runs: Sequence[Dataset]) -> Dataset:
    """The dataset whose every entry is the fit's limit."""
    fit = StepFit.through(runs)
    # An entry's error is a phase that grows with time, so its series is that of an exponential.
    first_term = _size_in_overlaps(fit.terms[:1], runs) ** (1 / fit.powers[0])
    remainders = fit.remainders(min(max(fit.least_growth(runs[-1]), first_term), 1))
    times, size = runs[0].grid.times, _size_in_overlaps(remainders, runs)
    drift = abs(times) * size / np.sqrt(np.mean(times**2))
    noises = [run.noise for run in runs if run.noise is not None]
    plain = replace(
        runs[-1],
        # No states give these matrices, so the energy's error is of first order like any other.
        observables=tuple(
            replace(o, is_hamiltonian=not o.is_measured) for o in runs[-1].observables
        ),
        noise=_summed_noise(fit.weights, noises) if noises else None,
        evolution_error=EvolutionError(drift=drift, advice=_ADVICE, noise=float(drift.mean())),
        comparisons=(),
        raw=None,
        filtered_state=None,
        isolated=None,
    )
    if exact := exact_reference(runs[-1]):
        comparisons = [Comparison("evolution", 1.0, exact)]
    elif noises:
        variants = (_with_sums(plain, fit.weights + row, runs) for row in remainders)
        comparisons = [Comparison("evolution", 1.0, variant) for variant in variants]
    else:
        comparisons = _level_by_level(runs)
    return replace(
        _with_sums(plain, fit.weights, runs),
        comparisons=tuple(comparisons),
        resources=sum((run.resources for run in runs), Resources()),
        warnings=tuple(dict.fromkeys(message for run in runs for message in run.warnings)),
    )


def _level_by_level(runs: Sequence[Dataset]) -> list[Comparison]:
    """The limit of the heaviest levels, and that limit moved by its own error.

    A level's numbers have no error that grows with time, so they converge far sooner than entries.
    """
    finest, found = runs[-1], find_levels(runs[-1])
    levels = np.argsort(-found.overlaps * found.populated)[: found.populated.sum()][:_MOST_LEVELS]
    matches, is_held = zip(*(matching_levels(finest, levels, run) for run in runs), strict=True)
    if not (in_all := np.all(is_held, axis=0)).any():
        return []
    pairs = [(run, match[in_all]) for run, match in zip(runs, matches, strict=True)]
    reads = [read_levels(run, list(own)) for run, own in pairs]
    overlaps = np.array([find_levels(run).overlaps[own] for run, own in pairs])
    cores, energies = np.array([r.elements for r in reads]), np.array([r.energies for r in reads])
    fit, energy_fit = StepFit.through(runs), StepFit.through(runs, is_energy=True)
    radii = np.array([observable.radius or np.inf for observable in finest.observables])
    moves, shifts = np.array(reads[-1].budget.window), np.array(reads[-1].energy_budget.window)
    plain = np.broadcast_to(reads[0].budget.evolution, moves.shape)
    plain_energy = np.broadcast_to(reads[0].energy_budget.evolution, shifts.shape)
    for m in range(len(shifts)):
        growth = fit.growth(finest, np.c_[cores[:, :, m, m].real / radii, overlaps[:, m]])
        moves[:, m] += fit.remainder(cores[:, :, m], growth, plain[:, m])
        shifts[m] += abs(energy_fit.remainder(energies[:, m], growth, plain_energy[m]))
    is_energy = np.array([o.is_hamiltonian for o in finest.observables])[:, None, None]

    def limit(move: RealArray | float, shift: RealArray | float) -> Dataset:
        own = energy_fit.weights @ energies + shift
        elements = np.where(is_energy, np.diag(own), np.tensordot(fit.weights, cores, 1) + move)
        return levels_alone(finest, own, overlaps[-1], elements)

    best, moved = limit(0, 0), limit(np.maximum(moves, moves.swapaxes(1, 2)), shifts)
    return [Comparison("evolution", 1.0, best), Comparison("evolution", 1.0, moved, best)]


def _has_mean_energy(data: Dataset) -> bool:
    """Whether the energy is the mean of H. A measured one by lag assumes that H is conserved."""
    h = hamiltonian_correlator(data)
    return data.noise is None and h is not None and (h is data.h or not h.is_by_lag)


def _with_sums(data: Dataset, weights: RealArray, runs: Sequence[Dataset]) -> Dataset:
    energies = [run.h for run in runs if run.h is not None]
    return replace(
        data,
        a=tuple(_sum(weights, parts) for parts in zip(*(run.a for run in runs), strict=True)),
        b=_sum(weights, [run.b for run in runs]),
        h=_sum(weights, energies) if len(energies) == len(runs) else None,
    )


def _sum(weights: RealArray, matrices: Sequence[TwoTimeMatrix]) -> TwoTimeMatrix:
    lags = [matrix.lags for matrix in matrices if isinstance(matrix, Toeplitz)]
    if len(lags) == len(matrices):
        return Toeplitz(weights @ np.array(lags))
    terms = (weight * matrix.dense() for weight, matrix in zip(weights, matrices, strict=True))
    return Dense(np.asarray(sum(terms)))


def _summed_noise(weights: RealArray, noises: Sequence[ShotNoise]) -> ShotNoise:
    """The runs are independent, so each keeps its own parts of A."""
    scaled = list(zip(weights**2, noises, strict=True))
    b = EntryVariance(
        np.sum([noise.b.shots for noise in noises], axis=0),
        np.sum([square * noise.b.variance for square, noise in scaled], axis=0),
    )
    a = tuple(
        ObservableNoise(
            # Offsets are measured means, which differ by shot noise alone.
            float(np.mean([noise.a[i].offset for noise in noises])),
            tuple(_scaled(part, square) for square, noise in scaled for part in noise.a[i].parts),
        )
        for i in range(len(noises[0].a))
    )
    return replace(noises[0], b=b, a=a)


def _scaled(part: EntryVariance, factor: float) -> EntryVariance:
    covariance = None if part.covariance is None else factor * part.covariance
    return EntryVariance(part.shots, factor * part.variance, covariance)


def _size_in_overlaps(rows: RealArray, runs: Sequence[Dataset]) -> float:
    """The root mean square, over t, of these sums of the runs' ``B(0, t)``, less their noise."""
    origin = (runs[0].grid.times == 0)[:, None].astype(complex)
    overlaps = np.array([run.b.apply(origin)[:, 0] for run in runs])
    variances = [0.0 if run.noise is None else _typical_variance(run.noise.b) for run in runs]
    excess = np.mean(abs(rows @ overlaps) ** 2, axis=1) - rows**2 @ variances
    return float(np.sqrt(max(excess.sum(), 0.0)))


def _typical_variance(errors: EntryVariance) -> float:
    return float(errors.variance.sum() / max(np.count_nonzero(errors.shots[0]), 1))
