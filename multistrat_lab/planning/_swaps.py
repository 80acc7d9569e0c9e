"""Balancing a simple random sample by swapping one unit at a time.

Each round looks at random pairs of a sampled and an unsampled unit, and makes one swap that
lowers the loss. It takes any such swap and not the best, which keeps inclusion probabilities
nearer to n / N. When none is found, later rounds look at more pairs, seek them in the strata
that are off target, and settle for the least harmful swap to get away from a dead end.
"""

import numpy as np

from multistrat_lab._subsets import random_subsets
from multistrat_lab._typing import Floats, Integers
from multistrat_lab.planning._balance import Balance, at_most

_FEW, _MANY = 16, 96


def swap(
    balance: Balance, target: float | None, patience: int, rng: np.random.Generator
) -> tuple[Integers, int]:
    """Give the best sample found, and the number of swaps that led to it.

    The search ends at the target or the bound, or after ``patience`` rounds with no gain.
    """
    goal = max(balance.bound, target or 0)
    walk = _Walk(balance, rng)
    best, least, best_swaps = walk.sample.copy(), walk.cost(), 0
    swaps = idle = 0
    while not at_most(least, goal) and idle < patience:
        swaps += walk.step(is_stuck=idle > 0)
        idle += 1
        if (cost := walk.cost()) < least * (1 - 1e-12):
            best, least, best_swaps, idle = walk.sample.copy(), cost, swaps, 0
    return np.sort(best), best_swaps


class _Walk:
    def __init__(self, balance: Balance, rng: np.random.Generator) -> None:
        self.balance, self.rng = balance, rng
        self.sample = random_subsets(len(balance.members), balance.n, 1, rng)[0]
        self.is_sampled = np.zeros(len(balance.members), dtype=bool)
        self.is_sampled[self.sample] = True
        self.counts = balance.counts(self.sample)
        # One unit short of a minimum costs more than the worst imbalance.
        worst = np.maximum(
            balance.terms(0 * self.counts), balance.terms(0 * self.counts + balance.n)
        )
        self.penalty = 2 * worst.sum()
        self.units_of: dict[int, Integers] = {}

    def costs(self, counts: Floats) -> Floats:
        shortfall = np.maximum(self.balance.fewest - counts, 0)
        return np.asarray(self.balance.terms(counts) + self.penalty * shortfall)

    def cost(self) -> float:
        return float(self.costs(self.counts).sum())

    def step(self, is_stuck: bool) -> bool:
        """Try to make one swap, and say whether it was made."""
        fewer, now, more = self.costs(self.counts + np.array([[-1], [0], [1]]))
        removing, adding = fewer - now, more - now
        slots, joiners = self.propose(removing, adding) if is_stuck else self.at_random(_FEW)
        joiners = joiners[~self.is_sampled[joiners]]
        leaving = self.balance.members[self.sample[slots]]
        joining = self.balance.members[joiners]

        changes = np.zeros((len(slots), len(joiners)))
        differ = np.zeros(changes.shape, dtype=bool)
        for out, into in zip(leaving.T, joining.T, strict=True):
            moves = out[:, np.newaxis] != into
            changes += moves * (removing[out, np.newaxis] + adding[into])
            differ |= moves
        noise = 1e-12 * self.balance.terms(self.counts).sum()
        options = np.flatnonzero(changes < -noise)
        if not len(options) and is_stuck and differ.any():
            options = np.flatnonzero(differ & (changes <= changes[differ].min() + noise))
        if not len(options):
            return False

        row, column = divmod(options[self.rng.integers(len(options))], len(joiners))
        self.counts[leaving[row]] -= 1
        self.counts[joining[column]] += 1
        self.is_sampled[[self.sample[slots[row]], joiners[column]]] = False, True
        self.sample[slots[row]] = joiners[column]
        return True

    def at_random(self, count: int) -> tuple[Integers, Integers]:
        """Pick places in the sample, and units of the population that might take them."""
        slots = self.rng.integers(self.balance.n, size=count)
        return slots, self.rng.integers(len(self.is_sampled), size=count)

    def propose(self, removing: Floats, adding: Floats) -> tuple[Integers, Integers]:
        """Add to the random picks some from a stratum with too many, and one with too few."""
        slots, joiners = self.at_random(_MANY)
        balance, excess = self.balance, self.counts - self.balance.best_counts
        has_room = self.counts < balance.sizes
        short = np.flatnonzero(has_room & ((excess < 0) | (adding < 0)))
        if len(short):
            stratum = int(self.rng.choice(short))
            column = balance.candidate_of[stratum]
            if stratum not in self.units_of:
                self.units_of[stratum] = np.flatnonzero(balance.members[:, column] == stratum)
            joiners = np.append(joiners, self.rng.choice(self.units_of[stratum], _MANY))
            is_spare = (excess > 0) | (removing < 0)
            spare = np.flatnonzero(is_spare[balance.members[self.sample, column]])
            if len(spare):
                slots[: _MANY // 2] = self.rng.choice(spare, _MANY // 2)
        return slots, joiners
