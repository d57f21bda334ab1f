"""The cost of each chunk's search, for benchmarks and studies. It needs a POSIX clock.

A call from Python takes far longer than a short search, so the clock is read in compiled code.
"""

import dataclasses
import time
from typing import Any, NamedTuple

import numpy as np

from pprnumba import seeds
from pprnumba.codec import Codec, new_encoder
from pprnumba.kernels.clock import time_chunks
from pprnumba.rows import as_matrix


class ChunkCosts(NamedTuple):
    """Arrays of shape (n, chunks). The time leaves out the rotation and the index code."""

    seconds: np.ndarray
    candidates: np.ndarray  # looked at, if only by the screen
    evaluations: np.ndarray  # evaluated exactly
    gave_up: np.ndarray  # whether the heap search reached its limit


def measure_chunks(
    codec: Codec, x: Any, *, seed: int, rng: Any = None, max_steps: int | None = None
) -> ChunkCosts:
    """Run the searches of `codec.encode(x)`. `max_steps` replaces the heap search's limit."""
    rows = np.array(as_matrix(x, codec.dim), np.float64, order="C")
    codec.mechanism.admit(rows, False, 0)
    encoder = new_encoder(codec, seeds.check_seed(seed), rng)
    if max_steps is not None:
        encoder = dataclasses.replace(encoder, max_steps=max_steps)
    ids = seeds.check_ids(None, len(rows))
    work = encoder.work(encoder.rotated(rows, ids), ids, 0, codec.plan.chunks)
    costs = np.empty((4, len(rows), codec.plan.chunks), np.int64)
    time_chunks(work, time.CLOCK_MONOTONIC, np.zeros(2, np.int64), costs)
    return ChunkCosts(costs[0] / 1e9, costs[1], costs[2], costs[3].astype(bool))
