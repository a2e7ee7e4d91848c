"""Time `pl-dde run` on molecules of 8 to 16 qubits, each in a new process with nothing compiled.

The Hamiltonians come from PennyLane's Hartree-Fock solver in the STO-3G basis, which takes longer
than the runs do. The reference is SciPy's lowest level at the molecule's number of electrons.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pennylane as qp
import scipy.sparse.linalg
from timing import best_time, print_table

# Atoms, and their positions in Bohr.
MOLECULES = {
    "H4": ("H H H H", [[0, 0, 0], [0, 0, 2], [0, 0, 4], [0, 0, 6]]),
    "LiH": ("Li H", [[0, 0, 0], [0, 0, 3.015]]),
    "H2O": ("O H H", [[0, 0, 0], [0, 1.431, 1.108], [0, -1.431, 1.108]]),
    "NH3": (
        "N H H H",
        [[0, 0, 0], [0, 1.772, 0.72], [1.535, -0.886, 0.72], [-1.535, -0.886, 0.72]],
    ),
}
COMMAND = [sys.executable, "-m", "pl_dde.cli"]


def build(name):
    """The Pauli sentence, and the Hartree-Fock bitstring."""
    symbols, positions = MOLECULES[name]
    molecule = qp.qchem.Molecule(symbols.split(), np.array(positions, float))
    hamiltonian, n_qubits = qp.qchem.molecular_hamiltonian(molecule)
    return hamiltonian.pauli_rep, ("1" * molecule.n_electrons).ljust(n_qubits, "0")


def openfermion_text(sentence):
    return " +\n".join(
        f"{float(np.real(weight))!r} [{' '.join(f'{p}{wire}' for wire, p in word.items())}]"
        for word, weight in sentence.items()
    )


def reference(sentence, bits):
    """<Z> on the highest occupied wire, in the ground state."""
    indices = np.flatnonzero(np.bitwise_count(np.arange(2 ** len(bits))) == bits.count("1"))
    matrix = sentence.to_mat(range(len(bits)), format="csr").real[indices][:, indices]
    vector = scipy.sparse.linalg.eigsh(matrix, 1, which="SA")[1][:, 0]
    return vector**2 @ (1 - 2 * (indices >> bits.count("0") & 1))


def row(name):
    sentence, bits = build(name)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "molecule.txt")
        path.write_text(openfermion_text(sentence))
        options = ["--state", bits, "--observable", f"Z{bits.count('1') - 1}", "--json"]
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        run = partial(subprocess.run, env=environment, capture_output=True, check=True)
        seconds, process = best_time(partial(run, [*COMMAND, "run", path, *options]), repeats=1)
    error = abs(json.loads(process.stdout)["value"][0] - reference(sentence, bits))
    return name, len(bits), f"{len(sentence):,}", f"{seconds:.1f}", f"{error:.0e}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the smallest molecule only")
    names = ["H4"] if parser.parse_args().quick else MOLECULES
    print_table(["Molecule", "Qubits", "Terms", "First run (s)", "Error of `<Z>`"], map(row, names))
