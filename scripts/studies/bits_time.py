"""The size of a message against the time to encode it, over d_chunk and α."""

import math
import time

import numpy as np
from matplotlib.figure import Figure

from studies import drawing, samples
from studies.plans import practical_codec
from studies.samples import CLIENTS, DELTA, DIM
from studies.study import OK, Row, Study, grid

# The time's standard error comes from this many timed calls, which share the trials.
_CALLS = 10


def _measure(point: Row, rng: np.random.Generator, workers: int | None) -> Row:
    codec = practical_codec(
        lambda: samples.mean_mechanism(point["epsilon"], point["accountant"]), DIM,
        point["max_seconds"], d_chunk=point["d_chunk"], alpha=point["alpha"],
    )  # fmt: skip
    samples.send(codec, samples.signs(1, DIM, rng), rng, workers=1)  # loads the kernels
    seconds, bits = [], []
    for count in samples.blocks(point["trials"], DIM, point["trials"] // _CALLS):
        rows, seed = samples.signs(count, DIM, rng), samples.new_seed(rng)
        start = time.perf_counter()
        batch = codec.encode(rows, seed=seed, rng=rng, workers=1)
        seconds.append((time.perf_counter() - start) / count)
        bits.append(batch.bits)
    plan = {
        "chunk_length": codec.plan.d_chunk,
        "predicted_seconds": codec.prediction.seconds,
        "predicted_bits": codec.prediction.bits,
        "message_epsilon": codec.privacy(DELTA).message_epsilon,
    }
    return samples.estimate("seconds", seconds) | samples.sizes(np.concatenate(bits)) | plan


def _label(alpha: float, series: list[Row]) -> str:
    spent = max(row["message_epsilon"] for row in series)
    if spent == math.inf:
        return f"α = {alpha:g}: no message guarantee"
    return f"α = {alpha:g}: message ε ≤ {math.ceil(spent):,}"


def _draw(rows: list[Row]) -> Figure:
    title = (
        f"Plans for the mean of {CLIENTS} vectors, d = {DIM}, central ε = {rows[0]['epsilon']:g}"
    )
    figure, ((axes,),) = drawing.panels(title, 1, 1, (9.5, 5.6))
    runs = [
        row | {"ms": 1e3 * row["seconds"], "ms_se": 1e3 * row["seconds_se"]}
        for row in drawing.select(rows, status=OK)
    ]
    for number, alpha in enumerate(drawing.distinct(runs, "alpha")):
        series = sorted(drawing.select(runs, alpha=alpha), key=lambda row: row["chunk_length"])
        style = drawing.series_style(number)
        drawing.points(axes, series, "ms", "bits", _label(alpha, series), **style)
        path = [(row["ms"], row["bits"]) for row in series]
        axes.plot(*zip(*path, strict=True), color=style["color"], linewidth=1)
        for row, place in zip(series, path, strict=True):
            axes.annotate(
                f"{row['chunk_length']:g}", place, xytext=(4, 3), textcoords="offset points",
                color=style["color"], fontsize=8.5,
            )  # fmt: skip
    axes.set(xlabel="time to encode a vector on one core (ms)", ylabel="mean message (bits)")
    drawing.log_axes([axes], "xy")
    remarks = [
        "The number at a point is its chunks' length. Bars are ± 2 standard errors.",
        drawing.not_reached(
            rows, lambda row: f"α = {row['alpha']:g}, d_chunk = {row['d_chunk']:g}"
        ),
    ]
    return drawing.finish(figure, remarks)


STUDY = Study(
    name="bits-time",
    summary="the size of a message against the time to encode it, over d_chunk and alpha",
    full={
        "alpha": [1.1, 1.25, 1.5, 2.0, 4.0],
        "d_chunk": [4, 8, 16, 25, 40, 50, 63],
        "epsilon": 1.0,
        "accountant": "rdp",
        "max_seconds": 0.02,
        "trials": 1000,
        "seed": 0,
    },
    quick={"alpha": [1.5, 2.0], "d_chunk": [8, 25, 200], "trials": 40},
    inputs=("alpha", "d_chunk", "epsilon", "accountant", "max_seconds", "trials", "seed"),
    outputs=(
        "chunk_length",
        "seconds",
        "seconds_se",
        *samples.SIZE_COLUMNS,
        "predicted_seconds",
        "predicted_bits",
        "message_epsilon",
    ),
    points=grid,
    measure=_measure,
    draw=_draw,
)
