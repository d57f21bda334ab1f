"""The registry of cases: each is a codec, with seeded rows to encode."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import pprnumba as ppr

from .suite import QUICK

SEEDS = {"seed": 1, "rng": 2}


def signs(rows: int, dim: int) -> np.ndarray:
    """The paper's data: +1 with probability 0.8, and otherwise −1."""
    x = np.random.default_rng(0).random((rows, dim))
    return np.copysign(1.0, np.subtract(0.8, x, out=x), out=x)


def one_hot(rows: int, dim: int) -> np.ndarray:
    """Rows as long as those of `signs`, with one non-zero entry."""
    x = np.zeros((rows, dim))
    x[np.arange(rows), np.random.default_rng(0).integers(dim, size=rows)] = math.sqrt(dim)
    return x


def directions(rows: int, dim: int) -> np.ndarray:
    """Uniform on the unit sphere."""
    x = np.random.default_rng(0).standard_normal((rows, dim))
    return x / np.linalg.norm(x, axis=1, keepdims=True)


def digits(rows: int, dim: int) -> np.ndarray:
    """Categories from 0 to 9."""
    return np.random.default_rng(0).integers(10, size=(rows, dim))


@dataclass(frozen=True)
class Case:
    """A codec and its data. Both are made on first use, so the registry costs nothing to import."""

    build: Callable[[], ppr.Codec]
    data: Callable[[int, int], np.ndarray]
    rows: int

    @functools.cached_property
    def codec(self) -> ppr.Codec:
        return self.build()

    @functools.cached_property
    def x(self) -> np.ndarray:
        return self.data(min(self.rows, 50) if QUICK else self.rows, self.codec.dim)

    @functools.cached_property
    def batch(self) -> ppr.Batch:
        return self.encode()

    def encode(self, workers: int = 1) -> ppr.Batch:
        return self.codec.encode(self.x, workers=workers, **SEEDS)

    def warm_up(self) -> None:
        """Make the data, and compile or load the kernels of encoding and decoding."""
        self.codec.encode(self.x[:1], workers=1, **SEEDS).decode()


@functools.cache
def gaussian(
    epsilon: float = 1.0,
    dim: int = 1000,
    rows: int = 500,
    data: Callable[[int, int], np.ndarray] = signs,
    **options: Any,
) -> Case:
    """The reference workload. In another dimension, each coordinate keeps its signal and noise."""

    def build() -> ppr.Codec:
        sigma = ppr.Gaussian.for_mean(epsilon, 1e-6, clients=500, radius=math.sqrt(1000)).sigma
        return ppr.Codec(ppr.Gaussian(sigma, math.sqrt(dim)), dim, **options)

    return Case(build, data, rows)


@functools.cache
def laplace(epsilon: float, dim: int, rows: int = 200) -> Case:
    """Rows on the boundary of the unit ball, so that `epsilon` is also ε times the radius."""
    return Case(lambda: ppr.Codec(ppr.Laplace(epsilon, 1.0), dim), directions, rows)


@functools.cache
def privunit(epsilon: float, dim: int, rows: int = 200) -> Case:
    """Unit vectors."""
    return Case(lambda: ppr.Codec(ppr.PrivUnit(epsilon), dim), directions, rows)


CASES = {
    "default": gaussian(),
    "d_chunk=8": gaussian(d_chunk=8),
    "d_chunk=40": gaussian(d_chunk=40),
    "max_bits=85": gaussian(rows=200, max_bits=85),
    "epsilon=6": gaussian(6.0),
    "alpha=1.1": gaussian(d_chunk=24, alpha=1.1),
    "one-hot": gaussian(data=one_hot, d_chunk=40),
    "elias_delta": gaussian(d_chunk=40, code="elias_delta"),
    "laplace, planar": laplace(10.0, 2, rows=10_000),
    "laplace, sliced": laplace(100.0, 500, rows=1000),
    "privunit": privunit(6.0, 500, rows=3000),
    "response": Case(lambda: ppr.Codec(ppr.RandomizedResponse(3.0, 10), 1), digits, 50_000),
}

# Jobs of a second or two, for the pool and for memory.
JOBS = {
    "many rows": gaussian(rows=4000),
    "one long row": gaussian(dim=10_000 if QUICK else 1_000_000, rows=1, d_chunk=54),
}
