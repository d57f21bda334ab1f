import math

import mpmath
import numpy as np
import pytest

from pprnumba.privacy.gamma_cells import gamma_cells


@pytest.mark.parametrize("shape", [1, 1.5, 250.5, 5e6 + 0.5])
@pytest.mark.parametrize("log_neglected", [-20, -700])
def test_masses_are_upper_bounds_and_close(shape, log_neglected):
    log_edges, log_masses = gamma_cells(shape, log_neglected)
    assert log_edges[0] == -math.inf
    assert np.all(np.diff(log_edges) > 0)
    assert log_masses[0] <= log_neglected
    assert 1 <= np.exp(log_masses).sum() < 1.02

    def log_mass(low, high):
        def log_density(log_value):
            return shape * log_value - mpmath.exp(log_value) - mpmath.loggamma(shape)

        peak = max(log_density(mpmath.mpf(low)), log_density(mpmath.mpf(high)))
        scaled = mpmath.quad(
            lambda point: mpmath.exp(log_density(point) - peak),
            mpmath.linspace(low, high, 4),
            method="gauss-legendre",
        )
        return peak + mpmath.log(scaled)

    with mpmath.workdps(20):
        for cell in [1, 300, 1000, 1700, len(log_edges) - 2]:
            assert log_mass(log_edges[cell], log_edges[cell + 1]) <= log_masses[cell]
        reach = 3 / math.sqrt(shape)
        assert log_mass(log_edges[1] - reach, log_edges[1]) <= log_masses[0]
        assert log_mass(log_edges[-1], log_edges[-1] + reach) <= log_masses[-1]
