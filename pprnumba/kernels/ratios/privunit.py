"""The ratio of privUnit to the uniform law on the sphere: one value in a cap, another outside."""

import math

import numpy as np

from pprnumba.kernels.draws import draw_normal, squared_norm, within
from pprnumba.kernels.interface import Ratio, Target, keep_all, keep_positive
from pprnumba.kernels.jit import Array, Lanes, Record, Stream, inline, kernel
from pprnumba.kernels.lane_type import LANES
from pprnumba.kernels.lanes import (
    convert,
    load,
    multiply_add,
    splat,
    sqrt,
    store,
    total,
    where,
)
from pprnumba.kernels.private import uniform
from pprnumba.kernels.ratios.bins import (
    EDGES,
    approximate_quantiles,
    byte_offset,
    quantile_per_offset,
)
from pprnumba.kernels.stream import GROUP, top_bytes

# The screen's doubt grows as the root of the dimension; past this it rejects too few to pay.
LONGEST_SCREENED = 8192

# A coordinate exceeds its approximate quantile by at most _ABOVE + _STEEP / (_END − offset), and
# is nearer to zero than it by at most _BELOW. The 1e-4 in each covers float32 rounding.
_STEEP, _END = 0.44, 127.578125
_QUANTILES = approximate_quantiles()
_ABOVE = float(np.max(EDGES[1:] - _QUANTILES - _STEEP / (_END - (np.arange(256) - 127.5)))) + 1e-4
_BELOW = float(np.max(_QUANTILES[128:] - EDGES[128:-1])) + 1e-4


@kernel
def prepare(target: Target, x: Array, parameters: Array, private: Record) -> float:
    """`parameters` are the radius, γ, and the log ratio inside and outside the cap.

    A vector inside the ball is rounded privately to one of the two poles on its line.
    """
    size, radius = len(x), parameters[0]
    largest = 0.0
    for value in x:
        largest = max(largest, abs(value))
    for position in range(size):
        target.fine[position] = x[position] / largest if largest else 1.0
    length = math.sqrt(squared_norm(target.fine, size))
    sign = 1 if uniform(private) < (1 + length * largest / radius) / 2 else -1
    for position in range(size):
        target.coarse[position] = target.fine[position] = target.fine[position] * (sign / length)
    spread = 0.0
    for position in range(size):
        spread += abs(target.fine[position])
    target.coarse[size] = target.coarse[size + 1] = target.coarse[size + 2] = 0
    target.constants[2] = spread * _ABOVE + parameters[1] * _BELOW * math.sqrt(size + 3)
    target.constants[0], target.constants[1] = parameters[1], parameters[2] - parameters[3]
    return parameters[2]


@kernel
def gap(target: Target, stream: Stream, index: int) -> float:
    """See `kernels.interface`."""
    size, normals = target.size, target.scratch
    draw_normal(stream, index, size, normals)
    products = splat(0, np.float64)
    for start in range(0, size, LANES):
        products += within(load(normals, start) * load(target.fine, start), start, size)
    inside = total(products) >= target.constants[0] * math.sqrt(squared_norm(normals, size))
    return 0.0 if inside else target.constants[1]


@inline
def _word_bounds(words: Lanes, pole: Array, first: int, size: int) -> tuple[Lanes, Lanes]:
    """Four coordinates' terms of an upper bound on ⟨n, pole⟩, and their approximate squares.

    Where the pole is negative the byte is mirrored. Past the last coordinate it is set mid-range.
    """
    products = squares = splat(0, np.float32)
    if first < size:
        present = (1 << 8 * min(size - first, 4)) - 1
        flips = 0x80808080 & ~present
        for byte in range(4):
            flips |= 0xFF << 8 * byte if pole[first + byte] < 0 else 0
        words = (words & present) ^ flips
        for byte in range(4):
            offset = byte_offset(words, byte)
            quantile = offset * quantile_per_offset(offset)
            most = quantile + _STEEP / (_END - offset)
            products = multiply_add(most, abs(pole[first + byte]), products)
            squares = multiply_add(quantile, quantile, squares)
    return products, squares


@kernel
def screen(target: Target, stream: Stream, points: Record, count: int) -> int:
    """See `kernels.interface`. It finds the candidates that are surely outside the cap."""
    size, gamma = target.size, target.constants[0]
    if size > LONGEST_SCREENED:
        return keep_all(target, stream, points, count)
    for start in range(0, count, LANES):
        indices = load(points.index, start)
        products = squares = splat(0, np.float64)
        for group in range((size + GROUP - 1) // GROUP):
            words = top_bytes(stream, indices, group)
            pole, left = target.coarse[group * GROUP :], size - group * GROUP
            a, b = _word_bounds(words[0], pole, 0, left), _word_bounds(words[1], pole, 4, left)
            c, d = _word_bounds(words[2], pole, 8, left), _word_bounds(words[3], pole, 12, left)
            products += convert((a[0] + b[0]) + (c[0] + d[0]), np.float64)
            squares += convert((a[1] + b[1]) + (c[1] + d[1]), np.float64)
        slack = load(points.slack, start)
        outside = products + target.constants[2] < gamma * sqrt(squares)
        store(points.slack, start, where(outside, slack - (target.constants[1] - 2e-5), slack))
    return keep_positive(points, count, True)


RATIO = Ratio(prepare, screen, gap)
