"""The loop that runs a search on every chunk of every row."""

import numpy as np

from pprnumba.kernels.interface import GAP, PREPARE, SCREEN, Ratio, Target
from pprnumba.kernels.jit import Array, Kernel, Record, kernel
from pprnumba.kernels.linking import address, function_at
from pprnumba.kernels.private import start_chunk
from pprnumba.kernels.slicing import compiled_chunk_start
from pprnumba.kernels.state import GAVE_UP, SEARCH, WIDE, begin
from pprnumba.kernels.stream import chunk_stream
from pprnumba.kernels.wide import MAX_LIMBS


def link(search: Kernel, ratio: Ratio) -> tuple[int, ...]:
    """The addresses of a search and a ratio, for `search_chunks`."""
    return tuple(map(address, (search, *ratio), (SEARCH, PREPARE, SCREEN, GAP)))


@kernel
def search_chunks(
    linked: tuple[int, ...], room: Target, private: Record, points: Record, state: Record,
    seed_words: Array, clients: Array, rows: Array, parameters: Array,
    first_chunk: int, indices: Array, limbs: Array, done: int, limbs_used: int,
) -> tuple[int, int]:  # fmt: skip
    """Fill `indices`, from flat position `done` on, for rows cut into `indices.shape[1]` chunks.

    The rows may be a part of longer ones, starting at `first_chunk`, a multiple of `state.run`.
    It stops early when `limbs` is nearly full or after a search that gave up, and returns the new
    `done` and `limbs_used`.
    """
    search, prepare = function_at(linked[0], SEARCH), function_at(linked[1], PREPARE)
    screen, gap = function_at(linked[2], SCREEN), function_at(linked[3], GAP)
    dim, chunks = rows.shape[1], indices.shape[1]
    while done < indices.size and limbs_used + MAX_LIMBS < len(limbs):
        row = done // chunks
        chunk = done - row * chunks
        start = compiled_chunk_start(dim, chunks, chunk)
        x = rows[row][start : compiled_chunk_start(dim, chunks, chunk + 1)]
        target = Target(len(x), room.constants, room.fine, room.coarse, room.scratch)
        stream = chunk_stream(seed_words, clients[row], first_chunk + chunk)
        if chunk & (state.run - 1) == 0:
            start_chunk(private, clients[row], first_chunk + chunk)
        begin(state, prepare(target, x, parameters[row], private))
        search(screen, gap, target, stream, private, points, state)
        indices[row, chunk] = state.best
        done += 1
        if state.best == WIDE:
            indices[row, chunk] = -1 - limbs_used
            limbs[limbs_used] = np.uint64(state.best_length)
            for limb in range(state.best_length):
                limbs[limbs_used + 1 + limb] = state.best_limbs[limb]
            limbs_used += 1 + state.best_length
        elif state.best == GAVE_UP:
            break
    return done, limbs_used
