import math
from fractions import Fraction

import pytest

from pprnumba.privacy import rounding


@pytest.mark.parametrize("value", [Fraction(1, 3), Fraction(1, 10), Fraction(1, 10**400)])
def test_directed_rounding_gives_the_two_neighbours(value):
    down, up = rounding.round_down(value), rounding.round_up(value)
    assert down < value < up
    assert math.nextafter(down, math.inf) == up


def test_floats_are_left_alone_and_overflow_is_infinite():
    assert rounding.round_up(Fraction(0.1)) == rounding.round_down(Fraction(0.1)) == 0.1
    assert rounding.round_up(Fraction(10**400)) == math.inf


@pytest.mark.parametrize("edge", [1e-300, 0.3, 7e250])
def test_boundary_stays_on_its_side(edge):
    below = rounding.boundary(lambda x: x < edge, rounding.SMALLEST, rounding.LARGEST)
    above = rounding.boundary(lambda x: x > edge, rounding.LARGEST, rounding.SMALLEST)
    assert edge * (1 - 1e-14) < below < edge < above < edge * (1 + 1e-14)


def test_calibration_refuses_when_nothing_is_private():
    assert rounding.least_epsilon(lambda epsilon: False) == math.inf
    with pytest.raises(ValueError, match="too small"):
        rounding.largest_mu(lambda mu: False)
