r"""The best allocation if sample sizes need not be whole.

The variance of the stratified mean is :math:`\sum_j A_j^2 / n_j` less a constant, where
:math:`A_j = W_j S_j`. At the optimum every stratum that is not at a bound has
:math:`n_j = A_j / \sqrt{\lambda c_j}` (Neyman 1934; Kolenikov and Griva, equation 7). So each size
is a *rate* times one common *scale*, cut off at its bounds, and only the scale must be found.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from multistrat_lab._typing import Floats
from multistrat_lab.planning._bounds import Bounds


@dataclass(frozen=True)
class Problem:
    """``strengths`` are W S. ``offset`` is what the finite population correction takes off."""

    strengths: Floats
    costs: Floats
    bounds: Bounds
    offset: Floats

    def variance(self, counts: Floats) -> float:
        matters = self.strengths > 0
        with np.errstate(divide="ignore"):
            terms = self.strengths[matters] ** 2 * (1 / counts[matters] - self.offset[matters])
        return float(np.maximum(terms, 0).sum())

    def cost(self, counts: Floats) -> float:
        return float(self.costs @ counts)

    def scale_for_budget(self, rates: Floats, budget: float) -> float:
        scale, is_free = self._segment(rates, lambda counts: self.cost(counts) >= budget)
        if not is_free.any():
            return scale
        fixed = self.cost(self.bounds.clip(rates * scale) * ~is_free)
        return (budget - fixed) / self.cost(rates * is_free)

    def scale_for_variance(self, rates: Floats, variance: float) -> float:
        scale, is_free = self._segment(rates, lambda counts: self.variance(counts) <= variance)
        moving = (self.strengths[is_free] ** 2 / rates[is_free]).sum()
        if not moving:
            return scale
        slack = variance - self.variance(self.bounds.clip(rates * scale))
        return float(moving / (moving / scale + slack))

    def _segment(
        self, rates: Floats, is_enough: Callable[[Floats], bool]
    ) -> tuple[float, NDArray[np.bool_]]:
        """Find the first scale at which a stratum meets a bound and the sample is large enough.

        Also mark the strata that are between their bounds just below that scale.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            leaves, fills = self.bounds.lower / rates, self.bounds.upper / rates
        corners = np.unique(np.concatenate([leaves[rates > 0], fills[rates > 0]])).tolist() or [0.0]
        found = bisect_left(corners, True, key=lambda t: is_enough(self.bounds.clip(rates * t)))
        if found == len(corners):
            return corners[-1], np.zeros(len(rates), dtype=bool)
        return corners[found], (rates > 0) & (leaves < corners[found]) & (fills >= corners[found])
