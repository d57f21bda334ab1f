"""The time of a search on any grid of mechanisms, ε, dimensions, chunks, α and searches.

The Gaussian's ε is central, for the paper's clients and ±1 vectors, on the exact curve. Laplace and
privUnit take unit vectors. Randomized response has `dim` categories.
"""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

import pprnumba as ppr
from pprnumba.mechanisms import Mechanism
from studies import chunk_times, drawing, samples
from studies.plans import practical_codec
from studies.study import Row, Settings, Study, grid

_AXES = {"epsilon": "ε", "d_chunk": "d_chunk (coordinates)", "dim": "dim", "alpha": "α"}


def _points(settings: Settings) -> Iterator[Row]:
    for point in grid(settings):
        yield point if point["mechanism"] in ("gaussian", "laplace") else point | {"d_chunk": None}


def _measure(point: Row, rng: np.random.Generator, workers: int | None) -> Row:
    name, epsilon, dim = point["mechanism"], point["epsilon"], point["dim"]
    categorical = name == "randomized-response"

    def mechanism() -> Mechanism:
        if name == "gaussian":
            return samples.mean_mechanism(epsilon, "exact", dim)
        if categorical:
            return ppr.RandomizedResponse(epsilon, dim)
        return ppr.Laplace(epsilon, 1.0) if name == "laplace" else ppr.PrivUnit(epsilon)

    def draw_rows(count: int) -> np.ndarray:
        if name == "gaussian":
            return samples.signs(count, dim, rng)
        if categorical:
            return rng.integers(dim, size=(count, 1))
        return samples.on_sphere(count, dim, 1.0, rng)

    options = {option: point[option] for option in ("d_chunk", "alpha", "search")}
    codec = practical_codec(mechanism, 1 if categorical else dim, point["max_seconds"], **options)
    return chunk_times.measure(codec, draw_rows, point, rng)


def _draw(rows: list[Row]) -> Figure:
    """The x axis is the setting with the most values, of those that give every row a place."""
    placed = [name for name in _AXES if all(math.isfinite(row[name]) for row in rows)]
    x = max(placed, key=lambda name: len(drawing.distinct(rows, name)))
    others = tuple(name for name in ("mechanism", *_AXES) if name != x)
    return chunk_times.draw(rows, "Search time", x, _AXES[x], others)


STUDY = Study(
    name="timing",
    summary="the time of a search, on a grid of your own",
    full={
        "mechanism": ["gaussian"],
        "epsilon": [1.0],
        "dim": [1000],
        "d_chunk": [None],
        **chunk_times.DEFAULTS,
        "trials": 2000,
    },
    quick={"dim": [100], "d_chunk": [2, 4], **chunk_times.QUICK},
    inputs=("mechanism", "epsilon", "dim", "d_chunk", *chunk_times.INPUTS),
    outputs=chunk_times.OUTPUTS,
    points=_points,
    measure=_measure,
    draw=_draw,
)
