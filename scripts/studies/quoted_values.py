"""The four errors that the paper quotes, computed again under its Rényi accountant."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from studies import drawing, mean_estimation
from studies.study import BOUND, FORMULA, Row, Settings, Study

_INPUTS = ("method", "kind", "epsilon", "budget", "published")
_QUOTED = (
    ("ppr", BOUND, 1.0, 50, 0.08173),
    ("csgm", FORMULA, 1.0, 50, 0.1231),
    ("ppr", BOUND, 0.5, 25, 0.3011),
    ("csgm", FORMULA, 0.5, 25, 0.3877),
)


def _points(settings: Settings) -> list[Row]:
    return [dict(zip(_INPUTS, quote, strict=True)) for quote in _QUOTED]


def _measure(point: Row, rng: np.random.Generator, workers: int | None) -> Row:
    mse = mean_estimation.measure(point | {"accountant": "rdp", "alpha": 2.0}, rng, workers)["mse"]
    return {"mse": mse, "percent_off": 100 * (mse / point["published"] - 1)}


def _name(row: Row) -> str:
    return (
        f"{row['method'].upper()} {row['kind']}, epsilon {row['epsilon']:g}, {row['budget']:g} bits"
    )


def _report(rows: list[Row]) -> Iterator[str]:
    for row in rows:
        yield (
            f"{_name(row)}: paper {row['published']:g}, computed {row['mse']:.4g} "
            f"({row['percent_off']:+.2f}%)"
        )


def _draw(rows: list[Row]) -> Figure:
    figure, ((axes,),) = drawing.panels("The paper's quoted MSEs, computed again", 1, 1, (9, 3))
    names = [f"{_name(row)}\n{row['published']:g} → {row['mse']:.4g}" for row in rows]
    axes.axvspan(-1, 1, color="0.93", zorder=0, label="within 1%")
    axes.barh(names, [row["percent_off"] for row in rows], 0.4, color=drawing.BLUE)
    axes.invert_yaxis()
    axes.set_xlabel("computed minus published (% of published)")
    return drawing.finish(figure, [])


STUDY = Study(
    name="quoted-values",
    summary="the four errors that the paper quotes, computed again",
    full={},
    quick={},
    inputs=_INPUTS,
    outputs=("mse", "percent_off"),
    points=_points,
    measure=_measure,
    draw=_draw,
    report=_report,
)
