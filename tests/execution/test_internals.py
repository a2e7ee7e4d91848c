"""Each private attribute of another package that execution/internals.py reads or replaces."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pennylane as qp
import pytest

from pl_dde.execution import internals
from tests.execution.vendors import stand_ins


def used_lightning():
    device = qp.device("lightning.qubit", wires=["a"], mcmc=False)
    qp.execute([qp.tape.QuantumScript([], [qp.probs(wires="a")])], device)
    return device


def dask_executor():
    return pytest.importorskip("distributed.cfexecutor").ClientExecutor(None)


def fake_machine():
    (backend := stand_ins.fake_machine()).properties()
    return backend


OURS = {
    used_lightning: "_rng _statevector _wire_map _wires _mcmc",
    lambda: qp.device("default.qubit"): "_rng _prng_key _prng_seed",
    lambda: qp.device("default.mixed"): "_rng readout_err",
    lambda: qp.compile(qp.device("default.qubit")): "_original_device transform targs tkwargs",
    lambda: ThreadPoolExecutor(1): "_max_workers",
    dask_executor: "_client",
}
VENDORS = {
    fake_machine: "_props_dict sim",
    lambda: stand_ins.ibm(None): "_kwargs _transpile_args",
    lambda: (
        qp.device("qiskit.aer", wires=1).target_device
    ): "run_args transpile_args _is_state_backend",
    lambda: qp.device("cirq.simulator", wires=1).target_device: "_simulator",
    lambda: qp.device("cirq.simulator", wires=1).target_device._simulator: "_prng",
    lambda: stand_ins.braket(None): (
        "_device _noise_model _verbatim _run_kwargs _max_parallel _s3_folder "
        "_poll_timeout_seconds _poll_interval_seconds"
    ),
}


@pytest.mark.parametrize(
    ("build", "names"),
    [*OURS.items(), *(pytest.param(*one, marks=pytest.mark.plugins) for one in VENDORS.items())],
)
def test_upstream_still_has_the_attribute(build, names):
    owner = build()
    assert [name for name in names.split() if not hasattr(owner, name)] == []


def test_every_private_attribute_in_the_module_is_listed():
    source = Path(internals.__file__).read_text()
    used = set(re.findall(r'(?:\w\.|"|, )(_[a-z]\w*)(?=["=]|\b(?!\())', source))
    own = set(vars(internals))
    assert used - own <= set(" ".join([*OURS.values(), *VENDORS.values()]).split())
    assert len(used - own) > 20
