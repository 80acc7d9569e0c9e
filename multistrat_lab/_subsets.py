"""Many simple random samples at once, at a cost that does not grow with the population."""

import numpy as np

from multistrat_lab._typing import Integers

# Work on many replicates goes in blocks of about this many numbers, which bounds the memory.
_BLOCK = 250_000


def block_sizes(replicates: int, width: int) -> list[int]:
    """Split replicates that take ``width`` numbers each into blocks.

    >>> block_sizes(25, 25_000)
    [10, 10, 5]
    """
    block = max(1, _BLOCK // width)
    return [min(block, replicates - done) for done in range(0, replicates, block)]


def random_subsets(places: int, count: int, size: int, rng: np.random.Generator) -> Integers:
    """Choose ``count`` different places for each of ``size`` rows, in increasing order.

    Every choice is equally likely. Repeats are redrawn, unless they would be too common.
    """
    if places < 4 * count:
        order = rng.permuted(np.broadcast_to(np.arange(places), (size, places)), axis=1)
        return np.sort(order[:, :count])
    narrowest = np.int32 if places < 2**31 else np.int64  # Sorts twice as fast.
    chosen = rng.integers(places, size=(size, count), dtype=narrowest)
    chosen.sort()
    rows, block = np.arange(size), chosen
    while (repeats := block[:, 1:] == block[:, :-1]).any():
        unfinished = repeats.any(axis=1)
        rows, block, repeats = rows[unfinished], block[unfinished], repeats[unfinished]
        block[:, 1:][repeats] = rng.integers(places, size=repeats.sum())
        block.sort()
        chosen[rows] = block
    return chosen
