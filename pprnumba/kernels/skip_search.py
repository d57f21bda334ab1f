"""The skip search: PPR's index from about r* candidates, for every α > 1.

It passes along the Poisson process from point to point, and looks only at those that could still
win. Three kinds of step share the work, and each leaves the rest of the process untouched:

- an *opening* draws T and V in full for the next eight points;
- a *block* covers many points, and draws T and V in full only for those that could win;
- the *tail* jumps between the rare points whose V is small enough, to the end of time.

What is drawn never depends on the screen, so the screen cannot change a result.
"""

import math

import numpy as np

from pprnumba.kernels.functions import log, log_floor
from pprnumba.kernels.interface import CAPACITY, Target, positions_from
from pprnumba.kernels.jit import Kernel, Record, Stream, inline, kernel, subroutine
from pprnumba.kernels.lane_type import LANES
from pprnumba.kernels.lanes import convert, load, running_total, store, where
from pprnumba.kernels.private import random_words, uniform
from pprnumba.kernels.samplers import exponential, exponentials, gamma, poisson
from pprnumba.kernels.state import WIDE, evaluate, offer, spend
from pprnumba.kernels.stream import wide_stream
from pprnumba.kernels.wide import add, add_poisson

# One private word gives a point the leading bits of its V and, in a sparse block, its place.
_HEIGHT_BITS = 12
_PLACE_BITS = 32 - _HEIGHT_BITS
_ROUNDING_MARGIN = 1e-4
_LOG_LATEST_NARROW_TIME = 30.0

# Tuning. None of it affects the law of the index.
_OPENING_REACH = 12.0  # openings serve while the best score is within this of the time
_BLOCK_POINTS = 320  # the most that a block looks at, on average
_BLOCK_COST = 24.0  # a block's fixed cost, in candidates
_FEWEST_DARTS = 3.0  # below this many in a block, the tail is cheaper


@subroutine
def _settle(
    screen: Kernel, gap: Kernel, target: Target, stream: Stream, points: Record, state: Record,
    count: int,
) -> None:  # fmt: skip
    """Offer up to eight points whose T and V are known, the most promising first."""
    before = state.best_score
    allowance = (before + _ROUNDING_MARGIN) - load(state.base_score, 0)
    store(points.slack, 0, convert(allowance, np.float32))
    state.candidates += count
    kept = screen(target, stream, points, count)
    while kept:
        choice = 0
        for other in range(1, kept):
            choice = other if points.slack[other] > points.slack[choice] else choice
        if points.slack[choice] <= before - state.best_score:
            return
        points.slack[choice] = 0
        position = points.kept[choice]
        index = np.int64(points.index[position])
        exact = evaluate(gap, target, stream, index, state)
        offer(state, index, state.base_score[position] + exact)


@inline
def _draw_opening(private: Record, points: Record, state: Record) -> None:
    times = running_total(exponentials(private)) + state.time
    store(state.base_score, 0, times)
    state.time = state.base_score[LANES - 1]
    store(state.base_score, 0, log(times) + log(exponentials(private)) * (1 / state.alpha))
    store(points.index, 0, convert(positions_from(1), np.uint64) + state.index)
    state.index += LANES


@inline
def _draw_block(
    private: Record, points: Record, state: Record, span: int, count: int, headroom: float,
    sparse: bool,
) -> None:  # fmt: skip
    """Give `count` points an index, the leading bits of V and the slack that follows from them."""
    weight = -1 / state.alpha
    headroom += _ROUNDING_MARGIN - weight * _HEIGHT_BITS * math.log(2)
    first = state.index + 1
    for start in range(0, count, LANES):
        words = random_words(private)
        if not sparse:
            place = convert(positions_from(start), np.uint64)
        elif span <= 2**_PLACE_BITS:
            place = convert(words & (span - 1), np.uint64)
        else:
            upper = convert(random_words(private), np.uint64) << _PLACE_BITS
            place = (upper | convert(words & (2**_PLACE_BITS - 1), np.uint64)) & (span - 1)
        height = convert(words >> _PLACE_BITS, np.int32)
        slack = log_floor(convert(height, np.float32)) * weight + headroom
        slack = where(height > 0, slack, math.inf)
        store(points.index, start, place + first)
        store(points.slack, start, slack)
        store(state.allowance, start, slack)
        store(state.height, start, height)


@inline
def _sort_by_index(points: Record, kept: int) -> None:
    for unsorted in range(1, kept):
        position, slack = points.kept[unsorted], points.slack[unsorted]
        hole = unsorted
        while hole and points.index[points.kept[hole - 1]] > points.index[position]:
            points.kept[hole], points.slack[hole] = points.kept[hole - 1], points.slack[hole - 1]
            hole -= 1
        points.kept[hole], points.slack[hole] = position, slack


@inline
def _advance(private: Record, state: Record, index: int) -> None:
    if index > state.index:
        state.time += gamma(private, index - state.index)
        state.index = index


@subroutine
def _block(
    screen: Kernel, gap: Kernel, target: Target, stream: Stream, private: Record, points: Record,
    state: Record, span: int, log_time: float, ceiling: float,
) -> None:  # fmt: skip
    """Pass the next `span` points, of which only those with V < `ceiling` can win.

    A dense block, with a ceiling of 1 or more, looks at every point. A sparse one throws darts:
    V_k is the lowest point of a unit Poisson process above index k, so the V's under the ceiling
    are a Poisson number of uniform darts. A second dart on an index scores worse, and is harmless.
    """
    sparse = ceiling < 1
    count = poisson(private, span * ceiling) if sparse else span
    if count > CAPACITY:
        raise RuntimeError("a block overflowed, which has a probability below 1e-100")
    end = state.index + span
    reach = state.best_score - log_time
    _draw_block(private, points, state, span, count, 0.0 if sparse else reach, sparse)
    state.candidates += count
    spend(state, target, count)
    kept = screen(target, stream, points, count)
    _sort_by_index(points, kept)
    lost = 0.0  # the slack that every point has lost since, to later times and better scores
    for survivor in range(kept):
        if points.slack[survivor] <= lost:
            continue
        position = points.kept[survivor]
        index = np.int64(points.index[position])
        exact = evaluate(gap, target, stream, index, state)
        if exact < state.allowance[position] - lost:
            _advance(private, state, index)
            log_time = math.log(state.time)
            u = (state.height[position] + uniform(private)) * 2.0**-_HEIGHT_BITS
            v = ceiling * u if sparse else -math.log1p(-min(u, 1 - 2.0**-53))
            offer(state, index, log_time + math.log(v) / state.alpha + exact)
            lost = reach - (state.best_score - log_time)
    _advance(private, state, end)


@subroutine
def _tail(
    screen: Kernel, gap: Kernel, target: Target, stream: Stream, private: Record, points: Record,
    state: Record, log_time: float,
) -> None:  # fmt: skip
    """Finish from a time past c.

    A point at time t can win only if V < p(t) = (c/t)^α. Mark each point with chance p(t), give it
    a uniform height v under p(t), and let V = v with chance e^−v: that yields every V under p(t),
    with its right law. The marked points are a Poisson process of finite mass, and the others an
    independent one that needs only to be counted.
    """
    alpha, limbs, time = state.alpha, state.limbs, state.time
    limbs[0], length = state.index, 1
    while True:
        log_chance = alpha * (state.best_score - log_time)
        mass = math.exp(log_chance + log_time) / (alpha - 1)
        count = 0
        while count < LANES:
            step = exponential(private)
            if step >= mass:
                break
            growth = math.log(mass / (mass - step)) / (alpha - 1)
            mass -= step
            log_time += growth
            log_chance -= alpha * growth
            if log_time < _LOG_LATEST_NARROW_TIME:
                earlier, time = time, math.exp(log_time)
                limbs[0] += np.uint64(1 + poisson(private, time - earlier - step))
            else:
                passed = max(-math.expm1(-growth) - step * math.exp(-log_time), 1e-300)
                length = add_poisson(private, limbs, length, log_time + math.log(passed))
                length = add(limbs, length, 0, 1)
            log_v = log_chance - exponential(private)
            base_score = log_time + log_v / alpha
            if exponential(private) < math.exp(log_v) or base_score >= state.best_score:
                continue
            if length == 1 and np.int64(limbs[0]) > 0:
                points.index[count], state.base_score[count] = limbs[0], base_score
                count += 1
                continue
            state.candidates += 1
            exact = evaluate(gap, target, wide_stream(stream, limbs[:length]), limbs[0], state)
            if offer(state, WIDE, base_score + exact):
                state.best_length = length
                for limb in range(length):
                    state.best_limbs[limb] = limbs[limb]
        if count:
            spend(state, target, 4 * count)
            _settle(screen, gap, target, stream, points, state, count)
        if count < LANES:
            return


@inline
def _sparse_span(time: float, ceiling: float, alpha: float) -> int:
    """A power of two that weighs a block's fixed cost against the darts wasted at its far end."""
    balanced = time * math.sqrt(2 * _BLOCK_COST / (alpha * time * ceiling))
    ideal = min(balanced, 1.5 * time / alpha, _BLOCK_POINTS / (1.5 * ceiling), 2.0**40)
    span = 1
    while span < 0.7 * ideal:
        span *= 2
    return span


@kernel
def skip_search(
    screen: Kernel, gap: Kernel, target: Target, stream: Stream, private: Record, points: Record,
    state: Record,
) -> None:  # fmt: skip
    """Leave PPR's index in `state.best`."""
    alpha = state.alpha
    ahead = 0.0
    while True:
        if ahead < _OPENING_REACH:
            _draw_opening(private, points, state)
            _settle(screen, gap, target, stream, points, state, LANES)
        else:
            span = LANES * math.ceil(min(state.time, ahead, _BLOCK_POINTS) / LANES)
            log_time = math.log(state.time)
            _block(screen, gap, target, stream, private, points, state, span, log_time, 1.0)
        ahead = math.exp(state.best_score) - state.time
        if ahead <= 0:
            break
    while alpha < math.inf:
        log_time = math.log(state.time)
        ceiling = min(math.exp(alpha * (state.best_score - log_time)), 1 - 2.0**-53)
        span = _sparse_span(state.time, ceiling, alpha)
        if span * ceiling < _FEWEST_DARTS or state.index > 2**52:
            _tail(screen, gap, target, stream, private, points, state, log_time)
            return
        _block(screen, gap, target, stream, private, points, state, span, log_time, ceiling)
