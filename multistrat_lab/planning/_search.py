"""The random search of Zimmerman (2013), chapter 4: draw simple random samples and judge them."""

import hashlib
from collections.abc import Iterator

import numpy as np

from multistrat_lab._subsets import block_sizes, random_subsets
from multistrat_lab._typing import Floats, Integers
from multistrat_lab.planning._balance import Balance, at_most


def _judged(
    balance: Balance, tries: int, rng: np.random.Generator
) -> Iterator[tuple[Integers, Floats]]:
    size, n_candidates = balance.members.shape
    for block in block_sizes(tries, max(balance.n * n_candidates, len(balance.sizes))):
        samples = random_subsets(size, balance.n, block, rng)
        yield samples, balance.loss(balance.counts(samples))


def search(
    balance: Balance, target: float | None, tries: int, rng: np.random.Generator
) -> tuple[Integers, int]:
    """Give the first sample that meets the target, or else the best, and the number drawn."""
    best, least, drawn = None, np.inf, 0
    for samples, losses in _judged(balance, tries, rng):
        if target is not None and (passes := at_most(losses, target)).any():
            first = int(passes.argmax())
            return samples[first], drawn + first + 1
        if best is None or losses.min() < least:
            best, least = samples[losses.argmin()], losses.min()
        drawn += len(samples)
    assert best is not None
    return best, drawn


def count(
    balance: Balance, target: float, tries: int, rng: np.random.Generator
) -> tuple[int, int, Integers | None]:
    """Give how many samples meet the target, how many of them differ, and the first."""
    successes, first, seen = 0, None, set()
    for samples, losses in _judged(balance, tries, rng):
        for sample in samples[at_most(losses, target)]:
            successes += 1
            seen.add(hashlib.blake2b(sample.tobytes(), digest_size=12).digest())
            first = sample if first is None else first
    return successes, len(seen), first
