"""Running totals of a study, whose size does not grow with the number of replicates."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from multistrat_lab._typing import Floats
from multistrat_lab.simulation._batch import Outcome

MEASURES = ["error", "bias", "low", "width", "coverage", "rmse"]


def _powers(values: Floats) -> Floats:
    """Add up the 0th, 1st and 2nd powers along the last axis, leaving out NaN."""
    known = np.nan_to_num(values)
    return np.stack([(~np.isnan(values)).sum(-1), known.sum(-1), (known**2).sum(-1)])


def mean_and_error(powers: Floats) -> tuple[Floats, Floats]:
    """Give the mean behind sums of powers, and its Monte Carlo standard error."""
    count, total, squares = powers
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = total / count
        return mean, np.sqrt(np.maximum(squares - total * mean, 0) / (count - 1) / count)


@dataclass(frozen=True)
class Sums:
    """Errors are measured from the truth, in multiples of a ``unit`` that keeps them near 1.

    ``measures`` runs over powers, `MEASURES` and estimators. ``pairs`` holds sums of absolute
    errors over the replicates where both of two estimators were defined. ``candidates`` runs
    over powers, then probability or first place, then each estimator's candidates in turn.
    """

    measures: Floats
    pairs: Floats
    candidates: Floats

    @classmethod
    def of(cls, outcomes: list[Outcome], truth: float, unit: float) -> Self:
        value, low, high = (np.stack([each[:3] for each in outcomes], axis=1) - truth) / unit
        width = high - low + 0 * value
        # An interval of no width, from a complete census, may miss by a rounding error.
        slack = 1e-13 * max(abs(truth) / unit, 1)
        covers = np.where(np.isnan(width), np.nan, (low <= slack) & (high >= -slack))
        measures = np.stack([np.abs(value), value, low + 0 * width, width, covers, value**2])

        defined, size = 1.0 * ~np.isnan(value), np.nan_to_num(np.abs(value))
        products = [(defined, defined), (size, defined), (size**2, defined), (size, size)]
        pairs = np.stack([np.einsum("ir,jr->ij", *product) for product in products])

        tables = [each.probabilities.T for each in outcomes if each.probabilities is not None]
        parts = [np.stack([table, _first_places(table)]) for table in tables]
        return cls(_powers(measures), pairs, _powers(np.hstack(parts or [np.empty((2, 0, 1))])))

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.measures + other.measures,
            self.pairs + other.pairs,
            self.candidates + other.candidates,
        )

    def error_ratios(self, baseline: int) -> tuple[Floats, Floats]:
        """Divide each error by the baseline's, with the delta method's paired standard error."""
        count, sizes, squares, products = self.pairs
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = sizes[:, baseline] / sizes[baseline]
            residual = squares[:, baseline] - 2 * ratios * products[baseline]
            residual = np.maximum(residual + ratios**2 * squares[baseline], 0)
            unbiased = count[baseline] / (count[baseline] - 1)
            return ratios, np.sqrt(residual * unbiased) / sizes[baseline]


def _first_places(probabilities: Floats) -> Floats:
    """Give 1 to the most probable candidate of each column, or share it among those that tie."""
    is_first = probabilities >= probabilities.max(axis=0) * (1 - 1e-12)
    return np.asarray(is_first / np.maximum(is_first.sum(axis=0), 1) + 0 * probabilities)
