"""The ratio of N(x, s² I) to the proposal N(0, s² (1 + ρ) I).

For the standardised candidate n the gap is (ρ/2) ‖n − mode‖². Every term is non-negative, so a
bound on the first 16 already rejects most candidates.
"""

import math

import numpy as np

from pprnumba.kernels.draws import draw_normal, within
from pprnumba.kernels.interface import Ratio, Target, keep, positions_from
from pprnumba.kernels.jit import Array, Lanes, Record, Stream, inline, kernel
from pprnumba.kernels.lane_type import LANES
from pprnumba.kernels.lanes import gather, load, multiply_add, splat, total, where
from pprnumba.kernels.ratios.bins import (
    EDGES,
    approximate_quantiles,
    byte_offset,
    quantile_per_offset,
)
from pprnumba.kernels.stream import GROUP, top_bytes

# The screen draws a mode in to the start of the outer bins, which only shortens distances.
_REACH = float(EDGES[-2])
_CELLS = 512


def _overshoots() -> Array:
    """For a mode in each cell of a grid, the most by which a screened term exceeds a true one.

    In each bin the excess is convex in the mode, so the ends of a cell bound its inside.
    """
    modes = np.linspace(-_REACH, _REACH, _CELLS + 1)[:, None]
    nearest = np.clip(modes, EDGES[:-1], EDGES[1:])
    excess = ((approximate_quantiles() - modes) ** 2 - (nearest - modes) ** 2).max(axis=1)
    return np.maximum(excess, np.append(excess[1:], excess[-1])) + 2e-4  # for float32 rounding


_OVERSHOOT = _overshoots()


@kernel
def prepare(target: Target, x: Array, parameters: Array, private: Record) -> float:
    """`parameters` are s and ρ. `coarse` gets the modes, and then a tolerance for each group."""
    size, deviation, rho = len(x), parameters[0], parameters[1]
    weight = target.constants[0] = rho / 2
    scale = math.sqrt(1 + rho) / (deviation * rho)
    squares = 0.0
    for group in range((size + GROUP - 1) // GROUP):
        overshoot = 0.0
        for position in range(group * GROUP, min(size, (group + 1) * GROUP)):
            mode = target.fine[position] = x[position] * scale
            squares += mode * mode
            drawn_in = target.coarse[position] = min(max(mode, -_REACH), _REACH)
            overshoot += _OVERSHOOT[np.uint64((drawn_in + _REACH) * (_CELLS / (2 * _REACH)))]
        target.coarse[size + group] = weight * overshoot + 2e-5  # for rounding in the slack
    return size / 2 * math.log1p(rho) + squares * weight * rho / (1 + rho)


@kernel
def gap(target: Target, stream: Stream, index: int) -> float:
    """See `kernels.interface`."""
    draw_normal(stream, index, target.size, target.scratch)
    squares = splat(0, np.float64)
    for start in range(0, target.size, LANES):
        error = within(load(target.scratch, start) - load(target.fine, start), start, target.size)
        squares += error * error
    return target.constants[0] * total(squares)


@inline
def _word_terms(words: Lanes, modes: Array, first: int, size: int) -> Lanes:
    squares = splat(0, np.float32)
    for byte in range(4):
        if first + byte < size:
            offset = byte_offset(words, byte)
            error = multiply_add(offset, quantile_per_offset(offset), -modes[first + byte])
            squares = multiply_add(error, error, squares)
    return squares


@inline
def _group_floor(target: Target, stream: Stream, indices: Lanes, group: int, size: int) -> Lanes:
    """Lower bounds on one group's share of eight gaps, counting coordinates below `size`."""
    words = top_bytes(stream, indices, group)
    modes = target.coarse[group * GROUP :]
    squares = (_word_terms(words[0], modes, 0, size) + _word_terms(words[1], modes, 4, size)) + (
        _word_terms(words[2], modes, 8, size) + _word_terms(words[3], modes, 12, size)
    )
    floor = multiply_add(squares, target.constants[0], -target.coarse[target.size + group])
    return where(floor > 0, floor, 0)


@kernel
def screen(target: Target, stream: Stream, points: Record, count: int) -> int:
    """See `kernels.interface`. Each group of coordinates sees only the survivors of the last."""
    kept = 0
    for start in range(0, count, LANES):
        floor = _group_floor(target, stream, load(points.index, start), 0, target.size)
        slack = load(points.slack, start) - floor
        kept = keep(points, kept, positions_from(start), slack, count - start)
    group = 1
    while kept and group * GROUP < target.size:
        count, kept = kept, 0
        for start in range(0, count, LANES):
            positions = load(points.kept, start)
            indices = gather(points.index, positions)
            floor = _group_floor(target, stream, indices, group, target.size - group * GROUP)
            kept = keep(points, kept, positions, load(points.slack, start) - floor, count - start)
        group += 1
    return kept


RATIO = Ratio(prepare, screen, gap)
