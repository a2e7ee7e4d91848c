"""Write a release's fixtures: ``python -m tests.released.write_fixtures FOLDER [CALL ...]``."""

import json
import sys
import warnings
from pathlib import Path

import numpy as np

import pl_dde as dde
from tests.released import calls, surface


def main(folder, names):
    folder.mkdir()
    warnings.simplefilter("ignore", dde.DistillationWarning)
    numbers = {}
    for name in names or calls.ON_DEVICE | calls.SIMULATED:
        outcome = calls.run(name, folder / f"{name}.ckpt", calls.device_for(name))
        numbers |= {f"{name}/{key}": array for key, array in calls.numbers_of(outcome).items()}
        if isinstance(outcome, dde.Result) and outcome.data is not None:
            outcome.data.save(folder / f"{name}.npz")
    np.savez_compressed(folder / "numbers.npz", **numbers)
    (folder / "surface.json").write_text(json.dumps(surface.describe(), indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
