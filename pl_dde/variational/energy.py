"""The energy of an ansatz, as a QNode that autograd can differentiate."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import pennylane as qp

from pl_dde.circuits import plugins
from pl_dde.circuits.devices import DeviceSource
from pl_dde.core.memory import require_memory
from pl_dde.core.pauli import PauliSum
from pl_dde.problem.operators import Wires, to_pennylane


class Energy:
    """``<H>`` as a function of the parameters. It is called as PennyLane's optimisers call a cost.

    Attributes:
        shots: The shots of each circuit, also where the device takes them unasked.
    """

    def __init__(
        self,
        hamiltonian: PauliSum,
        ansatz: Callable[[Any], Any],
        wires: Wires,
        device: Any,
        shots: int | None,
        rng: np.random.Generator,
    ) -> None:
        if device is None:
            require_memory(
                64 * 2 ** len(wires),
                f"A VQE on {len(wires)} qubits",
                "Use fewer qubits or a device.",
            )
        source = DeviceSource("lightning.qubit" if device is None else device, wires)
        self._device, labels = source.get(len(wires))
        self._rng, self._constant = rng, hamiltonian.constant
        self.shots = shots or plugins.implicit_shots(self._device)
        traceless = PauliSum(len(wires), hamiltonian.words, hamiltonian.coefficients)
        operator = to_pennylane(traceless, labels)
        if self.shots:
            operator.compute_grouping()

        if labels != wires:
            ansatz = qp.map_wires(ansatz, dict(zip(wires, labels, strict=True)))

        def circuit(params: Any) -> Any:
            ansatz(params)
            return qp.expval(operator)

        method = "parameter-shift" if self.shots else "best"
        self._qnode = qp.QNode(
            circuit, self._device, interface="autograd", diff_method=method, shots=self.shots
        )

    def fresh_shots(self) -> AbstractContextManager[None]:
        """A context in which the device draws new random numbers from the seed of the run."""
        return plugins.seeded(self._device, self._rng)

    def __call__(self, params: Any) -> Any:
        try:
            return self._qnode(params) + self._constant
        except (TypeError, ValueError) as error:
            if "ArrayBox" not in f"{error} {error.__cause__}":
                raise
            raise TypeError(
                f"ansatz cannot be differentiated by autograd ({error}). Apply functions to "
                "params with qp.math, such as qp.math.sin, and not with NumPy or math."
            ) from error
