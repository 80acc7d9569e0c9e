"""Weights for a set of rows, and the recipe that makes them again for those who answered."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from multistrat_lab._typing import Floats, Integers
from multistrat_lab.inputs._errors import SurveyError, listed
from multistrat_lab.weighting._adjustments import Adjustment
from multistrat_lab.weighting._layout import Layout
from multistrat_lab.weighting._raking import Margin, Raking


@dataclass(frozen=True)
class Calibration:
    """Rows in cells, with weights that meet the margins until they are trimmed or smoothed.

    ``totals`` are the cells' weighted sizes before any such adjustment.
    """

    cells: Integers
    counts: Floats
    margins: list[Margin]
    size: float | None
    totals: Floats
    calibrated: Floats
    weights: Floats
    iterations: int

    @property
    def is_adjusted(self) -> bool:
        return self.weights is not self.calibrated

    def by_cell(self, amounts: Floats | NDArray[np.bool_]) -> Floats:
        return np.asarray(np.bincount(self.cells, amounts, len(self.counts)), dtype=float)


@dataclass(frozen=True)
class Recipe:
    """With ``by_sample``, the whole sample is raked and respondents then stand for their cell."""

    layout: Layout
    design_weights: Floats | None
    raking: Raking = field(default_factory=Raking)
    by_sample: bool = False
    adjustments: tuple[Adjustment, ...] = ()

    @cached_property
    def whole_sample(self) -> Calibration:
        return self._calibrate(self.layout.rows, self.layout.counts, self.design_weights, "")

    def respondents(self, answered: NDArray[np.bool_], y: Hashable) -> Calibration:
        cells = self.layout.rows[answered]
        counts = np.bincount(cells, minlength=len(self.layout.counts)).astype(float)
        design_weights = None if self.design_weights is None else self.design_weights[answered]
        return self._calibrate(cells, counts, design_weights, f" to {y!r}")

    def _calibrate(
        self, cells: Integers, counts: Floats, design_weights: Floats | None, to_what: str
    ) -> Calibration:
        margins, size = self.layout.margins, self.layout.size
        start = (
            counts if design_weights is None else np.bincount(cells, design_weights, len(counts))
        )
        if self.by_sample and to_what:
            self._check_cells(counts, to_what)
            totals, iterations = self.whole_sample.totals, self.whole_sample.iterations
        else:
            _check_levels(margins, counts, to_what)
            totals, iterations = self.raking.run(np.asarray(start, dtype=float), margins)
            self._check_met(totals, to_what)
        calibrated = np.divide(totals, start, np.zeros(len(counts)), where=counts > 0)[cells]
        if design_weights is not None:
            calibrated *= design_weights
        weights = calibrated
        for adjustment in self.adjustments:
            weights = adjustment.apply(weights, cells, size, to_what)
        return Calibration(cells, counts, margins, size, totals, calibrated, weights, iterations)

    def _check_cells(self, counts: Floats, to_what: str) -> None:
        if not counts.all():
            empty = listed(self.layout.cells.take(np.flatnonzero(counts == 0)).labels())
            raise SurveyError(
                f"The cells {empty} have sampled units but no respondent{to_what}, so their means "
                "are unknown. Use counts='respondents', or merge levels with collapse."
            )

    def _check_met(self, totals: Floats, to_what: str) -> None:
        margins = self.layout.margins
        if self.raking.is_met(totals, margins):
            return
        worst = max(margins, key=lambda margin: np.abs(margin.gaps(totals)).max())
        level = int(np.abs(worst.gaps(totals)).argmax())
        raise SurveyError(
            f"Raking the respondents{to_what} did not meet the margins in "
            f"{self.raking.max_iterations:,} iterations. The worst is {worst.name!r}, where "
            f"{worst.levels.labels()[level]!r} has {worst.totals(totals)[level]:,.10g} against a "
            f"target of {worst.targets[level]:,.10g}. Combinations that nobody in the sample has "
            "can make that impossible: merge levels with collapse, or drop a margin. If the gap "
            "is tiny, raise max_iterations or tolerance."
        )


def _check_levels(margins: list[Margin], counts: Floats, to_what: str) -> None:
    for margin in margins:
        if len(empty := np.flatnonzero(margin.totals(counts) == 0)):
            raise SurveyError(
                f"{margin.name!r} has no respondent{to_what} in "
                f"{listed(margin.levels.take(empty).labels())}, where the census counts people. No "
                "weight can stand for them. Merge levels with collapse, or use shrink."
            )
