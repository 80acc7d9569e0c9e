"""Iterative proportional fitting, on the occupied cells of a table only."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from multistrat_lab._typing import Floats, Integers
from multistrat_lab.inputs._cells import Cells
from multistrat_lab.inputs._codes import tally


@dataclass(frozen=True)
class Margin:
    """The census's counts for one stratification, and the level of each cell of the sample."""

    name: str
    levels: Cells
    codes: Integers

    @property
    def targets(self) -> Floats:
        return self.levels.counts

    def totals(self, amounts: Floats) -> Floats:
        """Add up amounts by level. Any leading axes are replicates."""
        return tally(np.broadcast_to(self.codes, amounts.shape), len(self.targets), amounts)

    def gaps(self, amounts: Floats) -> Floats:
        """Give each level's total over its target, less 1."""
        return (self.totals(amounts) - self.targets) / np.where(self.targets > 0, self.targets, 1)


@dataclass(frozen=True)
class Raking:
    """When to stop: once no level is further than ``tolerance``, relatively, from its target."""

    tolerance: float = 1e-9
    max_iterations: int = 1000

    def run(self, start: Floats, margins: Sequence[Margin]) -> tuple[Floats, int]:
        """Scale the cells to each margin in turn, and give them with the number of rounds."""
        amounts = start.copy()
        for iteration in range(1, self.max_iterations + 1):
            worst = 0.0
            for margin in margins:
                totals = margin.totals(amounts)
                factors = np.divide(margin.targets, totals, np.ones_like(totals), where=totals > 0)
                amounts *= factors[..., margin.codes]
                worst = max(worst, np.abs(factors - 1).max())
            # Small steps only suggest convergence. The margins themselves decide.
            if (len(margins) == 1 or worst < 10 * self.tolerance) and self.is_met(amounts, margins):
                return amounts, iteration
        return amounts, self.max_iterations

    def is_met(self, amounts: Floats, margins: Sequence[Margin]) -> bool:
        return all(np.abs(margin.gaps(amounts)).max() <= self.tolerance for margin in margins)
