"""Everything that an estimator may know about a run."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pl_dde._utils.arrays import ComplexArray, IntArray, RealArray
from pl_dde.data.grid import TimeGrid
from pl_dde.data.matrices import TwoTimeMatrix
from pl_dde.data.resources import Resources
from pl_dde.data.shot_noise import ShotNoise


@dataclass(frozen=True)
class EnergyBand:
    """Where the initial state lies in energy. Phases alone give energies modulo ``2 pi / dt``.

    Attributes:
        low: No level of noticeable weight lies below this.
        high: No level of noticeable weight lies above this.
        mean: The mean of H in the initial state, if known.
        spread: The standard deviation of H in the initial state, if known.
    """

    low: float
    high: float
    mean: float | None = None
    spread: float | None = None


@dataclass(frozen=True, eq=False)
class EvolutionError:
    """How far the evolution that was run lies from ``exp(-iHt)``.

    `generator` and `drift` give a plain estimate of an observable's error, and `decay` one of the
    error from noise. A `Comparison` of the same cause replaces the plain estimate.

    Attributes:
        generator: For an evolution that is exact under a slightly wrong Hamiltonian H', as a
            product formula is: an estimate of the norm of ``(H' - H) psi``.
        drift: For errors that pile up, as variational and truncation errors do: an estimate of
            the norm of the state's error at each time.
        advice: What to change if the error is too large, as a sentence.
        noise: For matrices that are not exactly those of any states: the least noise to assume in
            the eigenvalues of the weighted B.
        floor: A level whose overlap is below this may be an artefact of the evolution.
        decay: The number of gate errors to expect in a unit of evolved time.
        is_lost: Whether the path fails to follow the state, so that its overlaps mean nothing.
    """

    generator: float = 0.0
    drift: RealArray | None = None
    advice: str = ""
    noise: float = 0.0
    floor: float = 0.0
    decay: float = 0.0
    is_lost: bool = False


@dataclass(frozen=True)
class Observable:
    """What is known of an observable beside its correlator.

    Attributes:
        name: Its label in results.
        radius: A bound on half the width of its spectrum.
        is_hamiltonian: Whether it is H itself.
        is_measured: False for an H whose correlator was left out, because the phases of B give the
            energy. Its matrix is then a placeholder that no estimator reads.
        centre: The spectrum lies within `radius` of this, if it is known.
    """

    name: str
    radius: float
    is_hamiltonian: bool = False
    is_measured: bool = True
    centre: float | None = field(default=None, compare=False)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Correlators that differ in one cause of error, and so show how much that cause matters.

    An estimator reads the same level in both. `scale` times the difference of a value, or of the
    energy, is the error from this cause. Comparisons add in quadrature. A variant may hold only
    some of the levels; the others then get the plain estimate.

    Attributes:
        cause: ``"evolution"`` or ``"noise"``.
        scale: The error over the difference. If the error is of order p in a step, and the variant
            has half that step, it is ``1 / (1 - 2**-p)``.
        variant: The same observables with the cause changed. If it has shot noise, it is made from
            the same shots as the data. If not, its grid may be another.
        baseline: What to compare the variant with; `None` for the data themselves. Beside measured
            data, a simulated variant needs a simulated baseline.
    """

    cause: str
    scale: float
    variant: "Dataset"
    baseline: "Dataset | None" = None


@dataclass(frozen=True, eq=False)
class IsolatedLevel:
    """The answer for one target, found in the Krylov basis without going through the times.

    Attributes:
        target: The `repr` of the target that it answers.
        values: The mean of each observable in the level.
        errors: A bound on the error of each.
        energy_error: A bound on the error of the level's energy.
        resolution: Levels nearer than this may be merged with it.
        spectrum: Rows of energy, overlap and width, for the level itself and then for the others.
        warnings: What the user should know about this answer.
    """

    target: str
    values: RealArray
    errors: RealArray
    energy_error: float
    resolution: float
    spectrum: RealArray
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Dataset:
    """The content of a `Correlators`, as the stages of the library pass it on.

    Attributes:
        grid: The times.
        a: The correlator of each observable.
        b: The overlaps of the states.
        observables: One description for each of `a`.
        single: Whether the user gave one operator and not a sequence.
        h: The correlator of H, if a simulation has it; it is never measured.
        band: Where the initial state lies in energy.
        noise: The shot noise; `None` for exact values.
        support: The indices of the only times between which A was measured; elsewhere `a`
            holds zeros. `None` means all times.
        evolution_error: The evolution's own estimate of its error.
        resources: The cost of the data.
        warnings: Those that arose while the data was made. Every result repeats them.
        method: How the data was made, as JSON values.
        unrefined: For interpolated data, the data that it came from.
        comparisons: Variants that show the error from the evolution or from noise.
        raw: For mitigated data, the same entries without correction.
        isolated: A level that the simulation has already found to full accuracy.
        filtered_state: From a simulation, the vector or MPS ``sum_j x[j] psi(t_j)`` for a filter x.
            It is not saved.
    """

    grid: TimeGrid
    a: tuple[TwoTimeMatrix, ...]
    b: TwoTimeMatrix
    observables: tuple[Observable, ...]
    single: bool
    h: TwoTimeMatrix | None = None
    band: EnergyBand | None = None
    noise: ShotNoise | None = None
    support: IntArray | None = None
    evolution_error: EvolutionError = field(default_factory=EvolutionError)
    resources: Resources = field(default_factory=Resources)
    warnings: tuple[str, ...] = ()
    method: Mapping[str, Any] = field(default_factory=dict)
    unrefined: "Dataset | None" = None
    comparisons: tuple[Comparison, ...] = ()
    raw: "Dataset | None" = None
    isolated: IsolatedLevel | None = None
    filtered_state: Callable[[ComplexArray], Any] | None = None
