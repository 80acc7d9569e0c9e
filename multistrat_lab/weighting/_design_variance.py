r"""The linearised variance of a weighted sum, on its residuals from the margins.

For a score :math:`u` with residuals :math:`e_i`, it is :math:`\frac{n}{n-1}` times the summed
squares of :math:`w_i e_i` about their mean, as in R's ``survey``. Two additions keep it honest:

- A respondent alone in a level has no residual, and gets the variance of the whole sample.
- Trimmed or smoothed weights miss the margins. The square of the bias that this causes, less
  its own sampling variance, is added, which estimates Little's (1993) mean squared error (9).
  The residuals are then also scaled up for the degrees of freedom that the margins took.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from multistrat_lab._typing import Floats
from multistrat_lab.inputs._errors import listed, warn
from multistrat_lab.weighting._calibration import Calibration
from multistrat_lab.weighting._projection import Projection


@dataclass(frozen=True)
class DesignVariance:
    """``two_step`` gives the whole sample and who answered, where that sample was raked."""

    respondents: Calibration
    has_design_weights: bool
    two_step: tuple[Calibration, NDArray[np.bool_]] | None = None

    @property
    def _raked(self) -> Calibration:
        return self.two_step[0] if self.two_step else self.respondents

    @cached_property
    def _projection(self) -> Projection:
        return Projection(self._raked.margins, self._raked.totals)

    @cached_property
    def _lone_rows(self) -> NDArray[np.intp]:
        rows = self.respondents
        is_lone = np.zeros(len(rows.counts), dtype=bool)
        for margin in rows.margins:
            has_one = (margin.totals(rows.counts) == 1) & (
                (margin.targets > 1 + 1e-9) | (not rows.size)
            )
            if has_one.any():
                warn(
                    f"{margin.name!r} has only one respondent in "
                    f"{listed(margin.levels.take(np.flatnonzero(has_one)).labels())}. The whole "
                    "sample's variance is used there. Merging levels with collapse avoids this."
                )
                is_lone |= has_one[margin.codes]
        return np.flatnonzero(is_lone[rows.cells]) if is_lone.any() else np.empty(0, np.intp)

    @cached_property
    def _degrees(self) -> int:
        n, rank = len(self.respondents.cells), self._projection.rank
        if rank > max(n / 5, 10) and n != self.respondents.size and not self._raked.is_adjusted:
            warn(
                f"The margins fit {rank:,} numbers to {n:,} respondents, so the design variance is "
                "too small. Merge levels with collapse, or use variance='conditional'."
            )
        return n - rank

    def of(self, scores: Floats) -> tuple[float, float]:
        """Give the variance of the weighted sum of the scores, and its degrees of freedom."""
        rows, n = self.respondents, len(scores)
        values = self._for_whole_sample(scores) if self.two_step else scores
        raked = self._raked
        fitted = self._projection.fit(raked.by_cell(raked.calibrated * values))
        terms = (-fitted)[raked.cells]
        terms += values
        squared_bias = self._squared_bias(values, fitted, terms) if raked.is_adjusted else 0
        terms *= raked.weights
        terms -= terms.mean()
        variance = float(terms @ terms) * len(terms) / (len(terms) - 1)
        degrees = self._degrees
        if raked.is_adjusted and degrees > 0:
            variance *= (n - 1) / n * (n - len(self._lone_rows)) / degrees
        if len(self._lone_rows):
            variance += float((rows.weights[self._lone_rows] ** 2).sum() * scores.var(ddof=1))
        if rows.size and not self.has_design_weights:
            variance *= self._correction(terms, n / rows.size)
        return variance + squared_bias, degrees if degrees > 0 else n - 1

    def _correction(self, terms: Floats, fraction: float) -> float:
        """Give the one finite population correction, and warn if cells need different ones."""
        if 0.2 < fraction < 1 and not (self.two_step or self._raked.is_adjusted) and terms.any():
            by_cell = terms**2 @ np.maximum(1 - 1 / self._raked.weights, 0) / (terms @ terms)
            if not 0.5 < by_cell / (1 - fraction) < 1.25:
                warn(
                    f"The design variance takes {fraction:.0%} of every cell to be sampled, which "
                    "is far from so here. Use variance='conditional', which corrects each cell."
                )
        return max(1 - fraction, 0)

    def _for_whole_sample(self, scores: Floats) -> Floats:
        """Give every sampled unit its cell's mean, and the respondents their enlarged residuals."""
        assert self.two_step
        rows, (sample, answered) = self.respondents, self.two_step
        means = rows.by_cell(rows.weights * scores) / rows.by_cell(rows.weights)
        values = means[sample.cells]
        values[answered] += (scores - means[rows.cells]) * rows.weights / sample.weights[answered]
        return values

    def _squared_bias(self, values: Floats, fitted: Floats, residuals: Floats) -> float:
        raked = self._raked
        if self.has_design_weights:
            # These differ within a cell, and may go with the response there too.
            by_row = raked.weights - raked.calibrated
            return max(float((by_row @ values) ** 2 - by_row**2 @ residuals**2), 0)
        residual_variance = float(residuals @ residuals) / max(self._degrees, 1)
        moved = raked.by_cell(raked.weights - raked.calibrated)
        influence = self._projection.fit(moved)
        noise = residual_variance * float(raked.by_cell(raked.calibrated**2) @ influence**2)
        return max(float(moved @ fitted) ** 2 - noise, 0)
