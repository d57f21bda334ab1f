"""privUnit: what the factor 2α costs, at the same ε against the server."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

import pprnumba as ppr
from pprnumba.privacy.privunit import privunit_cap
from studies import baselines, drawing, samples
from studies.drawing import curve, points, select
from studies.plans import practical_codec
from studies.study import FORMULA, MEASURED, Row, Settings, Study, UnreachableError, filled_in, grid


def _points(settings: Settings) -> Iterator[Row]:
    finer = filled_in(settings["epsilon"], settings["curve_points"])
    for method in {"method": "privunit", "alpha": None}, {"method": "ppr"}:
        yield from grid(settings, kind=FORMULA, epsilon=finer, trials=None, **method)
        yield from grid(settings, kind=MEASURED, **method)


def _measure(point: Row, rng: np.random.Generator, workers: int | None) -> Row:
    epsilon, alpha, dim = point["epsilon"], point["alpha"], point["dim"]
    compressed = point["method"] == "ppr"
    try:
        used = ppr.PrivUnit.for_message(epsilon, alpha=alpha).epsilon if compressed else epsilon
        shrink = privunit_cap(used, dim).shrink
    except ValueError as error:
        raise UnreachableError(f"refused: {error}") from None
    if point["kind"] == FORMULA:
        result = {"mse": 1 / shrink**2 - 1}
    elif compressed:
        codec = practical_codec(lambda: ppr.PrivUnit(used), dim, point["max_seconds"], alpha=alpha)
        result = samples.round_trips(codec, 1.0, point["trials"], rng, workers)
    else:
        errors = []
        for count in samples.blocks(point["trials"], dim):
            rows = samples.on_sphere(count, dim, 1.0, rng)
            errors.append(samples.squared_errors(baselines.privunit(rows, used, 1.0, rng), rows))
        result = samples.estimate("mse", np.concatenate(errors))
    return result | {"epsilon_used": used}


def _name(row: Row) -> str:
    return f"PPR, α = {row['alpha']:g}" if row["method"] == "ppr" else "Uncompressed privUnit"


def _draw(rows: list[Row]) -> Figure:
    dim = rows[0]["dim"]
    title = f"privUnit on unit vectors, d = {dim:g}: PPR runs it at ε / 2α"
    figure, ((error, size),) = drawing.panels(title, 1, 2, (5.2, 4.2))
    groups = [(select(rows, method="privunit"), {"color": drawing.BLACK, "marker": "x"})]
    for number, alpha in enumerate(drawing.distinct(rows, "alpha")):
        groups.append((select(rows, alpha=alpha), drawing.series_style(number)))
    for series, style in groups:
        runs = select(series, kind=MEASURED)
        formula = select(series, kind=FORMULA)
        curve(error, formula, "epsilon", "mse", "", color=style["color"], linewidth=1)
        if runs:
            points(error, runs, "epsilon", "mse", _name(runs[0]), **style)
            points(size, runs, "epsilon", "bits", _name(runs[0]), **style)
    error.set(xlabel="message ε (against the server)", ylabel="squared error of a vector")
    size.set(xlabel="message ε (against the server)", ylabel="mean message (bits)")
    size.set_ylim(bottom=0)
    drawing.log_axes([error, size], "x")
    drawing.log_axes([error], "y")
    remarks = [
        "Points are measured, ± 2 standard errors; lines are the formula. Uncompressed, a vector "
        f"is {32 * dim:,.0f} bits as float32.",
        drawing.not_reached(
            select(rows, kind=MEASURED), lambda row: f"{_name(row)}, ε = {row['epsilon']:g}"
        ),
    ]
    return drawing.finish(figure, remarks, columns=5)


STUDY = Study(
    name="privunit",
    summary="privUnit's error and size against the message epsilon, for several alphas",
    full={
        "alpha": [1.1, 1.5, 2.0, 4.0],
        "epsilon": [1.0, 2.0, 4.0, 8.0, 16.0, 24.0],
        "dim": 500,
        "max_seconds": 0.02,
        "trials": 2000,
        "curve_points": 24,
        "seed": 0,
    },
    quick={"alpha": [1.5, 2.0], "epsilon": [2.0, 8.0], "dim": 50, "trials": 200, "curve_points": 2},
    inputs=("method", "kind", "epsilon", "alpha", "dim", "max_seconds", "trials", "seed"),
    outputs=("mse", "mse_se", *samples.SIZE_COLUMNS, "epsilon_used"),
    points=_points,
    measure=_measure,
    draw=_draw,
)
