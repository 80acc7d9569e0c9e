"""Counts, means and sums of squares by stratum: all that the moments need of a response."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from multistrat_lab._typing import Floats, Integers
from multistrat_lab.inputs._codes import tally


class Spread(NamedTuple):
    """Groups of values: their number, their mean and their summed squares about that mean.

    Means are measured from the mean of the whole sample, so that a large common offset
    costs no precision.
    """

    counts: Floats
    means: Floats
    squares: Floats

    def merged_with(self, other: "Spread") -> "Spread":
        counts = self.counts + other.counts
        means = (self.counts * self.means + other.counts * other.means) / counts
        between = self.counts * other.counts / counts * (self.means - other.means) ** 2
        return Spread(counts, means, self.squares + other.squares + between)


#: Gives the spread by stratum, with each respondent counted once or by a given amount.
SpreadOf: TypeAlias = Callable[[Floats | None], Spread]


def ratio(numerators: Floats, denominators: Floats) -> Floats:
    """Divide, giving 0 where a group is empty."""
    return np.asarray(numerators / np.where(denominators > 0, denominators, np.inf))


def spread_by_stratum(
    strata: Integers, deviations: Floats, n_strata: int, amounts: Floats | None = None
) -> Spread:
    def total(values: Floats) -> Floats:
        return tally(strata, n_strata, values if amounts is None else amounts * values)

    counts = tally(strata, n_strata, amounts)
    means = ratio(total(deviations), counts)
    residuals = deviations - np.take_along_axis(means, strata, axis=-1)
    return Spread(counts, means, total(residuals**2))


def spread_of_shares(shares: Floats, deviations: Floats) -> Spread:
    """Describe one ball's worth of mass, split among the distinct values in these shares."""
    mean = (shares * deviations).sum(axis=-1, keepdims=True)
    variance = (shares * (deviations - mean) ** 2).sum(axis=-1, keepdims=True)
    return Spread(np.ones(1), mean, variance)


def spread_of_indicators(table: Floats, centre: Floats) -> Spread:
    """Describe each value's 0/1 indicator, values first, from a table of strata by values."""
    counts = table.sum(axis=-1)
    shares = ratio(table.T, counts)
    return Spread(counts, shares - centre[:, np.newaxis], counts * shares * (1 - shares))


def spread_of_scores(table: Floats, scores: Floats) -> Spread:
    """Describe each row of a table of counts, whose columns have the given scores."""
    counts, scores = table.sum(axis=-1), scores[..., np.newaxis, :]
    means = ratio((table * scores).sum(axis=-1), counts)
    return Spread(counts, means, (table * (scores - means[..., np.newaxis]) ** 2).sum(axis=-1))
