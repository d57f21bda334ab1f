import math
from fractions import Fraction

import dp_accounting
import numpy as np
import pytest
from scipy import special, stats

from pprnumba.privacy import message


def message_laws(log_ratios, times, alpha):
    """The log law of K given the candidates and their times, from the definition."""
    return special.log_softmax(alpha * (log_ratios - np.log(times)), axis=-1)


def test_theorems_round_up_to_the_next_float():
    rng = np.random.default_rng(3)
    for epsilon, distance, alpha in 1 + rng.random((100, 3)):
        pure = 2 * Fraction(alpha) * Fraction(epsilon)
        for value, truth in [
            (message.pure_message_epsilon(epsilon, alpha), pure),
            (message.approximate_message_guarantee(epsilon, 1e-6, alpha)[0], pure),
            (message.metric_message_epsilon(epsilon, distance, alpha), pure * Fraction(distance)),
            (
                message.sliced_renyi_bound(epsilon, 4, alpha),
                6 * (Fraction(alpha) * Fraction(epsilon)) ** 2,
            ),
        ]:
            assert math.nextafter(value, 0) < truth <= value


def test_pure_bound_holds_and_needs_its_factor_two():
    rng = np.random.default_rng(4)
    epsilon, alpha = 0.5, 2
    times = rng.exponential(size=(2000, 50)).cumsum(axis=1)
    # Binary randomized response: the two inputs favour opposite candidates.
    log_ratios = epsilon * rng.integers(2, size=times.shape)
    loss = message_laws(log_ratios, times, alpha) - message_laws(-log_ratios, times, alpha)
    assert 0.99 < np.abs(loss).max() / message.pure_message_epsilon(epsilon, alpha) <= 1 + 1e-12


@pytest.mark.parametrize(("mu", "order", "alpha"), [(0.2, 1.5, 2), (0.1, 4, 3), (0.3, 2, 1.5)])
def test_sliced_renyi_bound_holds_in_simulation(mu, order, alpha):
    rng = np.random.default_rng(5)
    times = rng.exponential(size=(3000, 300)).cumsum(axis=1)
    candidates = rng.standard_normal(times.shape)
    first = message_laws(mu / 2 * candidates, times, alpha)
    second = message_laws(-mu / 2 * candidates, times, alpha)
    moments = np.exp(order * first + (1 - order) * second).sum(axis=1)
    divergence = math.log(moments.mean()) / (order - 1)
    assert 0.1 < divergence / message.sliced_renyi_bound(mu, order, alpha) < 1


@pytest.mark.parametrize("mu", [0.001, 0.5, 2, 10.6])
@pytest.mark.parametrize("alpha", [1.1, 2])
def test_gaussian_message_epsilon_is_the_least_valid_bound(mu, alpha):
    delta = 1e-6
    orders = 1 + np.geomspace(0.5, 1e4, 2000)
    divergences = 2 * (alpha * mu) ** 2 * (orders - 1)
    sliced, _ = dp_accounting.rdp.compute_epsilon(orders, divergences, delta)
    whole = 2 * alpha * dp_accounting.get_epsilon_gaussian(1 / mu, delta / 2)
    assert message.gaussian_message_epsilon(mu, delta, alpha, 2) == pytest.approx(sliced, rel=1e-5)
    assert message.gaussian_message_epsilon(mu, delta, alpha, 1) == pytest.approx(
        min(sliced, whole), rel=1e-5
    )


@pytest.mark.parametrize("epsilon", [0.001, 1, 8, 1000])
@pytest.mark.parametrize("alpha", [1.05, 2, 50])
@pytest.mark.parametrize("delta", [1e-6, 1e-300])
def test_mu_for_message_is_private_and_largest(epsilon, alpha, delta):
    mu = message.gaussian_mu_for_message(epsilon, delta, alpha)
    for chunks in (1, 2, 1000):
        assert message.gaussian_message_epsilon(mu, delta, alpha, chunks) <= epsilon
    assert message.gaussian_message_epsilon(mu * (1 + 1e-8), delta, alpha, 2) > epsilon


def mixture_delta(message_epsilon, epsilon, distance, dim, alpha):
    """The mean over W of the converted sliced bound, on fine grids of W and of the order."""
    law = stats.gamma((dim + 1) / 2, scale=2 / epsilon**2)
    variances = np.geomspace(law.ppf(1e-13), law.isf(1e-9), 4000)
    weights = special.softmax(law.logpdf(variances) + np.log(variances))
    orders = 1 + np.geomspace(0.5, 1e4, 400)[:, None]
    divergences = 2 * (alpha * distance) ** 2 / variances * (orders - 1)
    log_deltas = (orders - 1) * (divergences - message_epsilon + np.log1p(-1 / orders))
    return weights @ np.exp(np.minimum((log_deltas - np.log(orders)).min(axis=0), 0))


@pytest.mark.parametrize(
    ("epsilon", "distance", "dim", "slack"),
    [
        (1, 1, 1, 0.02),
        (0.01, 2, 2, 0.02),
        (1, 1, 20, 0.005),
        (0.1, 10, 500, 0.002),
        (0.2, 20_000, 500, 0.002),
        (1, 100, 10**7, 0.002),
    ],
)
def test_sliced_laplace_bound_is_private_and_close(epsilon, distance, dim, slack):
    bound = message.sliced_laplace_message_epsilon(epsilon, distance, dim, 1e-6, 2)
    # The grid of orders overstates δ by up to 0.3%.
    assert mixture_delta(bound, epsilon, distance, dim, 2) <= 1.003e-6
    assert mixture_delta(bound * (1 - slack), epsilon, distance, dim, 2) > 1.003e-6


@pytest.mark.parametrize("delta", [1e-6, 1e-300])
def test_sliced_laplace_tends_to_the_gaussian_from_above(delta):
    dim = 10**7
    gaussian = message.gaussian_message_epsilon(1000 / math.sqrt(dim + 1), delta, 2, chunks=2)
    bound = message.sliced_laplace_message_epsilon(1, 1000, dim, delta, 2)
    assert gaussian < bound < 1.001 * gaussian


@pytest.mark.filterwarnings("error")
def test_extreme_arguments():
    laplace = message.sliced_laplace_message_epsilon
    assert laplace(1, 0, 5, 1e-6, 2) == message.gaussian_message_epsilon(0, 1e-6, 2, 3) == 0
    assert laplace(1e-200, 1e-200, 5, 1e-6, 2) == 0
    assert laplace(1e200, 1e200, 5, 1e-6, 2) == laplace(1, math.inf, 5, 1e-6, 2) == math.inf
    assert 1e299 < laplace(1, 1, 1, 1e-300, 2) < 1e301
    assert message.gaussian_message_epsilon(1e200, 1e-6, 2, 1) == math.inf
    assert 0 < message.gaussian_message_epsilon(1e-200, 1e-300, 2, 2) < 1e-100
    assert message.approximate_message_guarantee(1, 0.7, 2) == (4, 1)


def test_infinite_alpha_has_no_guarantee():
    assert message.pure_message_epsilon(0, math.inf) == math.inf
    assert message.metric_message_epsilon(1, 1, math.inf) == math.inf
    assert message.sliced_renyi_bound(1, 2, math.inf) == math.inf
    assert message.gaussian_message_epsilon(1, 1e-6, math.inf, 1) == math.inf
    assert message.sliced_laplace_message_epsilon(1, 1, 9, 1e-6, math.inf) == math.inf
    with pytest.raises(ValueError, match="alpha must be finite"):
        message.gaussian_mu_for_message(1, 1e-6, math.inf)


def test_tight_theorem_holds_only_up_to_its_alpha():
    limit = message.largest_tight_alpha(0.5, 0.25)
    assert limit - 1 == pytest.approx(math.exp(-4.2) / 16 / math.log(4), rel=1e-9)
    guarantee = message.tight_message_guarantee(3, 0.125, limit, 0.5, 0.25)
    assert guarantee == pytest.approx((3 * limit + 0.5, 0.75), rel=1e-15)
    with pytest.raises(ValueError, match="alpha must be at most"):
        message.tight_message_guarantee(3, 0, limit + 1e-12, 0.5, 0.25)


@pytest.mark.parametrize(
    ("function", "arguments", "name"),
    [
        (message.pure_message_epsilon, (1, 1), "alpha"),
        (message.pure_message_epsilon, (-1, 2), "epsilon"),
        (message.metric_message_epsilon, (1, math.nan, 2), "distance"),
        (message.approximate_message_guarantee, (1, 2, 2), "delta"),
        (message.sliced_renyi_bound, (1, 1.4, 2), "order"),
        (message.gaussian_message_epsilon, (1, 1e-6, 2, 0), "chunks"),
        (message.sliced_laplace_message_epsilon, (1, 1, 0, 1e-6, 2), "dim"),
        (message.largest_tight_alpha, (1.1, 0.1), "extra_epsilon"),
        (message.largest_tight_alpha, (1, 0.34), "extra_delta"),
    ],
)
def test_bad_arguments_are_named(function, arguments, name):
    with pytest.raises(ValueError, match=name):
        function(*arguments)
