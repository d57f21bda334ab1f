"""The time to encode, on one core."""

from . import cases
from .suite import Timed, axis, skip, slow

# For each search and ε, the longest chunk on which a row takes milliseconds.
_LONGEST_CHUNK = {
    "skip": {0.25: 50, 1.0: 50, 3.0: 24, 6.0: 8},
    "heap": {0.25: 50, 1.0: 24, 3.0: 8, 6.0: 2},
}


class _Encoding(Timed):
    def use(self, case: cases.Case) -> None:
        self.case = case
        case.warm_up()

    def time_encode(self, *parameters: object) -> None:
        self.case.encode()


class _GaussianGrid(_Encoding):
    search: str
    rows: int
    param_names = ("d_chunk", "epsilon")
    params = (axis(2, 4, 8, 16, 24, 32, 40, 50), axis(0.25, 1.0, 3.0, 6.0))

    def setup(self, d_chunk: int, epsilon: float) -> None:
        if d_chunk > _LONGEST_CHUNK[self.search][epsilon]:
            skip("would not finish")
        if (epsilon, d_chunk) == (3.0, 24):
            slow()
        self.use(cases.gaussian(epsilon, rows=self.rows, d_chunk=d_chunk, search=self.search))


class SkipSearch(_GaussianGrid):
    """Rows of the reference workload."""

    search, rows = "skip", 50


class HeapSearch(_GaussianGrid):
    """Its mean time is infinite, so this is the time on these few rows and seeds alone."""

    search, rows = "heap", 3


class Laplace(_Encoding):
    """200 unit vectors, on the default plan."""

    param_names = ("epsilon", "dim")
    params = (axis(1.0, 10.0, 50.0, 1000.0), axis(2, 16, 500))

    def setup(self, epsilon: float, dim: int) -> None:
        if (epsilon, dim) == (10.0, 16):
            slow()
        self.use(cases.laplace(epsilon, dim))


class PrivUnit(_Encoding):
    """200 unit vectors."""

    param_names = ("epsilon", "dim")
    params = (axis(1.0, 4.0, 6.0, 8.0), axis(10, 500, 5000))

    def setup(self, epsilon: float, dim: int) -> None:
        if dim == 5000 and epsilon > 4:
            slow()
        self.use(cases.privunit(epsilon, dim))


class Cases(_Encoding):
    """The cases whose bits and candidates are tracked too."""

    param_names = ("case",)
    params = (axis(*cases.CASES),)

    def setup(self, name: str) -> None:
        self.use(cases.CASES[name])


class OneMessage(Timed):
    """A client's call, where the fixed costs rule."""

    number = 20

    def setup(self) -> None:
        self.case = cases.CASES["d_chunk=8"]
        self.case.warm_up()

    def time_encode_one(self) -> None:
        self.case.codec.encode_one(self.case.x[0], id=0, **cases.SEEDS)
