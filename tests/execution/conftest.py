import pytest

from pl_dde.execution import attempts, batches


@pytest.fixture
def small_batches(monkeypatch):
    """Batches of three circuits, and retries without a pause."""
    monkeypatch.setattr(batches, "MAX_CIRCUITS", 3)
    monkeypatch.setattr(attempts, "RETRY_PAUSES", (0.0,) * len(attempts.RETRY_PAUSES))
