"""The time of a search against ε, on short chunks of the paper's vectors."""

import functools

import numpy as np
from matplotlib.figure import Figure

from studies import chunk_times, samples
from studies.plans import practical_codec
from studies.samples import CLIENTS, DIM
from studies.study import Row, Study, grid


def _measure(point: Row, rng: np.random.Generator, workers: int | None) -> Row:
    mechanism = functools.partial(samples.mean_mechanism, point["epsilon"], point["accountant"])
    options = {option: point[option] for option in ("d_chunk", "alpha", "search")}
    codec = practical_codec(mechanism, DIM, point["max_seconds"], **options)
    return chunk_times.measure(codec, lambda count: samples.signs(count, DIM, rng), point, rng)


def _draw(rows: list[Row]) -> Figure:
    title = f"Search time for the mean of {CLIENTS} vectors, d = {DIM}"
    return chunk_times.draw(rows, title, "epsilon", "central ε", ("d_chunk", "alpha"))


STUDY = Study(
    name="time-epsilon",
    summary="the time of both searches against epsilon, at d_chunk = 4",
    full={
        "epsilon": [0.06, 0.125, 0.25, 0.5, 1.0, 2.0, 3.0, 4.0, 6.0, 8.0, 10.0],
        "d_chunk": [4],
        "accountant": "rdp",
        **chunk_times.DEFAULTS,
    },
    quick={"epsilon": [0.06, 10.0], **chunk_times.QUICK},
    inputs=("epsilon", "d_chunk", "accountant", *chunk_times.INPUTS),
    outputs=chunk_times.OUTPUTS,
    points=grid,
    measure=_measure,
    draw=_draw,
)
