"""The studies' random inputs, and the summaries of what they measure."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

import pprnumba as ppr
from studies.baselines import Floats
from studies.study import Row

# The paper's workload for mean estimation.
CLIENTS, DIM, DELTA = 500, 1000, 1e-6

SIZE_COLUMNS = ("bits", "bits_se", "longest_bits", "padded_bits")

_BLOCK_VALUES = 2**20


def signs(count: int, dim: int, rng: np.random.Generator) -> Floats:
    """Draw the paper's vectors: each entry is +1 with probability 0.8, and otherwise −1."""
    return np.where(rng.random((count, dim)) < 0.8, 1.0, -1.0)


def on_sphere(count: int, dim: int, radius: float, rng: np.random.Generator) -> Floats:
    """Draw vectors uniformly from the boundary of the ball, where PPR costs the most."""
    rows = rng.standard_normal((count, dim))
    return rows * (radius / np.linalg.norm(rows, axis=1, keepdims=True))


def mean_mechanism(epsilon: float, accountant: str, dim: int = DIM) -> ppr.Gaussian:
    """Return the Gaussian mechanism for the mean of ±1 vectors, with zero-out neighbours."""
    return ppr.Gaussian.for_mean(epsilon, DELTA, CLIENTS, math.sqrt(dim), accountant=accountant)


def new_seed(rng: np.random.Generator) -> int:
    """Draw a shared seed."""
    return int.from_bytes(rng.bytes(16))


def blocks(count: int, dim: int, most: float = math.inf) -> Iterator[int]:
    """Split `count` vectors into blocks that are small in memory, and of at most `most` vectors."""
    step = int(max(1, min(most, _BLOCK_VALUES // dim)))
    return (min(step, count - start) for start in range(0, count, step))


def send(
    codec: ppr.Codec, rows: Floats, rng: np.random.Generator, workers: int | None
) -> ppr.Batch:
    """Encode the rows, and return the batch that a server makes from the bytes alone."""
    sent = codec.encode(rows, seed=new_seed(rng), rng=rng, workers=workers)
    return codec.gather(sent.messages, seed=sent.seed, ids=sent.ids)


def round_trips(
    codec: ppr.Codec, radius: float, trials: int, rng: np.random.Generator, workers: int | None
) -> Row:
    """Return the squared error and the sizes of messages for `trials` vectors on the sphere."""
    errors, bits = [], []
    for count in blocks(trials, codec.dim):
        rows = on_sphere(count, codec.dim, radius, rng)
        batch = send(codec, rows, rng, workers)
        errors.append(squared_errors(batch.decode(), rows))
        bits.append(batch.bits)
    return estimate("mse", np.concatenate(errors)) | sizes(np.concatenate(bits))


def squared_errors(outputs: Floats, rows: Floats) -> Floats:
    """Return each row's squared error, summed over its coordinates."""
    return np.sum((outputs - rows) ** 2, axis=1)


def estimate(name: str, values: ArrayLike) -> Row:
    """Return the mean of independent values, and its standard error."""
    sample = np.ravel(values)
    return {name: sample.mean(), f"{name}_se": sample.std(ddof=1) / math.sqrt(sample.size)}


def sizes(bits: ArrayLike) -> Row:
    """Return the `SIZE_COLUMNS` of messages with these lengths. Padding is to whole bytes."""
    lengths = np.ravel(bits)
    padded = 8 * np.ceil(lengths / 8)
    return estimate("bits", lengths) | {"longest_bits": lengths.max(), "padded_bits": padded.mean()}
