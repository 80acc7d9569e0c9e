r"""The urns of one stratification, and the exact moments of the population mean.

Each stratum has a Polya urn. It holds one ball per respondent and perhaps some *extra*
mass, spread over the values in the whole sample:

- ``within="polya"``: none, unless the stratum has no respondent. Then one ball's worth,
  shared equally among all respondents.
- ``within="dirichlet"``: :math:`\epsilon N_j / N` for each distinct value.

If an urn has total mass :math:`A`, mean :math:`m` and variance :math:`v`, the sum of the
:math:`M` unseen units drawn from it has mean :math:`Mm` and variance
:math:`Mv(M + A)/(A + 1)`. Strata are independent (Zimmerman 2013, sections 1.3 and 2.2).

The last axis of every array runs over strata. Any leading axes are replicates.
"""

from dataclasses import dataclass
from typing import NamedTuple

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


def spread_by_stratum(strata: Integers, deviations: Floats, n_strata: int) -> Spread:
    counts = tally(strata, n_strata)
    means = tally(strata, n_strata, deviations) / np.maximum(counts, 1)
    residuals = deviations - np.take_along_axis(means, strata, axis=-1)
    return Spread(counts, means, tally(strata, n_strata, residuals**2))


class Moments(NamedTuple):
    """What one stratification says about the population mean."""

    shift: Floats  #: the posterior mean, less the sample mean
    posterior_variance: Floats
    design_variance: Floats
    degrees_of_freedom: Floats


@dataclass(frozen=True)
class Urns:
    """The sizes that define each stratum's urn. ``sizes`` are shares if N is unknown."""

    sizes: Floats
    respondents: Floats
    extra: Floats
    is_finite: bool

    @property
    def shares(self) -> Floats:
        return np.asarray(self.sizes / self.sizes.sum())

    @property
    def unseen(self) -> Floats:
        return np.maximum(self.sizes - self.respondents, 0) if self.is_finite else self.sizes

    @property
    def mass(self) -> Floats:
        return self.respondents + self.extra

    def moments(self, sample: Spread, extra_ball: Spread) -> Moments:
        """Combine each stratum's respondents with what one unit of extra mass holds."""
        urn = sample.merged_with(
            Spread(self.extra, extra_ball.means, self.extra * extra_ball.squares)
        )
        size = self.sizes.sum()
        unseen_share = self.unseen / size
        urn_share = self.mass / size if self.is_finite else 0.0
        variances = (
            unseen_share * urn.squares / self.mass * (unseen_share + urn_share) / (self.mass + 1)
        )
        shift = (unseen_share * urn.means).sum(axis=-1)
        return Moments(shift, variances.sum(axis=-1), *self._design_variance(sample))

    def _design_variance(self, sample: Spread) -> tuple[Floats, Floats]:
        r"""Give the design variance and Satterthwaite's degrees of freedom.

        The variance is :math:`\sum_j (N_j/N)^2 (1 - n_j/N_j) s_j^2 / n_j`.
        A stratum with fewer than two respondents has no variance of its own. It counts as
        one observation with the variance of the whole sample. Empty strata also share the
        error of the sample mean that predicts them, which moves with every other stratum's.
        """
        counts = sample.counts
        overall_df = np.maximum(counts.sum(axis=-1) - 1, 1)
        overall_variance = (sample.squares + counts * sample.means**2).sum(axis=-1) / overall_df

        factors = self.sizes * self.unseen / self.sizes.sum() ** 2 / np.maximum(counts, 1)
        in_empty = (self.shares * (counts == 0)).sum(axis=-1)
        per_respondent = in_empty / counts.sum(axis=-1)
        unseen_share = (counts > 0) * self.unseen / self.sizes.sum()
        factors = factors + 2 * per_respondent[..., np.newaxis] * unseen_share

        own_df = np.maximum(counts - 1, 1)
        own = np.where(counts >= 2, factors * sample.squares / own_df, 0.0)
        borrowed = np.where(counts >= 2, 0.0, factors).sum(axis=-1) + in_empty * per_respondent
        borrowed = borrowed * overall_variance
        variance = own.sum(axis=-1) + borrowed

        scale = np.where(variance > 0, variance, 1.0)
        inverse_df = ((own / scale[..., np.newaxis]) ** 2 / own_df).sum(axis=-1)
        inverse_df = inverse_df + (borrowed / scale) ** 2 / overall_df
        return variance, 1 / np.where(variance > 0, inverse_df, 1 / overall_df)


def mix(probabilities: Floats, candidates: list[Moments]) -> Moments:
    """Average over candidates, adding the spread of their estimates to both variances.

    This is the law of total variance, as in section 4 of Zimmerman and Meeden (2018).
    """
    shifts, posterior, design, degrees = (
        np.stack(part, axis=-1) for part in zip(*candidates, strict=True)
    )

    def average(values: Floats) -> Floats:
        return np.asarray((probabilities * values).sum(axis=-1))

    shift = average(shifts)
    between = average((shifts - shift[..., np.newaxis]) ** 2)
    return Moments(shift, average(posterior) + between, average(design) + between, average(degrees))
