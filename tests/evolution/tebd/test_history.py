"""Resuming. tests/execution/test_resuming.py does the same with a process that is killed."""

from dataclasses import dataclass

import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde.pauli import PauliSum
from pl_dde.simulation.mps.chain import ChainStepper
from tests.evolution.tebd.samples import generic_chain

REAL, COMPLEX = dde.models.heisenberg(6, periodic=False, seed=1), generic_chain(6)
TRUNCATING = dde.TEBD(cutoff=1e-8)


@dataclass
class Intervals:
    done: int = 0
    limit: int | None = None


@pytest.fixture
def intervals(monkeypatch):
    """Counts the intervals evolved, and presses Ctrl-C at the limit."""
    count, advance = Intervals(), ChainStepper.advance

    def counted(*arguments):
        if count.done == count.limit:
            count.limit = None
            raise KeyboardInterrupt
        count.done += 1
        return advance(*arguments)

    monkeypatch.setattr(ChainStepper, "advance", counted)
    return count


def distilled(**options):
    result = dde.distill(REAL, "010100", qp.Z(2), evolution=TRUNCATING, **options)
    return np.array([result.value, result.error, result.energy])


def measured(**options):
    grid = dde.TimeGrid(8, 0.2)
    return dde.measure(COMPLEX, "010100", qp.Z(2), evolution=TRUNCATING, grid=grid, **options).A


def evolved(**options):
    times = np.random.default_rng(0).uniform(-5, 5, 60)
    return dde.evolve(COMPLEX, "010100", times, evolution=TRUNCATING, **options).states


@pytest.mark.parametrize("run", [distilled, measured, evolved])
def test_an_interrupted_run_goes_on_to_the_same_bits(run, intervals, tmp_path):
    path = tmp_path / "checkpoint"
    expected, needed = run(), intervals.done
    intervals.done, intervals.limit = 0, needed - 11
    with pytest.raises(KeyboardInterrupt, match="same call again"):
        run(checkpoint=path)

    assert np.array_equal(run(checkpoint=path), expected)
    assert needed <= intervals.done < needed + 8

    intervals.done = 0
    assert np.array_equal(run(checkpoint=path), expected)
    assert intervals.done == 0


def test_a_step_that_another_machine_rounds_otherwise_resumes(intervals, tmp_path, monkeypatch):
    path = tmp_path / "checkpoint"
    expected, intervals.done = distilled(checkpoint=path), 0
    rounded_up = property(lambda operator: sum(map(abs, operator.coefficients)) * (1 + 1e-15))
    monkeypatch.setattr(PauliSum, "one_norm", rounded_up)
    np.testing.assert_allclose(distilled(checkpoint=path)[::2], expected[::2], atol=1e-9)
    assert intervals.done == 0


def test_a_torn_record_is_evolved_again(intervals, tmp_path):
    path = tmp_path / "checkpoint"
    expected = measured(checkpoint=path)
    path.write_bytes(path.read_bytes()[:-100])
    intervals.done = 0

    assert np.array_equal(measured(checkpoint=path), expected)
    assert 0 < intervals.done <= 8


def test_other_settings_cannot_use_the_checkpoint(tmp_path):
    path = tmp_path / "checkpoint"
    distilled(checkpoint=path)
    with pytest.raises(ValueError, match="differs in evolution"):
        dde.distill(REAL, "010100", qp.Z(2), evolution=dde.TEBD(), checkpoint=path)


def test_states_that_cannot_fit_are_refused_before_they_are_made(monkeypatch):
    monkeypatch.setattr("pl_dde._utils.memory.available_memory", lambda: 10**6)
    with pytest.raises(ValueError, match=r"matrix product states needs .* fewer times"):
        dde.measure(REAL, "010100", evolution=dde.TEBD(), grid=dde.TimeGrid(10**4, 0.1))
