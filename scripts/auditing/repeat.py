"""Encoding one row many times against the same candidates."""

import numba
import numpy as np
from numpy.typing import ArrayLike

from pprnumba import Codec
from pprnumba.codec import new_encoder
from pprnumba.kernels.encode import Work, search_chunk


@numba.njit
def _repeat(work: Work, indices: np.ndarray) -> None:
    for trial in range(len(indices)):
        work.private.key[0] = trial
        for chunk in range(work.chunks):
            search_chunk(work, 0, chunk)
            indices[trial, chunk] = work.state.best


def repeated_indices(codec: Codec, x: ArrayLike, seed: int, trials: int, rng: int) -> np.ndarray:
    """The indices of `trials` encodings of `x` under one seed and id 0, each with its own key.

    An index of 2⁶³ or more is given as −1, and a heap search that gave up as 0.
    """
    encoder, ids = new_encoder(codec, seed, rng), np.zeros(1, np.uint64)
    row = encoder.rotated(np.array(x, np.float64).reshape(1, -1), ids)
    indices = np.empty((trials, codec.plan.chunks), np.int64)
    _repeat(encoder.work(row, ids, 0, codec.plan.chunks), indices)
    return indices
