"""The cost of a vector on one core."""

import math
from collections.abc import Iterator

import pprnumba as ppr
from benchmarks import cases
from measure.clock import in_draws, ratio
from measure.result import Result

_PAPER = cases.Case(
    lambda: ppr.Codec(ppr.Gaussian(1.0917 * math.sqrt(500), math.sqrt(1000)), 1000, d_chunk=50),
    cases.signs,
    500,
)

# Each with its most draws and bits for a vector.
_ENCODING = {
    "default plan": (cases.gaussian(), math.inf, 115),
    "`d_chunk=40`": (cases.gaussian(d_chunk=40), 30_000, 106),
    "`d_chunk=8`": (cases.gaussian(d_chunk=8), 10_000, math.inf),
    "`max_bits=80`": (cases.gaussian(max_bits=80), 1_200_000, 80),
    "ε = 6, default plan": (cases.gaussian(6.0), 60_000, 1100),
    "the paper's timing point": (_PAPER, 8000, math.inf),
    "privUnit, d = 500, ε = 6": (cases.CASES["privunit"], 8000, math.inf),
    "planar Laplace, εC = 10": (cases.CASES["laplace, planar"], 3000, math.inf),
}


def results() -> Iterator[Result]:
    """Encoding, size and decoding."""
    for name, (case, draws, bits) in _ENCODING.items():
        yield Result(f"{name}: encode", in_draws(case.encode) / len(case.x), "draws", draws)
        yield Result(f"{name}: size", case.batch.bits.mean(), "bits", bits)
    for name, draws in ("`d_chunk=40`", 3500), ("privUnit, d = 500, ε = 6", 3000):
        batch = _ENCODING[name][0].batch
        yield Result(f"{name}: decode", in_draws(batch.decode) / len(batch), "draws", draws)
    sparse, dense = cases.CASES["one-hot"], cases.CASES["d_chunk=40"]
    yield Result("one-hot rows against dense ones", ratio(sparse.encode, dense.encode), "×", 1.5)
