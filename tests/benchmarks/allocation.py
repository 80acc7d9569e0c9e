"""Allocating a million units, and allocating with a prior."""

import heapq
from functools import partial

import numpy as np
from measuring import seconds

import multistrat_lab as ms

RNG = np.random.default_rng(0)
SIZES, SDS = RNG.integers(10**6, 10**8, 10_000), RNG.lognormal(0, 1, 10_000)


def from_a_heap(n):
    """Give each unit in turn to the stratum where it lowers the variance most."""
    squares, counts = ((SIZES * SDS) ** 2).tolist(), [2] * len(SIZES)
    heap = [(-square / 6, stratum) for stratum, square in enumerate(squares)]
    heapq.heapify(heap)
    for _ in range(n - sum(counts)):
        stratum = heap[0][1]
        counts[stratum] = count = counts[stratum] + 1
        heapq.heapreplace(heap, (-squares[stratum] / (count * (count + 1)), stratum))
    return counts


def ours(n):
    return ms.allocate(SIZES, SDS, n=n).counts.tolist()


def measure():
    assert ours(10**6) == from_a_heap(10**6)
    heap, own, vast = seconds(
        partial(from_a_heap, 10**6), partial(ours, 10**6), partial(ours, 10**9), rounds=5
    )
    yield (
        "10,000 strata: heap over ours",
        heap / own,
        ">=",
        20,
        f"{heap:.2f} s / {1000 * own:.1f} ms",
    )
    yield "n = 1e9 over n = 1e6", vast / own, "<=", 1.25, f"{1000 * vast:.1f} ms"

    distance = np.abs(np.subtract.outer(np.arange(50), np.arange(50)))
    prior = ms.NormalPrior(mean=0, covariance=0.9**distance)
    for n in (200, 5000):
        task = partial(ms.allocate_with_prior, SIZES[:50], 3 * SDS[:50], n=n, prior=prior)
        yield f"50 strata with a prior, n = {n}: seconds", seconds(task, rounds=3)[0], "<=", 1, ""
