"""Timing on a noisy machine: what is compared is run in turns, and the median ratio is kept."""

import statistics
import time
from collections.abc import Callable

import numpy as np

Work = Callable[[], object]

_DRAWS = 1_000_000


def seconds(work: Work) -> float:
    """The time of one call."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _draw() -> None:
    np.random.default_rng().standard_normal(_DRAWS)


def draw_seconds() -> float:
    """The time of one NumPy normal value, which is the unit of the targets."""
    return statistics.median(seconds(_draw) for _ in range(9)) / _DRAWS


def ratio(work: Work, other: Work, turns: int = 9) -> float:
    """How many times as long `work` takes as `other`, after a first call of each."""
    work(), other()
    return statistics.median(seconds(work) / seconds(other) for _ in range(turns))


def in_draws(work: Work, turns: int = 9) -> float:
    """The time of one call, in draws."""
    return _DRAWS * ratio(work, _draw, turns)
