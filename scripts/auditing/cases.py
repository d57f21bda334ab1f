"""The mechanisms that are audited, each with two inputs as far apart as it allows."""

import math
from typing import NamedTuple

import numpy as np

import pprnumba as ppr
from auditing.attack import audit
from pprnumba.mechanisms import Mechanism

DELTA = 1e-6


class Case(NamedTuple):
    """The noise is large, since no sample of a practical size can show an ε above 10 or so."""

    mechanism: Mechanism
    dim: int
    d_chunk: int | None = None

    def run(self, alpha: float, trials: int, seeds: int) -> tuple[float, float]:
        """The measured lower bound on the message ε, and the ε that the codec states."""
        codec = ppr.Codec(self.mechanism, self.dim, alpha=alpha, d_chunk=self.d_chunk)
        stated = codec.privacy(DELTA).message
        pole = np.eye(self.dim)[0]
        other = 0 * pole if isinstance(self.mechanism, ppr.RandomizedResponse) else -pole
        return audit(codec, pole, other, stated.delta, trials, seeds), stated.epsilon


CASES = {
    "Gaussian": Case(ppr.Gaussian(sigma=10.0, radius=1.0), 2, 2),
    "Gaussian, sliced": Case(ppr.Gaussian(sigma=10.0, radius=1.0), 4, 2),
    "Laplace": Case(ppr.Laplace(epsilon=0.4, radius=1.0), 2),
    "Laplace, sliced": Case(ppr.Laplace(epsilon=1.2, radius=1.0), 100, 50),
    "privUnit": Case(ppr.PrivUnit(epsilon=0.8), 10),
    "randomized response": Case(ppr.RandomizedResponse(epsilon=0.8, categories=3), 1),
}
ALPHAS = (1.1, 2.0, math.inf)
