"""The one convention for random numbers: a call has one root, and a named stream for each use."""

import math
from enum import IntEnum

import numpy as np

from pl_dde._utils.checks import whole_number

Seed = int | np.random.Generator | None


class Stream(IntEnum):
    """The uses of random numbers. Checkpoints depend on these values, so they never change."""

    SIMULATION = 0
    DEVICE = 1
    MONTE_CARLO = 2
    MITIGATION = 3


def root_entropy(seed: Seed) -> int:
    """The one number from which all random numbers of a call derive."""
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    if seed is None:
        return int(np.random.default_rng().integers(2**63))
    return whole_number("seed", seed, minimum=0, limit=math.inf)


def seed_sequence(entropy: int, stream: Stream) -> np.random.SeedSequence:
    """The seed of one stream, independent of all others from the same root."""
    return np.random.SeedSequence([entropy, int(stream)])


def generator(entropy: int, stream: Stream) -> np.random.Generator:
    """The random numbers of one stream."""
    return np.random.default_rng(seed_sequence(entropy, stream))
