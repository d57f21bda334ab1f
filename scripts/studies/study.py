"""What the harness needs to know about a study."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

Row = dict[str, Any]
Settings = dict[str, Any]

# The `kind` of a row: a run, the exact mean of a mechanism, or what the paper's size bound allows.
MEASURED, FORMULA, BOUND = "measured", "formula", "bound"
# The `status` of a row: as asked, run with more noise so that messages fit, or not run.
OK, NOISIER, UNREACHABLE = "ok", "noisier", "unreachable"


class UnreachableError(Exception):
    """A point cannot be run. The harness records it, with this reason."""


@dataclass(frozen=True)
class Study:
    """A grid of points, how to measure one, and how to draw them all.

    Attributes
    ----------
    full, quick
        The default of each option, and what `--quick` changes. A list is an axis of the grid.
    inputs, outputs
        The CSV's columns: the keys of a point, and those of its result.
    measure
        Takes a point, a generator seeded for that point, and the number of worker processes.
    report
        Lines to print about the finished rows.
    """

    name: str
    summary: str
    full: Settings
    quick: Settings
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    points: Callable[[Settings], Iterable[Row]]
    measure: Callable[[Row, np.random.Generator, int | None], Row]
    draw: Callable[[list[Row]], Figure]
    report: Callable[[list[Row]], Iterable[str]] = lambda rows: ()

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self.inputs, *self.outputs, "status", "note")


def grid(settings: Settings, **changes: Any) -> Iterator[Row]:
    """Yield a point for each combination of the settings' lists."""
    merged = settings | changes
    axes = [value if isinstance(value, list) else [value] for value in merged.values()]
    for values in itertools.product(*axes):
        yield dict(zip(merged, values, strict=True))


def filled_in(values: list[float], count: int) -> list[float]:
    """Return `values` and `count` more over the same range, evenly on a log scale, for a curve."""
    between = np.geomspace(min(values), max(values), count + 2)[1:-1]
    return sorted({*values, *(float(f"{value:.4g}") for value in between)})
