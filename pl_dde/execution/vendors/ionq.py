"""IonQ's own cloud: one job for many circuits with equal shots."""

import copy
import time
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from pl_dde._utils.warnings import DeviceWarning, Message
from pl_dde.execution import internals
from pl_dde.execution.batches import RefusedError
from pl_dde.execution.jobs import Histogram, JobFailedError, JobLimits, Service
from pl_dde.execution.transforms import no_barrier, with_barriers

# From docs.ionq.com/sdks/qiskit/error-mitigation-qiskit.
_DEBIASING_SHOTS = 500
# The plugin reports no limits. These keep a request to some megabytes.
_LIMITS = JobLimits(in_queue=5, circuits=1000, gates=150_000)
_FIRST_POLL, _LONGEST_POLL = 0.01, 5.0


class IonQService(Service):
    """Builds jobs as the plugin does, and follows them with its client."""

    limits = _LIMITS

    def __init__(self, device: Any) -> None:
        self._device = inner = internals.layers(device)[-1]
        self.gates = inner.operations
        self._is_qpu = inner.target != "simulator"
        self._is_ideal = not self._is_qpu and inner.noise_model in (None, "ideal")
        # IonQ has no barriers, but without noise cancelled gates are no loss.
        self.keeps_barriers = self._is_ideal
        self._debiasing = (inner.error_mitigation or {}).get("debiasing")
        self.shot_limits = (_DEBIASING_SHOTS if self._debiasing else None, None)

    def check(self, shots: Collection[int]) -> list[str]:
        if self._device.sharpen:
            raise RefusedError(
                "With sharpen=True IonQ returns the outcome that most variants of a circuit gave, "
                "which biases every mean. Build the device without it."
            )
        if self._device.dry_run:
            raise RefusedError(
                "With dry_run=True IonQ returns no results. Use plan() for the cost."
            )
        found = []
        if self._is_qpu and self._debiasing is None and min(shots) < _DEBIASING_SHOTS <= max(shots):
            found.append(
                f"IonQ debiases only circuits of {_DEBIASING_SHOTS} shots or more, and these have "
                f"{min(shots):,} to {max(shots):,}, so their noise differs. Build the device with "
                "error_mitigation={'debiasing': True} or {'debiasing': False}."
            )
        if not (self._is_qpu or self._is_ideal):
            found.append(
                "With a noise model ionq.simulator samples twice: once in the service and again "
                "in the plugin. The second is left out here, and the error bars hold only as far "
                "as the service's frequencies come from independent shots."
            )
        return [Message(DeviceWarning, text) for text in found]

    def compile(
        self, tapes: Sequence[Any], layout: Mapping[Hashable, int] | None, seed: int
    ) -> tuple[Any, None]:
        device = copy.copy(self._device)
        if device.noise_model is not None:
            # The device's own seed would give every job the same noise.
            device.noise_seed = seed
        device.reset(circuits_array_length=len(tapes))
        for index, tape in enumerate(tapes):
            device.batch_apply(with_barriers(tape, no_barrier).operations, circuit_index=index)
        return device.job | {"shots": tapes[0].shots.total_shots}, None

    def submit(self, compiled: Any) -> str:
        # The client would send the request again after a timeout, which makes a second job.
        with self._client(max_retries=0) as job:
            job.manager.create(**compiled)
        if not job.id.value:
            raise ConnectionError("the service gave no answer")
        return str(job.id.value)

    def collect(
        self, job: str, tapes: Sequence[Any], layout: Mapping[Hashable, int] | None, seed: int
    ) -> list[Histogram | None]:
        data = self._finished(job)
        nested = all(isinstance(value, dict) for value in data.values())
        rng = np.random.default_rng(seed)
        return [
            self._histogram(frequencies, tape, rng)
            for frequencies, tape in zip(data.values() if nested else [data], tapes, strict=True)
        ]

    def cancel(self, job: str) -> None:
        """The plugin's client has no request for this, so the job stays in the queue."""

    def _finished(self, identifier: str) -> dict[str, Any]:
        options = {} if self._device.sharpen is None else {"sharpen": self._device.sharpen}
        pause = _FIRST_POLL
        with self._client(self._device.max_retries) as job:
            while True:
                job.manager.get(resource_id=identifier, params=options)
                if job.is_complete:
                    return dict(job.data.value)
                if (status := str(job.status.value).lower()) in ("failed", "canceled", "deleted"):
                    reason = (job.manager.http_response_data or {}).get("failure")
                    raise JobFailedError(f"ended as {status}: {reason or 'no reason given'}")
                time.sleep(pause)
                pause = min(1.5 * pause, _LONGEST_POLL)

    @contextmanager
    def _client(self, max_retries: int | None) -> Iterator[Any]:
        from pennylane_ionq.device import Job

        device = self._device
        patience = {"timeout": device.timeout, "retry_delay": device.retry_delay}
        job = Job(api_key=device.api_key, max_retries=max_retries, **patience)
        try:
            yield job
        except Exception as error:
            # The client's errors are bare exceptions.
            if job.manager.errors:
                vars(error)["status_code"] = job.manager.errors[-1]["status_code"]
            raise

    def _histogram(
        self, frequencies: Mapping[str, float], tape: Any, rng: np.random.Generator
    ) -> Histogram | None:
        """Only the ideal simulator returns probabilities. All others have sampled already."""
        positions = self._device.wires.indices(tape.measurements[0].wires)
        merged: dict[str, float] = {}
        for state, frequency in frequencies.items():
            outcome = "".join(str(int(state) >> position & 1) for position in positions)
            merged[outcome] = merged.get(outcome, 0) + frequency
        if not merged:
            return None
        outcomes, shots = sorted(merged), tape.shots.total_shots
        shares = np.array([merged[outcome] for outcome in outcomes]) / sum(merged.values())
        if self._is_ideal:
            counts = rng.multinomial(shots, shares)
        else:
            counts = np.diff(np.rint(np.cumsum(shares) * shots), prepend=0)
        return {outcome: int(n) for outcome, n in zip(outcomes, counts, strict=True) if n}
