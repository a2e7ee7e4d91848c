import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
def test_the_quick_mode_remakes_every_picture_of_the_docs(tmp_path):
    command = [sys.executable, ROOT / "benchmarks" / "paper", "--quick", "--out", tmp_path]
    tables = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    made = {path.name for path in tmp_path.iterdir()}
    assert made == {path.name for path in (ROOT / "docs" / "figures").glob("*.png")}
    ratios = [float(row.split("|")[-2]) for row in tables.splitlines() if "over its bound" in row]
    assert len(ratios) == 3
    assert max(ratios) < 1
    assert "nan" not in tables
