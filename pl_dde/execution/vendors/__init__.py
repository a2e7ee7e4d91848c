"""The vendors whose queues pl_dde drives itself, because their plugins wait and lose job ids."""

from typing import Any

from pl_dde.execution import internals
from pl_dde.execution.jobs import Service
from pl_dde.execution.vendors.braket import BraketService
from pl_dde.execution.vendors.ibm import IBMService
from pl_dde.execution.vendors.ionq import IonQService


def service_of(device: Any) -> Service | None:
    """The queue behind a device; `None` if the device's own `execute` runs its circuits."""
    name = internals.name_of(device)
    if name == "qiskit.remote":
        return IBMService(device)
    if name == "braket.aws.qubit":
        return BraketService(device)
    return IonQService(device) if name.partition(".")[0] == "ionq" else None
