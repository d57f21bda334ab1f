import math

import numpy as np
import pytest
from scipy import special

from pprnumba.privacy import size


@pytest.mark.parametrize("alpha", [1.001, 1.05, 1.5, 2, 3, 10, 1e6])
def test_refined_bound_is_the_minimum_and_beats_the_simple_one(alpha):
    powers = np.linspace(0, min(1, alpha - 1 - 1e-12), 20_001)[1:]
    moments = special.gamma(1 - (powers + 1) / alpha) * special.gamma(powers + 1)
    overheads = np.log2(1 + moments / special.gamma(1 - 1 / alpha) ** (powers + 1)) / powers
    refined = size.refined_log_index_bound(5, alpha)
    assert refined == pytest.approx(5 + overheads.min(), rel=1e-7)
    assert refined < size.simple_log_index_bound(5, alpha)


def test_limits_of_alpha():
    assert size.refined_log_index_bound(0, 1e300) == pytest.approx(1)
    assert size.refined_log_index_bound(0, math.inf) == 1
    assert size.simple_log_index_bound(0, math.inf) == math.log2(3.56)
    alpha = math.nextafter(1, 2)
    assert 0 < size.refined_log_index_bound(0, alpha) < size.simple_log_index_bound(0, alpha)


@pytest.mark.parametrize("alpha", [2, 4])
def test_refined_bound_holds_in_simulation(alpha):
    rng = np.random.default_rng(6)
    times = rng.exponential(size=(1000, 2000)).cumsum(axis=1)
    # The mechanism is the proposal restricted to an eighth of its mass: 3 bits of divergence.
    weights = (rng.random(times.shape) < 1 / 8) / times**alpha
    mean_log_index = np.mean(weights @ np.log2(np.arange(1, 2001)) / weights.sum(axis=1))
    assert 0 < size.refined_log_index_bound(3, alpha) - mean_log_index < 2.5


@pytest.mark.parametrize("success", [0.9, 0.1, 1e-3])
def test_code_lengths_stay_under_their_bounds(success):
    indices = np.arange(1, 50_000)
    law = success * (1 - success) ** (indices - 1)
    mean_log_index = law @ np.log2(indices)
    widths = np.floor(np.log2(indices))
    elias = law @ (widths + 2 * np.floor(np.log2(widths + 1)) + 1)
    exponent = 1 + 1 / mean_log_index
    zipf = law @ np.ceil(exponent * np.log2(indices) + np.log2(special.zeta(exponent)))
    assert 0 <= size.elias_delta_size_bound(mean_log_index) - elias < 3
    assert 0 <= size.zipf_size_bound(mean_log_index) - zipf < 2


@pytest.mark.parametrize("bound", [size.simple_log_index_bound, size.refined_log_index_bound])
def test_bad_arguments_are_named(bound):
    with pytest.raises(ValueError, match="alpha"):
        bound(1, 1)
    with pytest.raises(ValueError, match="divergence_bits"):
        bound(-1, 2)
