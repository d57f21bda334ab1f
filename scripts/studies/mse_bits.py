"""Mean estimation: the error against the size of a message, for each ε."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from studies import drawing, mean_estimation
from studies.study import Row, Settings, Study, filled_in


def _points(settings: Settings) -> Iterator[Row]:
    finer = filled_in(settings["budget"], settings["curve_points"])
    return mean_estimation.all_points(settings, budget=finer)


def _draw(rows: list[Row]) -> Figure:
    epsilons = drawing.distinct(rows, "epsilon")
    down = 1 if len(epsilons) < 4 else 2
    across = -(-len(epsilons) // down)
    figure, matrix = drawing.panels(mean_estimation.title(rows), down, across, (5.2, 3))
    for epsilon, axes in zip(epsilons, matrix.flat, strict=False):
        chosen = drawing.select(rows, epsilon=epsilon)
        mean_estimation.draw_curves(axes, chosen, "budget", "mse")
        mean_estimation.draw_runs(axes, chosen, "bits", "mse")
        axes.set_title(f"central ε = {epsilon:g}", fontsize=11)
        axes.set(xlabel="mean message (bits)", ylabel="MSE per coordinate")
        drawing.log_axes([axes], "x")
        if axes.dataLim.ymax > 4 * axes.dataLim.ymin:
            drawing.log_axes([axes], "y")
    for axes in matrix.flat[len(epsilons) :]:
        axes.remove()
    return drawing.finish(figure, mean_estimation.remarks(rows))


STUDY = Study(
    name="mse-bits",
    summary="the error of a private mean against the size of a message",
    full={
        "epsilon": [0.25, 0.5, 1.0, 2.0],
        "budget": [25, 50, 100, 200, 400, 1000],
        **mean_estimation.DEFAULTS,
        "trials": 20,
    },
    quick={"epsilon": [1.0], "budget": [50, 200], **mean_estimation.QUICK},
    inputs=mean_estimation.INPUTS,
    outputs=mean_estimation.OUTPUTS,
    points=_points,
    measure=mean_estimation.measure,
    draw=_draw,
)
