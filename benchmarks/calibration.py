"""How often the error bar holds the truth, and how large it is beside the true error."""

import argparse
import sys
from pathlib import Path

from timing import print_table

sys.path.append(str(Path(__file__).parents[1]))
from tests.calibration import PROBLEMS, SHOTS, calibrate


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=400)
    repeats = parser.parse_args().repeats
    rows = []
    for name in PROBLEMS:
        for shots in SHOTS:
            found = calibrate(name, shots, repeats)
            label = f"{shots:,}" if isinstance(shots, int) else f"`Budget({shots.total:_})`"
            ratio = f"{found.median_error / found.rms:.2f}"
            shares = (f"{share:.1%}" for share in (found.covered, found.warned))
            rows.append((name, label, f"{found.circuits:,}", f"{found.rms:.1e}", ratio, *shares))
    header = ("problem", "shots", "circuits", "rms error", "median `error` / rms")
    print_table((*header, "within 2 `error`", "with a warning"), rows)


if __name__ == "__main__":
    main()
