"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011), eight blocks at a time."""

import numpy as np

from pprnumba.kernels.jit import Lanes, inline
from pprnumba.kernels.lanes import convert

_WORD = 0xFFFFFFFF


@inline
def philox(
    c0: Lanes, c1: Lanes, c2: Lanes, c3: Lanes, key0: int, key1: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Encrypt eight counters, whose words are the low halves of uint64 lanes, to uint32 words.

    The high halves carry rubbish between rounds, which the multiplications ignore.
    """
    for turn in range(10):
        product0 = (c0 & _WORD) * 0xD2511F53
        product1 = (c2 & _WORD) * 0xCD9E8D57
        c0 = (product1 >> 32) ^ (c1 ^ (np.int64(key0) + turn * 0x9E3779B9))
        c2 = (product0 >> 32) ^ (c3 ^ (np.int64(key1) + turn * 0xBB67AE85))
        c1, c3 = product1, product0
    word = np.uint32
    return convert(c0, word), convert(c1, word), convert(c2, word), convert(c3, word)
