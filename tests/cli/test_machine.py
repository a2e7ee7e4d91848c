from pathlib import Path

import pennylane as qp
import pytest

import pl_dde as dde
from pl_dde.cli.machine import hardware_of, mitigation_of
from pl_dde.mitigation import PostSelect, Readout, Twirl, ZeroNoise

HOPPING = qp.X(0) @ qp.X(1) + qp.Y(0) @ qp.Y(1) + 2 * qp.Z(0)
FIXED = "--state 10 --observable Z0 --evolution trotter:2 --grid 1.5,0.5 --shots 2000 --seed 1"


@pytest.fixture
def hopping(command):
    Path("hopping.txt").write_text("1 XX\n1 YY\n2 ZI")
    return command


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3e-3", dde.Hardware(3e-3)),
        ("3e-3,0.01/0.03,line", dde.Hardware(3e-3, (0.01, 0.03), [(0, 1), (1, 2)])),
        ("coupling=ring", dde.Hardware(coupling=[(0, 1), (1, 2), (2, 0)])),
        ("coupling=2x2", dde.Hardware(coupling=[(0, 1), (2, 3), (0, 2), (1, 3)])),
        (
            "coupling=0-2/2-1,max-shots=1e4",
            dde.Hardware(coupling=[(0, 2), (2, 1)], max_shots=10**4),
        ),
        ("grid.json", dde.Hardware(coupling=[(0, 1), (2, 3), (0, 2), (1, 3)])),
        ("machine.json", dde.Hardware(0.01, coupling=[(0, 1)])),
    ],
)
def test_hardware_from_settings_or_a_file(command, text, expected):
    Path("machine.json").write_text('{"two_qubit_error": 0.01, "coupling": [[0, 1]]}')
    Path("grid.json").write_text('{"coupling": "2x2"}')
    assert hardware_of(text, 2) == expected


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        (None, None),
        (["none"], ()),
        (["readout,post-select"], (Readout(), PostSelect())),
        (
            ["twirl:instances=4+zero-noise:1/3/5", "readout"],
            (Twirl(4), ZeroNoise((1, 3, 5)), Readout()),
        ),
    ],
)
def test_mitigation_steps(texts, expected):
    assert mitigation_of(texts) == expected


@pytest.mark.slow
def test_a_simulated_machine_gives_what_the_library_gives(hopping):
    options = f"{FIXED} --protocol echo --hardware 0.01,0.02 --mitigation readout"
    found = hopping.json(f"run hopping.txt {options} --plot page.png")
    result = dde.distill(
        HOPPING,
        "10",
        qp.Z(0),
        evolution=dde.Trotter(2),
        grid=dde.TimeGrid(1.5, 0.5),
        shots=2000,
        seed=1,
        protocol=dde.Echo(),
        hardware=dde.Hardware(0.01, 0.02),
        mitigation=[Readout()],
    )
    assert found["value"] + found["error"] == pytest.approx([result.value, result.error])
    planned = hopping.json(f"run hopping.txt {options} --dry-run")
    assert (planned["protocol"], planned["resources"]) == ("Echo()", found["resources"])


@pytest.mark.slow
def test_a_dry_run_shows_what_the_plan_predicts(hopping):
    line = f"levels hopping.txt --levels 2 {FIXED} --hardware 0.01,0.02 --dry-run"
    planned = hopping.json(line)
    plan = dde.plan(
        HOPPING,
        "10",
        [qp.Z(0)],
        levels=2,
        evolution=dde.Trotter(2),
        grid=dde.TimeGrid(1.5, 0.5),
        shots=2000,
        hardware=dde.Hardware(0.01, 0.02),
    )
    expected = [plan.predicted_error, plan.fidelity]
    assert [planned["predicted_error"], planned["fidelity"]] == pytest.approx(expected)
    assert f"{plan.fidelity:.3g}\npredicted error" in hopping.text(line)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--hardware 3", "percentage"),
        ("--hardware noise=0.1", "two_qubit_error"),
        ("--hardware coupling=star", "line, ring"),
        ("--hardware missing.json", "No such file"),
        ("--hardware 0.01 --evolution exact", "no circuits"),
        ("--mitigation magic", "readout, postselect"),
        ("--protocol mirror", "echo"),
    ],
)
def test_bad_input_gets_one_message(command, options, message):
    assert message in command.refusal(f"run pair.txt {options}")
