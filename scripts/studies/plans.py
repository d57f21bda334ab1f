"""Codecs that finish in practice: within a time for each vector, and within a budget of bits."""

import bisect
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import pprnumba as ppr
from pprnumba.mechanisms import Mechanism
from studies.study import NOISIER, OK, Row, UnreachableError

# A smaller ε is sought among the powers of 2^(1/32), which are about 2% apart.
_STEPS_PER_OCTAVE = 32
_LEAST_STEP, _MOST_STEP = -12 * _STEPS_PER_OCTAVE, 14 * _STEPS_PER_OCTAVE


class Fit(NamedTuple):
    """A codec, and the columns that say at which ε it runs, and why."""

    codec: ppr.Codec
    columns: Row


def practical_codec(
    mechanism: Callable[[], Mechanism], dim: int, max_seconds: float, **options: Any
) -> ppr.Codec:
    """Return the codec, unless the library refuses it or predicts over `max_seconds` a vector."""
    try:
        codec = ppr.Codec(mechanism(), dim, **options)
    except ValueError as error:
        raise UnreachableError(f"refused: {error}") from None
    if codec.prediction.seconds > max_seconds:
        raise UnreachableError(
            f"too slow: a vector is predicted to take {codec.prediction.seconds:.2g} s, "
            f"and the limit is {max_seconds:g} s"
        )
    return codec


def fit_budget(mechanism: Callable[[float], Mechanism], dim: int, point: Row) -> Fit:
    """Return a codec within the point's `budget` and `max_seconds`, at its ε or else a smaller one.

    Only predictions are consulted, so the choice depends on neither the data nor the machine.
    """
    options = {"alpha": point["alpha"], "max_bits": point["budget"]}

    @functools.cache
    def attempt(epsilon: float) -> ppr.Codec | UnreachableError:
        try:
            return practical_codec(lambda: mechanism(epsilon), dim, point["max_seconds"], **options)
        except UnreachableError as error:
            return error

    def fails(epsilon: float) -> bool:
        return isinstance(attempt(epsilon), UnreachableError)

    target = point["epsilon"]
    if not fails(target):
        return Fit(attempt(target), {"epsilon_used": target, "status": OK})
    ladder = [2 ** (step / _STEPS_PER_OCTAVE) for step in range(_LEAST_STEP, _MOST_STEP)]
    fitting = bisect.bisect_left(ladder, True, key=lambda rung: rung >= target or fails(rung))
    if not fitting:
        raise attempt(target)
    used = ladder[fitting - 1]
    note = f"at the target epsilon, {attempt(target)}"
    return Fit(attempt(used), {"epsilon_used": used, "status": NOISIER, "note": note})
