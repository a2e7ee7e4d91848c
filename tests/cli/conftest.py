import json
import shlex
from pathlib import Path

import pytest

from pl_dde.cli.main import main
from tests.formats.samples import FCIDUMP


class Command:
    """Runs ``pl-dde`` in this process."""

    def __init__(self, capsys):
        self._capsys = capsys

    def __call__(self, line):
        return main(shlex.split(line)), *self._capsys.readouterr()

    def text(self, line):
        code, output, errors = self(line)
        assert code == 0, errors
        return output

    def json(self, line):
        return json.loads(self.text(f"{line} --json"), parse_constant=pytest.fail)

    def refusal(self, line):
        code, output, errors = self(f"{line} --json")
        assert (code, output, errors.count("\n")) == (2, "", 1), errors
        return errors


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """The command, in a folder that holds ``h2.fcidump`` and ``pair.txt``."""
    monkeypatch.chdir(tmp_path)
    Path("h2.fcidump").write_text(FCIDUMP)
    Path("pair.txt").write_text("1.0 ZI\n0.3 IZ\n0.4 XX\n")
    return Command(capsys)
