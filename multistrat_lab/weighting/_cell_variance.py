r"""Little's (1993) variances, which hold the number of respondents in each cell fixed.

conditional
    :math:`\sum_j W_j^2 (1 - f_j) s_j^2 / n_j`, his equation (3).
posterior
    The same with :math:`s_j^2` multiplied by :math:`(n_j - 1)/(n_j - 3)`, his (7) and (27).
    After raking, the variance of the estimate over raked Dirichlet draws of the table is added,
    as in (28) to (30). Only cells with respondents are drawn, since only they have a mean.

A cell too small for its formula uses the variance pooled over all cells.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from multistrat_lab._subsets import block_sizes
from multistrat_lab._typing import Floats
from multistrat_lab.inputs._cells import Cells
from multistrat_lab.inputs._errors import SurveyError, listed, warn
from multistrat_lab.inputs._options import MOST_TABLE_CELLS, within_limit
from multistrat_lab.weighting._calibration import Calibration
from multistrat_lab.weighting._raking import Raking


@dataclass(frozen=True)
class CellVariance:
    """``tables`` are draws of the cells' sizes, one to a row, if those are uncertain."""

    respondents: Calibration
    labels: Cells
    is_posterior: bool
    tables: Floats | None = None

    @cached_property
    def _unsampled(self) -> Floats:
        rows = self.respondents
        sampled = np.divide(
            rows.counts, rows.totals, np.ones(len(rows.counts)), where=rows.counts > 0
        )
        return np.asarray(np.maximum(1 - sampled * bool(rows.size), 0))

    @cached_property
    def _is_thin(self) -> NDArray[np.bool_]:
        counts, needed = self.respondents.counts, 4 if self.is_posterior else 2
        is_thin = counts < needed
        if len(named := np.flatnonzero(is_thin & (counts > 0) & (self._unsampled > 1e-12))):
            warn(
                f"This variance needs {needed} respondents in each cell, and there are fewer in "
                f"{listed(self.labels.take(named).labels())}. The variance pooled over all cells "
                "is used there. Merging levels with collapse avoids this."
            )
        return is_thin

    def spread(self, scores: Floats) -> tuple[Floats, Floats, Floats]:
        """Give each cell's mean, its variance and that variance's degrees of freedom."""
        rows = self.respondents
        means = rows.by_cell(scores) / np.maximum(rows.counts, 1)
        squares = rows.by_cell((scores - means[rows.cells]) ** 2)
        degrees = np.maximum(rows.counts - 1, 0)
        pooled, pooled_degrees = squares.sum(), degrees.sum()
        if pooled_degrees < (3 if self.is_posterior else 1):
            pooled, pooled_degrees = scores.var() * len(scores), len(scores) - 1
        degrees = np.where(self._is_thin, pooled_degrees, degrees)
        return means, np.where(self._is_thin, pooled, squares) / degrees, degrees

    def of(self, scores: Floats) -> tuple[float, float]:
        """Give the variance of the weighted sum of the scores, and its degrees of freedom."""
        rows = self.respondents
        means, variances, degrees = self.spread(scores)
        terms = rows.totals**2 * self._unsampled * variances / np.maximum(rows.counts, 1)
        if self.is_posterior:
            added = 0 if self.tables is None else (self.tables @ means).var(ddof=1)
            return float(terms @ (degrees / (degrees - 2)) + added), np.inf
        if not terms.any():
            return 0, np.inf
        shares = terms / terms.sum()
        own = np.where(self._is_thin, 0, shares**2 / degrees).sum()
        borrowed = shares[self._is_thin].sum() ** 2 / degrees[self._is_thin.argmax()]
        return float(terms.sum()), float(1 / (own + borrowed))

    def of_unweighted(self, scores: Floats) -> float:
        """Give the conditional mean squared error of the plain mean, Little's equation (9)."""
        rows = self.respondents
        means, variances, _ = self.spread(scores)
        bias = (rows.counts / len(scores) - rows.totals / rows.totals.sum()) @ means
        return float((rows.counts * self._unsampled) @ variances / len(scores) ** 2 + bias**2)


def raked_draws(rows: Calibration, raking: Raking, size: int, rng: np.random.Generator) -> Floats:
    """Draw tables from a Dirichlet on the counts plus one half, and rake them all at once."""
    what, remedy = "The number of draws × cells", "Use a smaller size, or variance='design'."
    within_limit(what, size * len(rows.counts), MOST_TABLE_CELLS, remedy)
    shapes = np.where(rows.counts > 0, rows.counts + 0.5, 0)
    loose = Raking(max(raking.tolerance, 1e-6), 10 * raking.max_iterations)
    blocks = block_sizes(size, len(shapes))
    tables = np.concatenate(
        [loose.run(rng.gamma(shapes, size=(b, len(shapes))), rows.margins)[0] for b in blocks]
    )
    if not loose.is_met(tables, rows.margins):
        raise SurveyError(
            "Some draws of the table could not be raked to the margins, which its occupied cells "
            "can only just meet. Merge levels with collapse, or use variance='design'."
        )
    return tables
