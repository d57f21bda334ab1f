"""Rounding and root finding that err in a chosen direction."""

import math
import sys
from collections.abc import Callable
from fractions import Fraction

#: Relative allowance for the error of a formula evaluated in floats. The worst one in this
#: package, the Gaussian curve far in its tail, is good to a few parts in 10¹².
MARGIN = 1e-10

SMALLEST = sys.float_info.min
LARGEST = sys.float_info.max


def round_up(value: Fraction) -> float:
    """Return the least float that is not below `value`, which must not be negative."""
    if value > LARGEST:
        return math.inf
    nearest = float(value)
    return nearest if nearest >= value else math.nextafter(nearest, math.inf)


def round_down(value: Fraction) -> float:
    """Return the greatest float that is not above `value`."""
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def boundary(
    holds: Callable[[float], bool], inside: float, outside: float, tolerance: float = 1e-15
) -> float:
    """Move `inside` towards `outside` for as long as `holds` stays true.

    Both ends are positive, in either order, and bisection is on a logarithmic scale, down to the
    relative `tolerance`. The result is `inside` itself or a point where `holds` was seen to be
    true, so noise in `holds` cannot carry it to the wrong side.
    """
    while True:
        low, high = (inside, outside) if inside < outside else (outside, inside)
        middle = math.sqrt(low) * math.sqrt(high)
        if high - low <= tolerance * low or not low < middle < high:
            return inside
        if holds(middle):
            inside = middle
        else:
            outside = middle


def least_epsilon(is_private: Callable[[float], bool], tolerance: float = 1e-15) -> float:
    """Return the least ε that passes `is_private`, or infinity if no float does."""
    if is_private(0.0):
        return 0.0
    if not is_private(LARGEST):
        return math.inf
    return boundary(is_private, LARGEST, SMALLEST, tolerance)


def largest_mu(is_private: Callable[[float], bool]) -> float:
    """Return the largest μ that passes `is_private`, less a margin.

    The margin keeps the guarantee when a caller turns μ into a noise deviation and back.
    """
    mu = boundary(is_private, SMALLEST, LARGEST, 1e-13) * (1 - MARGIN)
    if not is_private(mu):
        raise ValueError("epsilon and delta are too small for any noise that a float can hold")
    return mu
