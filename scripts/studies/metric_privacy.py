"""Metric privacy: PPR's Laplace mechanism against the discrete Laplace mechanism.

As in the paper, the squared error is summed over coordinates.
"""

import functools
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

import pprnumba as ppr
from studies import baselines, bounds, drawing, samples
from studies.drawing import curve, points, select
from studies.plans import fit_budget
from studies.study import (
    BOUND,
    FORMULA,
    MEASURED,
    NOISIER,
    OK,
    Row,
    Settings,
    Study,
    filled_in,
    grid,
)

DIM, RADIUS = 500, 10_000.0


def _points(settings: Settings) -> Iterator[Row]:
    finer = filled_in(settings["epsilon"], settings["curve_points"])
    for method, kind in ("laplace", FORMULA), ("ppr", BOUND):
        yield from grid(settings, method=method, kind=kind, epsilon=finer, trials=None)
    yield from grid(settings, method=["discrete-laplace", "ppr"], kind=MEASURED)


def _measure(point: Row, rng: np.random.Generator, workers: int | None) -> Row:
    epsilon, budget = point["epsilon"], point["budget"]
    if point["kind"] == FORMULA:
        return {"mse": DIM * (DIM + 1) / epsilon**2}
    if point["kind"] == BOUND:
        return {"mse": bounds.laplace_ppr_mse(epsilon, budget, DIM, RADIUS, point["alpha"])}
    if point["method"] == "ppr":
        codec, columns = fit_budget(functools.partial(ppr.Laplace, radius=RADIUS), DIM, point)
        result = samples.round_trips(codec, RADIUS, point["trials"], rng, workers)
        return result | columns | {"d_chunk": codec.d_chunk}
    rows = samples.on_sphere(point["trials"], DIM, RADIUS, rng)
    outputs = baselines.discrete_laplace(rows, epsilon, RADIUS, budget, rng)
    size = {"bits": baselines.quantized_entropy_bits(outputs), "epsilon_used": epsilon}
    return samples.estimate("mse", samples.squared_errors(outputs, rows)) | size


def _draw(rows: list[Row]) -> Figure:
    budgets = drawing.distinct(rows, "budget")
    title = f"Metric privacy, d = {DIM}, inputs of norm {RADIUS:,g}, α = {rows[0]['alpha']:g}"
    figure, matrix = drawing.panels(
        title, 2, len(budgets), (3.7, 2.8), sharex=True, sharey="row", height_ratios=(2, 1)
    )
    for budget, (error, size) in zip(budgets, matrix.T, strict=True):
        chosen = select(rows, budget=budget)
        for kind, label, style in (
            (FORMULA, "Laplace, uncompressed", drawing.UNCOMPRESSED_STYLE),
            (BOUND, "PPR, the paper's bound (not a run)", drawing.BOUND_STYLE),
        ):
            curve(error, select(chosen, kind=kind), "epsilon", "mse", label, **style)
        for method, status, label, style in (
            ("discrete-laplace", OK, "Discrete Laplace, measured (biased)", drawing.RIVAL_STYLE),
            ("ppr", OK, "PPR, real messages", drawing.PPR_STYLE),
            (
                "ppr",
                NOISIER,
                "PPR, real messages with more noise",
                drawing.hollow(drawing.PPR_STYLE),
            ),
        ):
            runs = select(chosen, kind=MEASURED, method=method, status=status)
            points(error, runs, "epsilon", "mse", label, **style)
            points(size, runs, "epsilon", "bits", label, **style)
        size.axhline(budget, color="0.4", linestyle=":", linewidth=1, label="Budget")
        size.set_xlabel("output ε per unit of distance")
        error.set_title(f"Budget of {budget:g} bits", fontsize=11)
    matrix[0, 0].set_ylabel("squared error of a vector")
    matrix[1, 0].set_ylabel("mean message (bits)")
    matrix[1, 0].set_ylim(bottom=0)
    drawing.log_axes(matrix[0], "xy")
    remarks = [
        "Bars are ± 2 standard errors. Hollow: at the target ε, no plan fits the budget within "
        f"{1000 * rows[0]['max_seconds']:g} ms a vector.",
        "The discrete mechanism's grid follows the paper's count of bits; the size drawn is its "
        "measured entropy.",
        drawing.not_reached(rows, lambda row: f"ε = {row['epsilon']:g} at {row['budget']:g} bits"),
    ]
    return drawing.finish(figure, remarks)


STUDY = Study(
    name="metric-privacy",
    summary="PPR's Laplace mechanism against the discrete Laplace mechanism",
    full={
        "epsilon": [0.02, 0.03, 0.05, 0.08, 0.12, 0.2, 0.3, 0.5],
        "budget": [500, 1000, 1500],
        "alpha": 2.0,
        "max_seconds": 0.004,
        "trials": 2000,
        "curve_points": 40,
        "seed": 0,
    },
    quick={"epsilon": [0.03, 0.05], "budget": [1000], "trials": 100, "curve_points": 2},
    inputs=("method", "kind", "epsilon", "budget", "alpha", "max_seconds", "trials", "seed"),
    outputs=("mse", "mse_se", *samples.SIZE_COLUMNS, "epsilon_used", "d_chunk"),
    points=_points,
    measure=_measure,
    draw=_draw,
)
