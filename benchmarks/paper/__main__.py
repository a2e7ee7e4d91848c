"""Remake the numerical figures of Bakó, Araki and Koczor, arXiv:2506.04380, and the README's.

Each figure is saved as NAME.png, and its numbers are printed beside the paper's.
"""

import argparse
import sys
import time
import warnings
from importlib import import_module
from pathlib import Path

import pl_dde as dde

FIGURES = (
    "bounds",
    "heisenberg",
    "shot_noise",
    "quadrature",
    "trotter",
    "gate_noise",
    "variational",
    "fidelity",
    "mps",
    "mps_shift",
    "headline",
)


def parse_arguments():
    parser = argparse.ArgumentParser("python benchmarks/paper", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(FIGURES)}")
    parser.add_argument("--quick", action="store_true", help="small problems and few samples")
    parser.add_argument("--out", type=Path, default="build/figures", help="default: %(default)s")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in FIGURES]:
        parser.error(f"no figure is called {unknown[0]}. Choose from {', '.join(FIGURES)}.")
    return arguments


def main():
    arguments = parse_arguments()
    # Python puts this folder on the path. Its parent holds this package and the shared helpers.
    sys.path[0] = str(Path(__file__).resolve().parents[1])
    from timing import print_table

    from paper.drawing import save

    arguments.out.mkdir(parents=True, exist_ok=True)
    # Too few samples, copies and steps are what the figures are about.
    warnings.simplefilter("ignore", dde.DistillationWarning)
    for name in arguments.names or FIGURES:
        start = time.process_time()
        figure, rows = import_module(f"paper.{name}").draw(arguments.quick)
        save(figure, arguments.out / f"{name}.png")
        print(f"{name}.png, {time.process_time() - start:.0f} s of CPU\n")
        print_table(["Quantity", "Paper", "pl_dde"], rows)


if __name__ == "__main__":
    main()
