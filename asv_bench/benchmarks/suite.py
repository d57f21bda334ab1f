"""How much of the suite runs, and how timings are sampled."""

import os
from typing import TypeVar

Value = TypeVar("Value")

SUITES = ("full", "fast", "quick")
SUITE = os.environ.get("PPRNUMBA_BENCH", "full")
if SUITE not in SUITES:
    raise ValueError(f"PPRNUMBA_BENCH must be one of {', '.join(SUITES)}, got {SUITE!r}")
QUICK = SUITE == "quick"


def axis(*values: Value) -> list[Value]:
    """The values of one parameter. The quick suite takes the first alone."""
    return list(values[:1] if QUICK else values)


def skip(reason: str) -> None:
    """Leave out one point of a grid, from `setup`."""
    if QUICK:
        raise RuntimeError(f"the quick suite must run every benchmark, but this one {reason}")
    raise NotImplementedError(reason)


def slow() -> None:
    """Mark a benchmark as slow, from `setup`: the fast suite leaves it out."""
    if SUITE == "fast":
        skip("is slow")


class Timed:
    """A base for timings. `setup` must run the work once, which keeps compilation out of them."""

    number = 1
    repeat = (5, 20, 1.0)  # the fewest samples in a round, the most, and the seconds to stop at
    rounds = 2
    warmup_time = 0.0
