"""The time of a search against the chunk's length, at the noise of the paper's timing study."""

import math

import numpy as np
from matplotlib.figure import Figure

import pprnumba as ppr
from studies import chunk_times, samples
from studies.plans import practical_codec
from studies.study import Row, Study, UnreachableError, grid

# The paper gives each of its clients the variance n·1.0917².
_PAPER_SIGMA = round(1.0917 * math.sqrt(samples.CLIENTS), 3)


def _measure(point: Row, rng: np.random.Generator, workers: int | None) -> Row:
    length = point["d_chunk"]
    if length is None:
        raise UnreachableError("no length: the vector is one chunk here, so d_chunk cannot be auto")
    codec = practical_codec(
        lambda: ppr.Gaussian(point["sigma"], math.sqrt(length)), length, point["max_seconds"],
        d_chunk=length, alpha=point["alpha"], search=point["search"],
    )  # fmt: skip
    return chunk_times.measure(codec, lambda count: samples.signs(count, length, rng), point, rng)


def _draw(rows: list[Row]) -> Figure:
    title = "Search time for one Gaussian chunk of ±1 entries"
    return chunk_times.draw(rows, title, "d_chunk", "d_chunk (coordinates)", ("sigma", "alpha"))


STUDY = Study(
    name="time-chunk",
    summary="the time of both searches against d_chunk, at the paper's noise",
    full={"d_chunk": list(range(40, 111, 10)), "sigma": _PAPER_SIGMA, **chunk_times.DEFAULTS},
    quick={"d_chunk": [40, 110], **chunk_times.QUICK},
    inputs=("d_chunk", "sigma", *chunk_times.INPUTS),
    outputs=chunk_times.OUTPUTS,
    points=grid,
    measure=_measure,
    draw=_draw,
)
