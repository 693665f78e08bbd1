"""One random stream per pipe, so that no result depends on how pipes are batched.

A stream is a position in the SplitMix64 sequence. Each decision owns a fixed stretch of it and
each use has a fixed slot there. Two policies therefore meet the same numbers at the same decision,
whatever they did before: these are the common random numbers behind paired differences.
"""

import numpy as np
from numba import njit, uint64
from numpy.typing import ArrayLike

_GOLDEN = 0x9E3779B97F4A7C15
_SLOTS_PER_DECISION = 1 << 20
STRIDE = np.uint64(_GOLDEN * _SLOTS_PER_DECISION % 2**64)
"""Added to a stream after each decision."""


def open_streams(seed: int, *purpose: int, members: ArrayLike) -> np.ndarray:
    """The streams of the numbered `members` of one family, named by a seed and a purpose."""
    family = np.random.SeedSequence(seed, spawn_key=purpose).generate_state(1, np.uint64)[0]
    return _open(family, np.asarray(members, np.uint64))


@njit(inline="always")
def _bits(stream: int, slot: int) -> int:
    bits = uint64(stream) + uint64(slot) * uint64(_GOLDEN)
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return bits ^ (bits >> uint64(31))


@njit(inline="always")
def uniform(stream: int, slot: int) -> float:
    """The number in [0, 1) at `slot` of the stream's current decision."""
    return np.int64(_bits(stream, slot) >> uint64(11)) * 2.0**-53


@njit(cache=True)
def uniforms(streams: np.ndarray, slot: int) -> np.ndarray:
    drawn = np.empty(len(streams))
    for pipe in range(len(streams)):
        drawn[pipe] = uniform(streams[pipe], slot)
    return drawn


@njit(cache=True)
def _open(family: int, members: np.ndarray) -> np.ndarray:
    streams = np.empty(len(members), np.uint64)
    for index in range(len(members)):
        streams[index] = _bits(family, members[index])
    return streams
