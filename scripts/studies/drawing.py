"""What the figures share: colours, axes, and how runs, formulas and bounds are told apart."""

import math
import textwrap
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from studies.study import UNREACHABLE, Row

# Okabe and Ito's palette for colour-blind readers. A series also has a marker of its own.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK = COLORS = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000",
)  # fmt: skip
_MARKERS = "os^Dv<>PX*"

UNCOMPRESSED_STYLE = {"color": BLACK, "linewidth": 1.0, "zorder": 1}
BOUND_STYLE = {"color": SKY, "linestyle": "--", "linewidth": 2.2, "zorder": 0.9}
PPR_STYLE = {"color": BLUE, "marker": "o", "zorder": 3}
RIVAL_STYLE = {"color": VERMILION, "marker": "s", "markersize": 4}


def series_style(number: int) -> dict[str, Any]:
    """Return a colour and a marker; no two of the first 70 series have both the same."""
    return {"color": COLORS[number % len(COLORS)], "marker": _MARKERS[number % len(_MARKERS)]}


def select(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    """Return the rows with these values."""
    return [row for row in rows if all(row[name] == value for name, value in wanted.items())]


def distinct(rows: Iterable[Row], column: str) -> list[Any]:
    """Return the values in a column of numbers, in order."""
    return sorted({row[column] for row in rows if not math.isnan(row[column])})


def panels(title: str, down: int, across: int, size: tuple[float, float], **sharing: Any) -> Any:
    """Return a figure of at least 9 by 5 inches, and its matrix of axes of about `size` each."""
    inches = max(9, across * size[0]), max(5, down * size[1] + 1.2)
    figure = Figure(figsize=inches, layout="constrained")
    figure.suptitle(title, fontsize=12)
    matrix = figure.subplots(down, across, squeeze=False, **sharing)
    for axes in matrix.flat:
        axes.grid(color="0.9")
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    return figure, matrix


def curve(axes: Axes, rows: list[Row], x: str, y: str, label: str, **style: Any) -> None:
    """Draw a formula or a bound, as a line without markers."""
    if rows := _drawable(rows, x, y):
        axes.plot(_column(rows, x), _column(rows, y), label=label, **style)


def points(axes: Axes, rows: list[Row], x: str, y: str, label: str | None, **style: Any) -> None:
    """Draw measurements, with bars of two standard errors where the table has them."""
    if rows := _drawable(rows, x, y):
        x_bars, y_bars = (
            2 * _column(rows, f"{name}_se") if f"{name}_se" in rows[0] else None for name in (x, y)
        )
        style = {"linestyle": "none", "markersize": 5, "linewidth": 1.1, "capsize": 2} | style
        axes.errorbar(_column(rows, x), _column(rows, y), y_bars, x_bars, label=label, **style)


def hollow(style: dict[str, Any]) -> dict[str, Any]:
    """Return the style of points that need a caveat."""
    return style | {"markerfacecolor": "white", "markersize": 6}


def log_axes(chosen: Iterable[Axes], which: str) -> None:
    """Give the axes named in `which` a log scale with plain numbers, once their data are drawn."""
    for axes in chosen:
        for name in which:
            low, high = getattr(axes.dataLim, f"interval{name}")
            if not 0 < high < math.inf:
                continue
            axes.set(**{f"{name}scale": "log"})
            axis = getattr(axes, f"{name}axis")
            wide = high > 500 * (low if low > 0 else axis.get_minpos())
            axis.set_major_locator(ticker.LogLocator(subs=(1,) if wide else (1, 2, 5)))
            axis.set_major_formatter(ticker.FuncFormatter(_tick))
            axis.set_minor_formatter(ticker.NullFormatter())


def finish(figure: Figure, remarks: Iterable[str], columns: int = 3) -> Figure:
    """Put one legend for all the panels below them, with the remarks as its heading."""
    entries = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    width = int(13 * figure.get_figwidth())
    text = "\n".join(textwrap.fill(remark, width) for remark in remarks if remark)
    if entries:
        figure.legend(
            entries.values(), entries.keys(), loc="outside lower center", ncols=columns,
            frameon=False, title=text, title_fontsize=9.5, fontsize=10,
        )  # fmt: skip
    else:
        figure.supxlabel(text, fontsize=9.5)
    return figure


def not_reached(rows: list[Row], describe: Callable[[Row], str], most: int = 10) -> str:
    """Return a remark that names the points that could not be run, and why; or an empty one."""
    missed = select(rows, status=UNREACHABLE)
    names = [f"{describe(row)} ({row['note'].partition(':')[0]})" for row in missed[:most]]
    more = f"; and {len(missed) - most} more in the CSV" if len(missed) > most else ""
    return f"Not run: {'; '.join(names)}{more}." if missed else ""


def _tick(value: float, position: int) -> str:
    if value < 1e6:
        return f"{value:,g}"
    mantissa, _, exponent = f"{value:.0e}".partition("e")
    factor = "" if mantissa == "1" else rf"{mantissa}\times"
    return f"${factor}10^{{{int(exponent)}}}$"


def _drawable(rows: list[Row], x: str, y: str) -> list[Row]:
    finite = (row for row in rows if math.isfinite(row[x]) and math.isfinite(row[y]))
    return sorted(finite, key=lambda row: row[x])


def _column(rows: list[Row], name: str) -> np.ndarray:
    return np.array([row[name] for row in rows])
