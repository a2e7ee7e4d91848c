import errno
import json
import os
from dataclasses import fields, is_dataclass, replace
from pathlib import Path

import numpy as np
import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde._utils.warnings import Message, WindowWarning, kind_of
from pl_dde.data.correlators import unwrap, wrap
from pl_dde.data.dataset import Comparison, Dataset, EnergyBand, EvolutionError, Observable
from pl_dde.data.matrices import Deferred, Dense, Factored, Toeplitz
from pl_dde.data.resources import Resources
from pl_dde.data.shot_noise import EntryVariance, ObservableNoise, ShotNoise
from pl_dde.data.storage import STORED_NAMES
from pl_dde.execution.checkpoint import open_checkpoint

FIXTURES = Path(__file__).parents[1] / "released/version1/low_level"


def full_dataset():
    """Every field differs from its default, and every form of matrix occurs."""
    lags = np.array([1, 0.5 + 0.25j, -0.125j])
    coordinates = np.array([[1, 1j, -1], [0.5, 0.25, 2j]])
    by_lag = EntryVariance(np.full((2, 3), 100), np.arange(6).reshape(2, 3) / 64)
    by_entry = EntryVariance(
        np.full((2, 3, 3), 7), np.full((2, 3, 3), 0.5), np.full((2, 3, 3), -0.25)
    )
    coarse = Dataset(
        dde.TimeGrid(1, 1), (Toeplitz(2 * lags),), Toeplitz(lags), (Observable("O", 2.0),), True
    )
    return Dataset(
        grid=dde.TimeGrid(0.6, 0.5, 0.2),
        a=(Dense(np.outer(lags, lags.conj())), Factored(coordinates, np.diag([1.0, -2.0]))),
        b=Toeplitz(lags),
        observables=(Observable("Z0 ⊗ Z1", 1.0), Observable("H", 2.5, is_hamiltonian=True)),
        single=False,
        h=Factored(coordinates, np.array([[0, 1j], [-1j, 3]])),
        band=EnergyBand(-2.0, 1.5, -0.1, 0.3),
        noise=ShotNoise(
            by_lag,
            (ObservableNoise(0.0, (by_entry,)), ObservableNoise(-1.5, (by_lag, by_entry))),
            np.array([-0.25, 0.0, 0.25]),
        ),
        support=np.array([0, 2]),
        evolution_error=EvolutionError(
            1e-3, np.array([0.5, 0.0, 0.25]), "Raise steps.", 1e-7, 1e-5, 0.02
        ),
        resources=Resources(12, 2**40, 3, 17),
        warnings=("A doubt.",),
        method={"evolution": "Trotter(steps=2)", "seed": 2**70, "shots": None, "cuts": [1, 0.1]},
        unrefined=coarse,
    )


def assert_same(found, expected):
    if is_dataclass(expected):
        assert type(found) is type(expected)
        for field in fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, tuple):
        assert isinstance(found, tuple)
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(found, expected, strict=True)
    else:
        assert found == expected


@pytest.fixture
def path(tmp_path):
    wrap(full_dataset()).save(tmp_path / "run.data")
    return tmp_path / "run.data"


def edit(path, **changes):
    with np.load(path) as archive:
        arrays = {key: value for key, value in {**archive, **changes}.items() if value is not None}
    with path.open("wb") as file:
        np.savez(file, **arrays)


def test_every_field_comes_back_from_the_exact_path(path):
    assert list(path.parent.iterdir()) == [path]
    loaded = unwrap(dde.load(str(path)))
    assert_same(loaded, full_dataset())
    assert loaded.h.coordinates is loaded.a[1].coordinates


@pytest.mark.parametrize("kind", STORED_NAMES, ids=lambda kind: kind.__name__)
def test_every_field_has_a_stored_name(kind):
    names = [field.name for field in fields(kind) if field.name != "filtered_state"]
    assert STORED_NAMES[kind].split() == names


def test_the_fields_of_version_2_come_back(path):
    old = full_dataset()
    new = replace(
        old,
        observables=(old.observables[0], replace(old.observables[1], is_measured=False)),
        noise=replace(old.noise, mirrored=True),
        resources=replace(old.resources, two_qubit_depth=9),
        warnings=(Message(WindowWarning, "Raise t_max."), "Of no kind."),
        comparisons=(Comparison("noise", 0.5, old), Comparison("evolution", 2.0, old, old)),
        raw=old,
    )
    wrap(new).save(path)
    loaded = dde.load(path)
    assert_same(unwrap(loaded), new)
    assert list(map(kind_of, unwrap(loaded).warnings)) == [WindowWarning, dde.DistillationWarning]
    assert np.isnan(loaded.A[1]).all()
    assert loaded.raw.A[1, 0, 0] == 0.5
    assert loaded.raw.raw is None


def test_a_file_of_version_1_keeps_every_field():
    assert_same(unwrap(dde.load(FIXTURES / "every-field-v1.npz")), full_dataset())


def test_a_measured_file_of_version_1_gives_its_eigenstate():
    result = dde.estimate(dde.load(FIXTURES / "measured-v1.npz"))
    assert result.observables == ("X0", "Z0")
    assert (result.resources.circuits, result.resources.shots) == (162, 16_200_000)
    assert np.all(abs(result.value - [-0.6, -0.8]) < 4 * result.error)
    assert np.all((result.stderr > 1e-4) & (result.error < 0.01))
    assert (result.energy, result.overlap) == pytest.approx((-0.5, 0.9), abs=0.01)


def test_defaults_numpy_scalars_and_deferred_matrices_are_saved(path):
    full = full_dataset()
    plain = Dataset(full.grid, (full.b,), full.b, (Observable("O", np.float32(2)),), np.True_)
    wrap(replace(plain, a=(Deferred(None, lambda: full.b),))).save(path)
    assert_same(unwrap(dde.load(path)), plain)


def measured(**options):
    hamiltonian = 0.6 * qp.X(0) + 0.8 * qp.Z(0) + 0.1 * qp.Z(1) + 0.5 * qp.I(0)
    options = {"grid": dde.TimeGrid(12, 1), "seed": 1} | options
    return dde.measure(hamiltonian, "10", [qp.X(0), hamiltonian], **options)


@pytest.mark.parametrize(
    "make",
    [
        measured,
        lambda: measured(shots=1000),
        lambda: measured(shots=dde.Budget(10**6)),
        lambda: measured(shots=1000).refine(2),
        lambda: measured(shots=1000, protocol=dde.HadamardTest("optimized", "sampled")),
        lambda: dde.extrapolate_trotter([measured(evolution=dde.Trotter(m)) for m in (8, 12, 16)]),
        lambda: dde.Correlators((own := measured()).grid, own.A, own.B, shots=10**6),
    ],
    ids=["exact", "shots", "budget", "refined", "sampled", "extrapolated", "own arrays"],
)
def test_loaded_data_gives_the_same_result(path, make):
    data = make()
    data.save(path)
    loaded = dde.load(path)
    np.testing.assert_array_equal(loaded.A, data.A)
    assert loaded.method == data.method
    before, after = dde.estimate(data), dde.estimate(loaded)
    for name in ("value", "stderr", "systematic", "energy", "overlap"):
        assert getattr(after, name) == pytest.approx(getattr(before, name), abs=1e-12)
    assert (after.observables, after.resources) == (before.observables, before.resources)


def test_numpy_alone_opens_the_file(path):
    with np.load(path, allow_pickle=False) as archive:
        arrays = dict(archive)
    assert (arrays["format"], arrays["version"]) == ("pl_dde correlators", 2)
    assert arrays["times"].tolist() == [-0.5, 0.0, 0.5]
    b = json.loads(str(arrays["contents"]))["b"]
    assert (b["form"], arrays[b["lags"]].tolist()) == ("toeplitz", [1, 0.5 + 0.25j, -0.125j])


def test_a_failed_write_leaves_the_old_file(path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        wrap(replace(full_dataset(), warnings=())).save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_saving_keeps_a_link_and_the_permissions(path):
    path.chmod(0o640)
    (link := path.with_name("link")).symlink_to(path)
    wrap(replace(full_dataset(), warnings=("New.",))).save(link)
    assert unwrap(dde.load(path)).warnings == ("New.",)
    assert path.stat().st_mode & 0o777 == 0o640


def test_damage_never_gives_other_data(path):
    whole, refusals = path.read_bytes(), []
    for place in range(0, len(whole), 37):
        flipped = whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :]
        for damaged in (whole[:place], flipped):
            path.write_bytes(damaged)
            try:
                assert_same(unwrap(dde.load(path)), full_dataset())
            except ValueError as error:
                refusals.append(str(error))
    assert all("is damaged" in text or "is not a file of" in text for text in refusals)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 3, "contents": None}, "version 3, newer.*Upgrade"),
        ({"version": "one"}, "no valid format version"),
        ({"format": None}, "not a file of pl_dde"),
        ({"format": "other"}, "not a file of pl_dde"),
        ({"contents": "[]"}, "damaged"),
        ({"contents": "{"}, "damaged"),
        ({"b.lags": None}, "'b.lags' is missing"),
        ({"b.lags": np.ones(4)}, "does not fit its grid"),
        ({"b.lags": np.full(3, np.nan)}, "not finite"),
        ({"b.lags": np.array(list("abc"))}, "holds no numbers"),
        ({"b.lags": np.array([1, None, 2])}, "damaged"),
        ({"unrefined.a.0.lags": np.ones(2)}, "does not fit its grid"),
        ({"support": np.array([3])}, "support"),
        ({"noise.b.variance": np.ones(3)}, "shot noise"),
    ],
)
def test_an_edited_file_is_refused(path, changes, message):
    edit(path, **changes)
    with pytest.raises(ValueError, match=message):
        dde.load(path)


def test_other_files_are_named_for_what_they_are(tmp_path):
    np.save(tmp_path / "array.npy", np.ones(3))
    with pytest.raises(ValueError, match="not a file of pl_dde"):
        dde.load(tmp_path / "array.npy")
    with open_checkpoint(tmp_path / "run", {}, 0):
        pass
    for action in (dde.load, wrap(full_dataset()).save):
        with pytest.raises(ValueError, match="is a checkpoint"):
            action(tmp_path / "run")
    with pytest.raises(FileNotFoundError):
        dde.load(tmp_path / "missing")
    with pytest.raises(ValueError, match="no folder"):
        wrap(full_dataset()).save(tmp_path / "missing" / "run.npz")
