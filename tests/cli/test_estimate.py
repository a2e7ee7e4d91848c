from pathlib import Path

import pytest

import pl_dde as dde
from tests import dense


def test_saved_data_gives_the_same_result_with_its_names(command):
    first = command.json("run pair.txt --observable ZI --observable H --shots 500 --save data")
    again = command.json("estimate data")
    for name in ("observables", "value", "stderr", "systematic", "spectrum", "resources"):
        assert again[name] == first[name]


def test_another_estimator_or_level(command):
    command.text("run pair.txt --state 11 --grid 20,0.5 --save data")
    expected = dde.estimate(dde.load("data"), dde.MonteCarlo(2, 1000), seed=3).value
    assert command.json("estimate data --estimator montecarlo:2,1000 --seed 3")["value"] == [
        expected
    ]
    upper = dense.levels(dde.read_hamiltonian("pair.txt"), "11")[1].energy
    assert command.json("estimate data --target 1.2")["value"] == pytest.approx([upper])
    assert command.json("estimate data --target -1e1")["value"] == pytest.approx([-upper])


def test_missing_foreign_and_damaged_files(command):
    command.text("run pair.txt --save data")
    Path("torn").write_bytes(Path("data").read_bytes()[:300])
    for name in ("missing", "pair.txt", "torn", "."):
        assert name in command.refusal(f"estimate {name}")
