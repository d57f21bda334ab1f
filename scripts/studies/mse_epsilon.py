"""Mean estimation: the error against ε, for each budget of bits."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from studies import drawing, mean_estimation
from studies.study import BOUND, Row, Settings, Study, filled_in, grid


def _points(settings: Settings) -> Iterator[Row]:
    finer = filled_in(settings["epsilon"], settings["curve_points"])
    sliced = {"method": "sliced-ppr", "kind": BOUND, "budget": max(settings["budget"])}
    yield from grid(settings, epsilon=finer, trials=None, **sliced)
    yield from mean_estimation.all_points(settings, epsilon=finer)


def _relative(row: Row) -> Row:
    reference = row["gaussian_mse"]
    return row | {"ratio": row["mse"] / reference, "ratio_se": row["mse_se"] / reference}


def _draw(rows: list[Row]) -> Figure:
    budgets = drawing.distinct(rows, "budget")
    figure, matrix = drawing.panels(
        mean_estimation.title(rows), 3, len(budgets), (3, 2.3),
        sharex=True, sharey="row", height_ratios=(3, 3, 2),
    )  # fmt: skip
    for budget, (error, ratio, size) in zip(budgets, matrix.T, strict=True):
        chosen = [_relative(row) for row in drawing.select(rows, budget=budget)]
        for axes, column in (error, "mse"), (ratio, "ratio"):
            mean_estimation.draw_curves(axes, chosen, "epsilon", column)
        for axes, column in (error, "mse"), (ratio, "ratio"), (size, "bits"):
            mean_estimation.draw_runs(axes, chosen, "epsilon", column)
        error.set_title(f"Budget of {budget:g} bits", fontsize=11)
        size.set_xlabel("central ε")
    labels = "MSE per coordinate", "MSE / uncompressed MSE", "mean message (bits)"
    for axes, label in zip(matrix[:, 0], labels, strict=True):
        axes.set_ylabel(label)
    drawing.log_axes(matrix.flat, "xy")
    return drawing.finish(figure, mean_estimation.remarks(rows))


STUDY = Study(
    name="mse-epsilon",
    summary="the error of a private mean against epsilon: PPR, CSGM and the Gaussian mechanism",
    full={
        "epsilon": [0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 6.0],
        "budget": [50, 100, 200, 400],
        **mean_estimation.DEFAULTS,
    },
    quick={"epsilon": [0.5, 1.0], "budget": [200], **mean_estimation.QUICK},
    inputs=mean_estimation.INPUTS,
    outputs=mean_estimation.OUTPUTS,
    points=_points,
    measure=mean_estimation.measure,
    draw=_draw,
)
