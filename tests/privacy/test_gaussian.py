import math

import dp_accounting
import mpmath
import numpy as np
import pytest

from pprnumba.privacy import gaussian_delta, gaussian_epsilon, gaussian_mu
from pprnumba.privacy.gaussian import ACCOUNTANTS

MUS = [1e-30, 1e-9, 1e-4, 0.0199, 0.02, 0.3, 1, 10, 1e3, 1e9, 1e15]
DELTAS = [0.3, 1e-6, 1e-30, 1e-300]
EPSILONS = [0.001, 0.05, 1, 6, 100]


def true_delta(mu, epsilon):
    with mpmath.workdps(100):
        mu, epsilon = mpmath.mpf(mu), mpmath.mpf(epsilon)
        first = mpmath.ncdf(mu / 2 - epsilon / mu)
        return first - mpmath.exp(epsilon) * mpmath.ncdf(-mu / 2 - epsilon / mu)


def test_delta_is_just_above_the_true_curve():
    rng = np.random.default_rng(1)
    for _ in range(500):
        mu = 10 ** rng.uniform(-9, 2)
        epsilon = mu * (rng.uniform(-min(mu / 2, 8), 35) + mu / 2)
        truth = true_delta(mu, epsilon)
        assert truth <= gaussian_delta(mu, epsilon) <= truth * (1 + 1e-9)


@pytest.mark.parametrize("mu", MUS)
@pytest.mark.parametrize("delta", DELTAS)
def test_epsilon_is_private_and_least(mu, delta):
    epsilon = gaussian_epsilon(mu, delta)
    assert true_delta(mu, epsilon) <= delta
    assert epsilon == 0 or true_delta(mu, epsilon * (1 - 1e-8)) > delta


@pytest.mark.parametrize("epsilon", [1e-9, *EPSILONS, 1e9])
@pytest.mark.parametrize("delta", DELTAS)
def test_exact_mu_is_private_and_largest(epsilon, delta):
    mu = gaussian_mu(epsilon, delta)
    assert true_delta(mu, epsilon) <= delta < true_delta(mu * (1 + 1e-9), epsilon)
    sigma = 31.7 / mu
    assert gaussian_epsilon(31.7 / sigma, delta) <= epsilon


@pytest.mark.parametrize("epsilon", EPSILONS)
@pytest.mark.parametrize("delta", [1e-3, 1e-6, 1e-12])
def test_exact_curve_agrees_with_dp_accounting(epsilon, delta):
    sigma = dp_accounting.get_sigma_gaussian(epsilon, delta)
    assert gaussian_mu(epsilon, delta) == pytest.approx(1 / sigma, rel=1e-6)
    assert gaussian_epsilon(1 / sigma, delta) == pytest.approx(epsilon, rel=1e-6)


@pytest.mark.parametrize("epsilon", EPSILONS)
@pytest.mark.parametrize("delta", [1e-6, 1e-12])
def test_renyi_accountant_agrees_with_dp_accounting(epsilon, delta):
    accountant = dp_accounting.rdp.RdpAccountant(list(1 + np.geomspace(0.1, 1e5, 2000)))
    accountant.compose(dp_accounting.GaussianDpEvent(1 / gaussian_mu(epsilon, delta, "rdp")))
    assert accountant.get_epsilon(delta) == pytest.approx(epsilon, rel=1e-4)


@pytest.mark.parametrize("epsilon", EPSILONS)
@pytest.mark.parametrize("delta", [1e-6, 1e-300])
def test_renyi_mu_is_private_and_largest(epsilon, delta):
    def best_epsilon(mu):
        slope = mpmath.mpf(mu) ** 2 / 2
        order = mpmath.findroot(
            lambda order: slope * (order - 1) ** 2 + mpmath.log(order * delta),
            (1, 1 + mpmath.sqrt(-mpmath.log(delta) / slope)),
            solver="anderson",
        )
        return slope * order + mpmath.log(1 - 1 / order) - mpmath.log(order * delta) / (order - 1)

    mu = gaussian_mu(epsilon, delta, "rdp")
    with mpmath.workdps(40):
        assert best_epsilon(mu) <= epsilon < best_epsilon(mu * (1 + 1e-9))
    assert mu < gaussian_mu(epsilon, delta)


@pytest.mark.parametrize("epsilon", [0.001, 0.5, 1])
@pytest.mark.parametrize("delta", DELTAS)
def test_classical_mu_is_the_textbook_one_and_private(epsilon, delta):
    mu = gaussian_mu(epsilon, delta, "classical")
    textbook = epsilon / math.sqrt(2 * math.log(1.25 / delta))
    assert textbook * (1 - 1e-9) < mu <= textbook
    assert true_delta(mu, epsilon) <= delta


def test_classical_accountant_refuses_where_its_proof_fails():
    with pytest.raises(ValueError, match="only for epsilon up to 1"):
        gaussian_mu(1.0001, 1e-6, "classical")


def test_limits():
    assert gaussian_epsilon(0, 1e-300) == gaussian_delta(0, 0) == gaussian_delta(1, math.inf) == 0
    assert gaussian_epsilon(math.inf, 0.5) == gaussian_epsilon(1e200, 0.5) == math.inf
    assert gaussian_delta(math.inf, 1) == gaussian_delta(1e3, 1) == 1
    assert 0 < gaussian_delta(1e-300, 1e300) < 1e-320


@pytest.mark.parametrize("accountant", ACCOUNTANTS)
@pytest.mark.parametrize(
    ("epsilon", "delta", "name"),
    [(0, 0.1, "epsilon"), (math.nan, 0.1, "epsilon"), (1, 0, "delta"), (1, 1, "delta")],
)
def test_bad_targets_are_named(accountant, epsilon, delta, name):
    with pytest.raises(ValueError, match=name):
        gaussian_mu(epsilon, delta, accountant)


def test_other_bad_arguments_are_named():
    with pytest.raises(ValueError, match="accountant"):
        gaussian_mu(1, 1e-6, "pld")
    with pytest.raises(ValueError, match="mu"):
        gaussian_epsilon(-1, 1e-6)
    with pytest.raises(ValueError, match="mu"):
        gaussian_delta(math.nan, 1)
