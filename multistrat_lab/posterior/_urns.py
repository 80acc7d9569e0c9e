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
from functools import cached_property
from typing import NamedTuple

import numpy as np

from multistrat_lab._typing import Floats
from multistrat_lab.posterior._spread import Spread, SpreadOf


class Moments(NamedTuple):
    """What one stratification says about the population mean."""

    shift: Floats  #: the posterior mean, less the sample mean
    posterior_variance: Floats
    design_variance: Floats
    degrees_of_freedom: Floats


class Scatter(NamedTuple):
    """Each stratum's part in the design variance, which is its factor times its variance."""

    factors: Floats
    variances: Floats
    degrees_of_freedom: Floats


@dataclass(frozen=True)
class Urns:
    """The sizes that define each stratum's urn. ``sizes`` are shares if N is unknown."""

    sizes: Floats
    respondents: Floats
    extra: Floats
    is_finite: bool

    @cached_property
    def size(self) -> Floats:
        return np.asarray(self.sizes.sum(axis=-1, keepdims=True))

    @cached_property
    def shares(self) -> Floats:
        return self.sizes / self.size

    @property
    def keeps(self) -> Floats:
        """1 where a stratum's respondents count as themselves, and 0 where all of it is drawn."""
        return np.full(self.respondents.shape, float(self.is_finite))

    @cached_property
    def unseen(self) -> Floats:
        return np.maximum(self.sizes - self.keeps * self.respondents, 0)

    @cached_property
    def mass(self) -> Floats:
        return self.respondents + self.extra

    @property
    def balls(self) -> Floats | None:
        """The mass of each respondent's ball, or ``None`` where all have mass 1."""
        return None

    def moments(self, spread_of: SpreadOf, extra_ball: Spread) -> Moments:
        """Combine each stratum's respondents with what one unit of extra mass holds."""
        sample = spread_of(None)
        held = sample if self.balls is None else spread_of(self.balls)
        urn = self.contents(held, extra_ball)
        unseen_share = self.unseen / self.size
        urn_share = self.mass / self.size if self.is_finite else 0.0
        variances = (
            unseen_share * urn.squares / self.mass * (unseen_share + urn_share) / (self.mass + 1)
        )
        # The respondents' deviations add up to 0, so only those that are not kept matter.
        dropped = (self.is_finite - self.keeps) * self.respondents / self.size
        shift = (unseen_share * urn.means - dropped * sample.means).sum(axis=-1)
        design = self._design_variance(sample, self._scatter(sample, held, spread_of))
        return Moments(shift, variances.sum(axis=-1), *design)

    def contents(self, held: Spread, extra_ball: Spread) -> Spread:
        """Add the extra mass to the respondents' balls."""
        extra = Spread(self.extra, extra_ball.means, self.extra * extra_ball.squares)
        return held.merged_with(extra)

    def _scatter(self, sample: Spread, held: Spread, spread_of: SpreadOf) -> Scatter:
        r"""Give the terms of :math:`\sum_j (N_j/N)^2 (1 - n_j/N_j) s_j^2 / n_j`."""
        degrees = np.maximum(self.respondents - 1, 1)
        factors = self.shares * self.unseen / self.size / np.maximum(self.respondents, 1)
        return Scatter(factors, sample.squares / degrees, degrees)

    def _design_variance(self, sample: Spread, scatter: Scatter) -> tuple[Floats, Floats]:
        """Give the design variance and Satterthwaite's degrees of freedom.

        A stratum with fewer than two respondents has no variance of its own. It counts as
        one observation with the variance of the whole sample. Empty strata also share the
        error of the sample mean that predicts them, which moves with every other stratum's.
        """
        counts = self.respondents
        overall_df = np.maximum(counts.sum(axis=-1) - 1, 1)
        overall_variance = (sample.squares + counts * sample.means**2).sum(axis=-1) / overall_df

        in_empty = (self.shares * (counts == 0)).sum(axis=-1)
        per_respondent = in_empty / counts.sum(axis=-1)
        unseen_share = (counts > 0) * self.unseen / self.size
        factors = scatter.factors + 2 * per_respondent[..., np.newaxis] * unseen_share

        own = np.where(counts >= 2, factors * scatter.variances, 0.0)
        borrowed = np.where(counts >= 2, 0.0, factors).sum(axis=-1) + in_empty * per_respondent
        borrowed = borrowed * overall_variance
        variance = own.sum(axis=-1) + borrowed

        scale = np.where(variance > 0, variance, 1.0)
        inverse_df = ((own / scale[..., np.newaxis]) ** 2 / scatter.degrees_of_freedom).sum(axis=-1)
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
