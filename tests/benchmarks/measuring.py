"""Timing and memory, for the benchmarks."""

import timeit
import tracemalloc

import numpy as np


def seconds(*tasks, rounds=15):
    """Time the tasks in turn, several times over, so that a busy moment hits them alike."""
    return np.min(
        [[timeit.timeit(task, number=1) for task in tasks] for _ in range(rounds)], axis=0
    )


def peak_kilobytes(task):
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1000
