import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest

import pl_dde as dde
from tests.execution import samples
from tests.execution.test_device_backend import rising_angles
from tests.execution.vendors import runs, stand_ins

pytestmark = pytest.mark.plugins

CIRCUITS = samples.circuits(3, shots=600)


@pytest.fixture
def build(cloud, monkeypatch):
    return partial(stand_ins.ionq, cloud, monkeypatch)


def test_another_target_is_another_run_and_another_key_is_not(build, cloud, path):
    runs.measure(build(backend="aria-1"), checkpoint=path)
    with pytest.raises(ValueError, match=r"differs in .*target"):
        runs.measure(build(backend="forte-1"), checkpoint=path)
    runs.measure(build(backend="aria-1", api_key="a-new-key"), checkpoint=path)
    assert len(cloud.jobs) == 1
    assert stand_ins.KEY.encode() not in path.read_bytes()


@pytest.mark.usefixtures("small_batches")
def test_a_checkpoint_of_version_1_resumes_with_a_warning(build, cloud, path):
    shutil.copy(Path(__file__).parents[2] / "released/version1/low_level/checkpoint-v1.ckpt", path)
    for _ in range(2):
        (message,) = runs.run(build(), rising_angles(), path)[1].warnings
        assert message.kind is dde.DeviceWarning
        assert "format version 1" in message
        assert cloud.bill == (2, 20_000)


@pytest.mark.parametrize("option", ["sharpen", "dry_run"])
def test_options_that_spoil_the_counts_are_refused(build, cloud, option):
    with pytest.raises(ValueError, match=f"{option}=True"):
        runs.measure(build(**{option: True}))
    assert not cloud.requests


def test_shots_on_both_sides_of_the_debiasing_threshold_warn_before_they_are_paid(build, cloud):
    mixed = [*CIRCUITS, replace(CIRCUITS[0], shots=499)]
    with pytest.raises(dde.DeviceWarning, match="debiases only"):
        runs.run(build(), mixed)
    assert not cloud.requests
    runs.run(build(error_mitigation={"debiasing": False}), mixed)
    assert cloud.jobs[0]["request"]["settings"] == {"error_mitigation": {"debiasing": False}}


def test_a_budget_with_debiasing_stays_above_its_threshold(build, cloud):
    runs.budget(build(error_mitigation={"debiasing": True}))
    assert min(program["shots"] for program in cloud.programs) >= 500


def test_the_noisy_simulator_is_sampled_once_and_anew_for_each_job(build, cloud):
    device = build(name="ionq.simulator", noise_model="aria-1", noise_seed=7)
    with pytest.warns(dde.DeviceWarning, match="samples twice"):
        results, _ = runs.run(device, [CIRCUITS[0], replace(CIRCUITS[0], shots=601)])
    sent = {
        one["shots"]: list(map(one["counts"].get, sorted(one["counts"]))) for one in cloud.programs
    }
    assert {one.shots: one.counts.frequencies.tolist() for one in results} == sent
    assert len({job["request"]["noise"]["seed"] for job in cloud.jobs}) == 2


def test_without_shots_nothing_is_submitted(build, cloud):
    with pytest.raises(ValueError, match="does not support analytic"):
        runs.measure(build(), shots=None)
    assert not cloud.requests
