"""Predictions of a plan's time and size, from public values alone.

They are for rows whose norm is the radius; shorter rows cost less. The planner's choices follow
from these formulas, and a message decodes only under the plan that made it, so their constants are
as fixed as the format.
"""

import math
from typing import NamedTuple

import numpy as np

from pprnumba import index_law
from pprnumba.mechanisms.base import Layout, Mechanism

# Time is counted in draws of one NumPy normal value. This is one on the reference machine.
DRAW = 11e-9

_CHUNK_COST = 45.0
_COORDINATE_COST = 1.5  # the rotation and the checks


class Prediction(NamedTuple):
    """Means for one row: its message in bits, candidates per chunk, and time on one core."""

    bits: float
    candidates: float
    seconds: float


class Work(NamedTuple):
    """Means for one chunk: r*, the candidates looked at, and the time in draws."""

    bound: float
    candidates: float
    draws: float


def _sizes(layout: Layout) -> list[tuple[int, float]]:
    """Each length of chunk, with the share of chunks that have it."""
    short, longer = divmod(layout.dim, layout.chunks)
    share = longer / layout.chunks
    return [(short, 1 - share), (short + 1, share)] if longer else [(short, 1.0)]


def chunk_work(mechanism: Mechanism, layout: Layout, alpha: float) -> Work:
    """The skip search's work, averaged over a row's chunks."""
    # The points that could beat the final score number this many times r*.
    contenders = 1 / math.gamma(2 - 1 / alpha)
    total = np.zeros(3)
    for size, share in _sizes(layout):
        effort = mechanism.effort(layout, size)
        bound = math.exp(min(effort.log_mean_bound, 300))
        needed = contenders * bound
        candidates = math.hypot(8, 1.05 * needed + 3 * math.sqrt(max(needed - 3, 0)))
        # The nearer α is to 1, the more points fall to the tail, which takes them one by one.
        tail = min(needed, 4 / (alpha - 1) ** 1.7)
        draws = (
            _CHUNK_COST
            + _COORDINATE_COST * size
            + candidates * effort.candidate_cost
            + (1 + math.log1p(bound) / 4) * effort.evaluation_cost
            + 5 * math.sqrt(needed)
            + 12 * tail
        )
        total += share * np.array([bound, candidates, draws])
    return Work(*total.tolist())


def row_draws(mechanism: Mechanism, layout: Layout, alpha: float) -> float:
    """The time to encode a row, in draws."""
    return layout.chunks * chunk_work(mechanism, layout, alpha).draws


def index_survival(mechanism: Mechanism, layout: Layout, alpha: float) -> np.ndarray:
    """The law of an index, as `index_law.survival` gives it."""
    laws = [
        law._replace(share=share * law.share)
        for size, share in _sizes(layout)
        for law in mechanism.ratio_laws(layout, size)
    ]
    return index_law.survival(laws, alpha)


def predict(
    mechanism: Mechanism, layout: Layout, table: tuple[int, ...], alpha: float
) -> Prediction:
    """The prediction for a layout and its code table."""
    survivals = index_survival(mechanism, layout, alpha)
    work = chunk_work(mechanism, layout, alpha)
    bits = index_law.message_bits(survivals, table, alpha, layout.chunks)
    return Prediction(bits, work.candidates, layout.chunks * work.draws * DRAW)
