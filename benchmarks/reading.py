"""The CPU time to read a file of each form, and whether it is linear in the number of terms."""

import argparse
import json
import tempfile
import time
from functools import partial
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np
from timing import best_time, print_table

import pl_dde as dde
from pl_dde.formats.reader import read_content

N_QUBITS = 24

cpu_time = partial(best_time, clock=time.process_time)


def factors(label, template):
    return [template.format(letter, wire) for wire, letter in enumerate(label) if letter != "I"]


def fcidump(terms):
    """Random integrals over as many orbitals as give about as many Pauli terms."""
    n = round((len(terms) / 1.4) ** 0.25)
    pairs = combinations_with_replacement(range(1, n + 1), 2)
    quadruples = combinations_with_replacement(pairs, 2)
    rows = [
        f"{c} {p} {q} {r} {s}" for ((p, q), (r, s)), (_, c) in zip(quadruples, terms, strict=False)
    ]
    return "\n".join([f"&FCI NORB={n}, NELEC=2 /", *rows, "0.0 0 0 0 0"])


WRITERS = {
    "OpenFermion": lambda terms: " +\n".join(
        f"({c}+0j) [{' '.join(factors(label, '{}{}'))}]" for label, c in terms
    ),
    "PennyLane": lambda terms: " + ".join(
        f"{c} * ({' @ '.join(factors(label, '{}({})'))})" for label, c in terms
    ),
    "`0.17 * IIZZ`": lambda terms: "\n".join(f"{c:+} * {label}" for label, c in terms),
    "CSV": lambda terms: "\n".join(f"{label},{c}" for label, c in terms),
    "Python list": repr,
    "JSON mapping": lambda terms: json.dumps(dict(terms)),
    "JSON records": lambda terms: json.dumps(
        {"paulis": [{"label": label, "coeff": {"real": c, "imag": 0.0}} for label, c in terms]}
    ),
    "FCIDUMP": fcidump,
}


def random_terms(count):
    """Words that act on half of the qubits, as a molecule's do on average."""
    rng = np.random.default_rng(0)
    letters = rng.choice(list("IIIXYZ"), (count, N_QUBITS))
    return list(zip(map("".join, letters), rng.normal(size=count).tolist(), strict=True))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    terms = random_terms(2_000 if parser.parse_args().quick else 100_000)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "hamiltonian.txt")
        for name, write in WRITERS.items():
            path.write_text(write(terms[: len(terms) // 10]))
            tenth, small = cpu_time(partial(read_content, path))
            path.write_text(write(terms))
            parsing, large = cpu_time(partial(read_content, path), repeats=1)
            whole = cpu_time(partial(dde.read_hamiltonian, path), repeats=1)[0]
            count = len(large.operator.words)
            growth = (parsing / count) / (tenth / len(small.operator.words))
            rows.append([name, f"{count:,}", f"{parsing:.2f}", f"{whole:.2f}", f"{growth:.2f}"])
    header = ["form", "terms", "parsing (s)", "`read_hamiltonian` (s)"]
    print_table([*header, "parsing per term, against a tenth of the terms"], rows)


if __name__ == "__main__":
    main()
