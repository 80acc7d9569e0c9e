"""A fitted two-phase model: its moments and draws for one sample."""

from dataclasses import dataclass, replace

import numpy as np

from multistrat_lab._typing import Floats, Integers
from multistrat_lab.inputs._errors import SurveyError, counted, warn
from multistrat_lab.inputs._options import MOST_TABLE_CELLS, within_limit
from multistrat_lab.posterior import _draws
from multistrat_lab.posterior._bootstrap import resampled_estimates
from multistrat_lab.posterior._fitted import Fitted
from multistrat_lab.posterior._mixture import Candidate
from multistrat_lab.posterior._spread import (
    spread_by_stratum,
    spread_of_indicators,
    spread_of_shares,
)
from multistrat_lab.posterior._two_phase import TwoPhase
from multistrat_lab.posterior._urns import Moments


@dataclass(frozen=True, kw_only=True)
class FollowedUp(Fitted):
    """Here the strata of ``mixture`` are the urns of the response classes, at their expected sizes.

    ``unanswered`` holds the classes of the rows with no response. ``shifted`` gives, for each
    class and each value in its urn, the position of the value once the class's offset is added.
    """

    model: TwoPhase
    shifted: Integers
    why_no_bootstrap: str

    @property
    def candidates(self) -> list[Candidate]:
        return self.model.first_phase.candidates

    @property
    def _urns(self) -> Candidate:
        """The urns hold the same balls under every candidate."""
        return self.mixture.candidates[0]

    def describe_missing(self, rows: int) -> str:
        return f"{counted(rows, 'more unit')} seen only for their response class"

    def check_interval(self, kind: str) -> None:
        if kind == "bootstrap" and self.why_no_bootstrap:
            raise SurveyError(self.why_no_bootstrap)

    def moments_of_mean(self) -> tuple[Floats, list[Moments]]:
        centre, values = self.mixture.answers.centred()
        sample = spread_by_stratum(
            self._urns.strata, values[self.response.codes], self._urns.n_strata
        )
        return centre, self.model.moments(
            sample, spread_of_shares(self.mixture.extra_shares, values)
        )

    def moments_of_proportions(self) -> tuple[Floats, list[Moments]]:
        if self.model.classes.offsets.any():
            raise SurveyError(
                "Proportions do not apply with shift, which moves responses off their values. "
                "For a response coded 0 and 1, .mean() is the shifted proportion."
            )
        centre = self.mixture.answers.shares
        cells = len(centre) * len(self.model.classes) * max(c.n_strata for c in self.candidates)
        what, remedy = "The number of values × classes × strata", "Group the response into fewer."
        within_limit(what, cells, MOST_TABLE_CELLS, remedy)
        extra = spread_of_indicators(self.mixture.extra_shares[np.newaxis], centre)
        return centre, self.model.moments(self.mixture.indicators(self._urns), extra)

    def weights(self) -> Floats:
        if self.model.classes.offsets.any():
            warn("The weights cannot carry shift: their weighted mean is the estimate without it.")
        if self.mixture.answers.counts.all():
            return self.mixture.weights()
        # Nobody can stand for a value that nobody gave, so its part goes to the others.
        return replace(self.mixture, extra_shares=self.mixture.answers.shares).weights()

    def compose(self, position: int, size: int, rng: np.random.Generator) -> Floats:
        model, is_finite = self.model, self.mixture.size is not None

        def share_out(units: Floats, shares: Floats) -> Floats:
            if is_finite:
                return rng.multinomial(units.astype(np.int64), shares).astype(float)
            return units[:, np.newaxis] * shares

        sizes = _draws.compose(model.first_phase, self.candidates[position], size, rng)
        for known_as, members in self._splits():
            shares = rng.dirichlet(model.units[members], size)
            undecided = sizes[:, known_as] - is_finite * model.units[members].sum()
            sizes[:, members] = is_finite * model.units[members] + share_out(undecided, shares)

        unseen = sizes - is_finite * model.observed
        compositions = np.tile(is_finite * self.mixture.answers.counts, (size, 1))
        in_use = np.flatnonzero(self._urns.urns.respondents)
        for urn, values, balls in _draws.fill_urns(self.mixture, self._urns, in_use):
            shares = rng.dirichlet(balls, size)
            for user in np.flatnonzero(model.classes.urn_of == urn):
                drawn = share_out(unseen[:, user], shares)
                if model.classes.offsets[user]:  # Rounding may then merge two values.
                    np.add.at(compositions.T, self.shifted[user, values], drawn.T)
                else:
                    compositions[:, values] += drawn
        return compositions

    def draw_unanswered(self, position: int, rng: np.random.Generator) -> Integers:
        classes = self.unanswered[0].copy()
        for known_as, members in self._splits():
            rows = np.flatnonzero(classes == known_as)
            classes[rows] = rng.choice(
                members, len(rows), p=rng.dirichlet(self.model.units[members])
            )
        values = _draws.draw_units(
            self.mixture, self._urns, self.model.classes.urn_of[classes], rng
        )
        return self.shifted[classes, values]

    def _splits(self) -> list[tuple[int, Integers]]:
        """List each unresolved class, with the classes that its units may turn out to be."""
        classes = self.model.classes
        return [
            (int(known_as), np.flatnonzero((classes.known_as == known_as) * classes.is_resolved))
            for known_as in np.flatnonzero(classes.is_resolved == 0)
        ]

    def means(self, kind: str, size: int, rng: np.random.Generator) -> Floats:
        if kind != "bootstrap":
            return super().means(kind, size, rng)
        centre, values = self.mixture.answers.centred()
        (sizes,) = self.model.class_sizes
        strata = sizes.table, sizes.candidate.urns.shares
        responses = self._urns.strata, values[self.response.codes]
        return centre + resampled_estimates(*strata, self.model.classes, *responses, size, rng)
