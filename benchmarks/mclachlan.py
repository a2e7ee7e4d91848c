"""One evaluation of McLachlan's equations, solve included, beside stock PennyLane and Qiskit.

Run ``python benchmarks/mclachlan.py``; add ``--long`` to time the baseline at 12 and 14 qubits too.
Qiskit's rows need ``pip install qiskit-algorithms``. Everything runs on one thread.
"""

import sys
import time
from importlib.util import find_spec

import numpy as np
import pennylane as qp
from threadpoolctl import threadpool_limits
from timing import best_time, print_table

import pl_dde as dde
from pl_dde.problem.operators import to_pauli_sum
from pl_dde.variational.compiler.ansatz import compile_ansatz
from pl_dde.variational.equations import DEFAULT_REGULARIZATION, SimulatedEquations

SIZES = ((4, 4), (6, 12), (8, 16), (10, 20), (12, 20), (14, 18))
TIMESTEPS = 20


class Case:
    """The Schwinger model, and the hardware-efficient ansatz at random angles."""

    def __init__(self, n_qubits, layers):
        self.wires = tuple(range(n_qubits))
        self.hamiltonian = dde.models.schwinger(n_qubits)
        ansatz = dde.HardwareEfficient(n_qubits, layers)
        params = np.random.default_rng(0).uniform(0, 2 * np.pi, ansatz.shape)
        self.state, self.flat = dde.AnsatzState(ansatz, params), params.ravel()
        operator = to_pauli_sum(self.hamiltonian, self.wires, "hamiltonian")
        self.equations = SimulatedEquations(compile_ansatz(self.state, self.wires), operator)

    def apply_gates(self, params, rotate_y=qp.RY, rotate_z=qp.RZ, entangle=qp.CNOT):
        for layer in params.reshape(self.state.params.shape + params.shape[1:]):
            for wire in self.wires:
                rotate_y(layer[wire, 0], wire)
                rotate_z(layer[wire, 1], wire)
            for wire in self.wires:
                entangle([wire, (wire + 1) % len(self.wires)])


def mean_times(*functions, seconds=0.5, rounds=3):
    """The mean time of a call of each. They take turns, so that all meet the same load."""
    totals, calls = np.zeros((2, len(functions)))
    for function in functions:
        function()
    for _ in range(rounds):
        for index, function in enumerate(functions):
            start = time.perf_counter()
            while time.perf_counter() - start < seconds:
                function()
                calls[index] += 1
            totals[index] += time.perf_counter() - start
    return totals / calls


def kernel(case):
    point = np.append(case.flat, 0.0)
    return lambda: case.equations.velocity(point)[:-1]


def broadcast(case):
    """Shifting a rotation's angle by pi gives twice the state's derivative."""
    matrix = case.hamiltonian.sparse_matrix(wire_order=case.wires)
    shifts = np.pi * np.eye(len(case.flat), len(case.flat) + 1, 1)

    @qp.qnode(qp.device("default.qubit", wires=case.wires), diff_method=None)
    def states(params):
        case.apply_gates(params)
        return qp.state()

    def evaluate():
        rows = states(case.flat[:, None] + shifts)
        state, slopes = rows[0], rows[1:] / 2
        slopes -= np.outer(slopes @ state.conj(), state)
        metric, force = (slopes.conj() @ slopes.T).real, (slopes.conj() @ (matrix @ state)).imag
        rates = np.linalg.solve(metric + DEFAULT_REGULARIZATION * np.eye(len(metric)), force)
        assert abs(rates - expected).max() < 1e-5

    expected = kernel(case)()
    return evaluate


def time_metric_tensor(case):
    @qp.qnode(qp.device("lightning.qubit", wires=len(case.wires) + 1))
    def circuit(params):
        case.apply_gates(params)
        return qp.expval(qp.Z(0))

    seconds, metric = best_time(lambda: qp.metric_tensor(circuit)(qp.numpy.array(case.flat)), 1)
    np.testing.assert_allclose(metric, case.equations.metric(case.flat), atol=1e-9)
    return seconds


def time_reverse_qgt(case):
    from qiskit.circuit import ParameterVector, QuantumCircuit
    from qiskit_algorithms.gradients import ReverseQGT

    circuit, symbols = QuantumCircuit(len(case.wires)), ParameterVector("p", len(case.flat))
    case.apply_gates(np.array(symbols.params), circuit.ry, circuit.rz, lambda w: circuit.cx(*w))
    seconds, result = best_time(lambda: ReverseQGT().run([circuit], [case.flat]).result(), 1)
    np.testing.assert_allclose(result.qgts[0].real, case.equations.metric(case.flat), atol=1e-9)
    return seconds


def whole_evolution(case):
    """All of `evolve` on the paper's grid: compilation, steps and bound."""
    state = dde.vqe(case.hamiltonian, case.state.ansatz, steps=50, seed=0).state
    times, options = dde.TimeGrid(50, 0.2).times, {"evolution": dde.McLachlan(), "progress": False}
    return lambda: dde.evolve(case.hamiltonian, state, times, **options)


def compare_a_whole_run():
    """Two qubits and 12 parameters to t = 1, both by exact simulation."""
    from qiskit.circuit import ParameterVector, QuantumCircuit
    from qiskit.primitives import StatevectorEstimator
    from qiskit.quantum_info import SparsePauliOp, Statevector
    from qiskit_algorithms import TimeEvolutionProblem, VarQRTE

    case = Case(2, 3)
    circuit, symbols = QuantumCircuit(2), ParameterVector("p", len(case.flat))
    case.apply_gates(np.array(symbols.params), circuit.ry, circuit.rz, lambda w: circuit.cx(*w))
    # Qiskit's first qubit is the last bit of an index.
    operator = SparsePauliOp.from_operator(qp.matrix(case.hamiltonian, wire_order=[1, 0]))
    solver = VarQRTE(circuit, case.flat, estimator=StatevectorEstimator(), num_timesteps=TIMESTEPS)
    theirs, result = best_time(lambda: solver.evolve(TimeEvolutionProblem(operator, 1.0)), 1)
    arguments = (case.hamiltonian, case.state, [1.0])
    ours, path = best_time(lambda: dde.evolve(*arguments, evolution=dde.McLachlan()))
    exact = dde.evolve(*arguments).states[0]
    runs = {
        f"`VarQRTE`, {TIMESTEPS} Euler steps": (
            theirs,
            Statevector(result.evolved_state).reverse_qargs().data,
        ),
        "`dde.evolve`": (ours, path.states[0]),
    }
    print_table(
        ["2 qubits, 12 parameters, to t = 1", "Time", "Infidelity"],
        [
            [name, f"{seconds:.2f} s", f"{abs(1 - abs(np.vdot(exact, state)) ** 2):.0e}"]
            for name, (seconds, state) in runs.items()
        ],
    )


def row(baseline, ours):
    times = [f"{seconds * 1e3:,.{2 if seconds < 0.01 else 0}f} ms" for seconds in (baseline, ours)]
    return [*times, f"{baseline / ours:,.0f}"]


def compare_at_the_papers_size():
    case, small = Case(6, 12), Case(6, 4)
    evolve = whole_evolution(case)
    theirs, ours, whole = mean_times(broadcast(case), kernel(case), evolve, seconds=2)
    (of_small,) = mean_times(kernel(small), rounds=1)
    rows = [
        ["broadcast QNode", 144, *row(theirs, ours)],
        [
            "broadcast QNode, against all of `evolve`",
            144,
            *row(theirs, whole / evolve().evaluations),
        ],
        ["`qp.metric_tensor`, metric only", 48, *row(time_metric_tensor(small), of_small)],
    ]
    if find_spec("qiskit_algorithms"):
        rows.append(["Qiskit's `ReverseQGT`, metric only", 144, *row(time_reverse_qgt(case), ours)])
    print_table(["Baseline, 6 qubits", "Parameters", "Its time", "pl_dde", "Ratio"], rows)


def compare_growth(largest_baseline):
    rows = []
    for n_qubits, layers in SIZES:
        case = Case(n_qubits, layers)
        if n_qubits <= largest_baseline:
            cells = row(*mean_times(broadcast(case), kernel(case), rounds=1))
        else:
            (ours,) = mean_times(kernel(case), rounds=1)
            cells = ["-", row(ours, ours)[1], "-"]
        rows.append([n_qubits, len(case.flat), *cells])
    print_table(["Qubits", "Parameters", "Broadcast QNode", "pl_dde", "Ratio"], rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        compare_at_the_papers_size()
        if find_spec("qiskit_algorithms"):
            compare_a_whole_run()
        compare_growth(14 if "--long" in sys.argv else 10)
