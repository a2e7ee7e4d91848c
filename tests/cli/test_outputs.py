import sys
from pathlib import Path

import pytest

from pl_dde.execution.checkpoint import open_checkpoint


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr("pl_dde.cli.request.read_state", lambda *_: pytest.fail("work has begun"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--save missing/data", "no folder"),
        ("--plot missing/page.png", "no folder"),
        ("--checkpoint missing/progress", "no folder"),
        ("--save .", "regular file"),
        ("--save ./pair.txt", "overwrite the input"),
        ("--observable h2.txt --save h2.txt", "overwrite the input"),
        ("--save data --checkpoint ./data", "same file"),
        ("--plot page.doc", ".png"),
        (f"--save {'x' * 300}", "too long"),
    ],
)
def test_bad_paths_are_refused_before_the_work(command, no_work, options, message):
    Path("h2.txt").write_text("1 [Z0]")
    assert message in command.refusal(f"run pair.txt {options}")


@pytest.mark.parametrize("option", ["--save", "--csv", "--plot"])
def test_the_checkpoint_of_another_run_is_refused_before_the_work(command, no_work, option):
    with open_checkpoint("earlier", {}, 0):
        pass
    assert "would destroy the checkpoint" in command.refusal(f"levels pair.txt {option} earlier")


def test_a_folder_without_permission(command, no_work, monkeypatch):
    def refuse(**_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    assert "--save cannot write" in command.refusal("run pair.txt --save data")


def test_the_missing_extra_is_named_before_the_work(command, no_work, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "[plot]" in command.refusal("run pair.txt --plot page.png")


@pytest.mark.parametrize(("name", "start"), [("page.png", b"\x89PNG"), ("page.PDF", b"%PDF")])
def test_the_plot_has_the_format_of_its_name(command, name, start):
    command.json(f"run pair.txt --plot {name}")
    assert Path(name).read_bytes().startswith(start)
