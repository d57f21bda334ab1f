"""The methods of private mean estimation, as the two studies of its error run and draw them.

All have the point's accountant, and zero-out neighbours. The error is per coordinate.
"""

import functools
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from studies import baselines, bounds, drawing, samples
from studies.drawing import curve, points, select
from studies.plans import fit_budget
from studies.samples import CLIENTS, DELTA, DIM
from studies.study import BOUND, FORMULA, MEASURED, NOISIER, OK, Row, Settings, grid

INPUTS = (
    "method",
    "kind",
    "epsilon",
    "budget",
    "accountant",
    "alpha",
    "max_seconds",
    "trials",
    "seed",
)
OUTPUTS = (
    "mse",
    "mse_se",
    "gaussian_mse",
    *samples.SIZE_COLUMNS,
    "epsilon_used",
    "d_chunk",
    "message_epsilon",
)
DEFAULTS = {
    "accountant": "rdp",
    "alpha": 2.0,
    "max_seconds": 0.004,
    "trials": 10,
    "curve_points": 24,
    "seed": 0,
}
QUICK = {"max_seconds": 0.0003, "trials": 2, "curve_points": 0}

# The chunk of the paper's sliced curve.
PAPER_D_CHUNK = 50

_ACCOUNTANT_NAMES = {"rdp": "Rényi", "exact": "exact"}


def all_points(settings: Settings, **curve_axis: list[float]) -> Iterator[Row]:
    """Yield the curves' points, on the finer axis given, and then the runs."""
    for method, kind in ("gaussian", FORMULA), ("csgm", FORMULA), ("ppr", BOUND):
        yield from grid(settings, method=method, kind=kind, trials=None, **curve_axis)
    yield from grid(settings, method=["csgm", "ppr"], kind=MEASURED)


def measure(point: Row, rng: np.random.Generator, workers: int | None) -> Row:
    """Return a method's error, beside that of the uncompressed Gaussian mechanism."""
    problem = point["epsilon"], DELTA, CLIENTS, DIM
    method, budget, accountant = point["method"], point["budget"], point["accountant"]
    gaussian = bounds.gaussian_mse(*problem, accountant)
    if point["kind"] == MEASURED:
        result = _run_csgm(point, rng) if method == "csgm" else _run_ppr(point, rng, workers)
    elif point["kind"] == BOUND:
        d_chunk = PAPER_D_CHUNK if method == "sliced-ppr" else None
        mse = bounds.gaussian_ppr_mse(*problem, budget, accountant, point["alpha"], d_chunk)
        result = {"mse": mse, "d_chunk": d_chunk}
    elif method == "csgm":
        result = {"mse": baselines.csgm_mse(*problem, budget, accountant)}
    else:
        result = {"mse": gaussian}
    return result | {"gaussian_mse": gaussian}


# In both runs the coordinates' errors are independent, so each is one sample of the MSE.


def _run_csgm(point: Row, rng: np.random.Generator) -> Row:
    epsilon, budget = point["epsilon"], point["budget"]
    sigma = baselines.csgm_sigma(epsilon, DELTA, CLIENTS, DIM, budget, point["accountant"])
    errors, bits = [], []
    for _ in range(point["trials"]):
        rows = samples.signs(CLIENTS, DIM, rng)
        run = baselines.csgm(rows, budget, sigma, rng)
        errors.append((run.estimate - rows.mean(axis=0)) ** 2)
        bits.append(run.bits)
    return samples.estimate("mse", errors) | samples.sizes(bits) | {"epsilon_used": epsilon}


def _run_ppr(point: Row, rng: np.random.Generator, workers: int | None) -> Row:
    mechanism = functools.partial(samples.mean_mechanism, accountant=point["accountant"])
    codec, columns = fit_budget(mechanism, DIM, point)
    errors, bits = [], []
    for _ in range(point["trials"]):
        rows = samples.signs(CLIENTS, DIM, rng)
        batch = samples.send(codec, rows, rng, workers)
        errors.append((batch.mean() - rows.mean(axis=0)) ** 2)
        bits.append(batch.bits)
    plan = {"d_chunk": codec.d_chunk, "message_epsilon": codec.privacy(DELTA).message_epsilon}
    return samples.estimate("mse", errors) | samples.sizes(bits) | columns | plan


def title(rows: list[Row]) -> str:
    """Describe the workload."""
    accountant = _ACCOUNTANT_NAMES.get(rows[0]["accountant"], rows[0]["accountant"])
    return (
        f"Private mean of {CLIENTS} vectors, d = {DIM}, δ = {DELTA:g}, α = {rows[0]['alpha']:g}; "
        f"{accountant} accountant and zero-out neighbours for every method"
    )


def remarks(rows: list[Row]) -> list[str]:
    """Explain the bars, the hollow points and the missing ones."""
    limit = f"{1000 * rows[0]['max_seconds']:g} ms"
    hollow = f" Hollow: at the target ε, no plan fits the budget within {limit} a vector."
    return [
        "Bars are ± 2 standard errors." + (hollow if select(rows, status=NOISIER) else ""),
        drawing.not_reached(rows, lambda row: f"ε = {row['epsilon']:g} at {row['budget']:g} bits"),
    ]


def draw_runs(axes: Axes, rows: list[Row], x: str, y: str) -> None:
    """Draw what was really run."""
    runs = select(rows, kind=MEASURED)
    fitting, noisier = (select(runs, method="ppr", status=status) for status in (OK, NOISIER))
    points(axes, select(runs, method="csgm"), x, y, "CSGM, measured", **drawing.RIVAL_STYLE)
    points(axes, fitting, x, y, "PPR, real messages", **drawing.PPR_STYLE)
    label = "PPR, real messages with more noise"
    points(axes, noisier, x, y, label, **drawing.hollow(drawing.PPR_STYLE))


def draw_curves(axes: Axes, rows: list[Row], x: str, y: str) -> None:
    """Draw the formulas and the bounds."""
    sliced = {"color": drawing.GREEN, "linestyle": ":", "linewidth": 2}
    for method, kind, label, style in (
        ("gaussian", FORMULA, "Gaussian, uncompressed", drawing.UNCOMPRESSED_STYLE),
        ("csgm", FORMULA, "CSGM, formula", {"color": drawing.VERMILION, "linewidth": 1}),
        ("ppr", BOUND, "PPR, the paper's bound (not a run)", drawing.BOUND_STYLE),
        ("sliced-ppr", BOUND, f"The bound in chunks of {PAPER_D_CHUNK} (not a run)", sliced),
    ):
        curve(axes, select(rows, method=method, kind=kind), x, y, label, **style)
