"""A fitted mixture of stratified urns, and everything about it that has a closed form."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from multistrat_lab._typing import Floats, Integers
from multistrat_lab.inputs._cells import Cells
from multistrat_lab.inputs._codes import count_table, tally
from multistrat_lab.inputs._errors import SurveyError
from multistrat_lab.inputs._options import MOST_TABLE_CELLS, within_limit
from multistrat_lab.inputs._response import Response
from multistrat_lab.posterior._urns import Moments, Spread, Urns, spread_by_stratum


@dataclass(frozen=True)
class Candidate:
    """One stratification, with the stratum of each respondent."""

    name: Hashable
    cells: Cells
    strata: Integers
    urns: Urns

    def table(self, classes: Integers, remedy: str) -> Floats:
        """Count respondents by stratum and class of response."""
        shape = (len(self.urns.sizes), int(classes.max()) + 1)
        what = f"The number of cells in the table of {self.name!r} by response"
        within_limit(what, shape[0] * shape[1], MOST_TABLE_CELLS, remedy)
        return count_table(self.strata, classes, shape)


@dataclass(frozen=True)
class Mixture:
    """Candidates with their probabilities.

    ``extra_shares`` says how an urn's extra mass is split among the distinct values.
    """

    response: Response
    candidates: list[Candidate]
    probabilities: Floats
    extra_shares: Floats
    size: float | None

    def require_size(self, purpose: str) -> float:
        if self.size is None:
            raise SurveyError(
                f"{purpose} needs the population size, but the census holds only shares. "
                "Give it with Census.from_shares(margins, size=...)."
            )
        return self.size

    @cached_property
    def value_counts(self) -> Floats:
        return tally(self.response.codes, len(self.response.levels))

    def centred_values(self) -> tuple[float, Floats]:
        """Give the sample mean, and each distinct value's distance from it."""
        numbers = self.response.require_numbers("A mean or total")
        from_first = numbers - numbers[0]
        mean = self.value_counts @ from_first / len(self.response.codes)
        return float(numbers[0] + mean), from_first - mean

    def moments_of_mean(self) -> tuple[float, list[Moments]]:
        """Give the sample mean, and what each candidate says about the population's."""
        centre, values = self.centred_values()
        extra_mean = self.extra_shares @ values
        extra = Spread(np.ones(1), extra_mean, self.extra_shares @ (values - extra_mean) ** 2)
        deviations = values[self.response.codes]
        return centre, [
            c.urns.moments(spread_by_stratum(c.strata, deviations, len(c.urns.sizes)), extra)
            for c in self.candidates
        ]

    def moments_of_proportions(self) -> tuple[Floats, list[Moments]]:
        """Do the same for the 0/1 indicator of every value, with the values on the first axis."""
        centre = self.value_counts / len(self.response.codes)

        def indicators(counts: Floats, shares: Floats) -> Spread:
            return Spread(counts, shares - centre[:, np.newaxis], counts * shares * (1 - shares))

        extra = indicators(np.ones(1), self.extra_shares[:, np.newaxis])
        moments = []
        for candidate in self.candidates:
            table = candidate.table(self.response.codes, "Group the response into fewer values.")
            counts = candidate.urns.respondents
            sample = indicators(counts, table.T / np.maximum(counts, 1))
            moments.append(candidate.urns.moments(sample, extra))
        return centre, moments

    def weights(self) -> Floats:
        """Give the expected number of units that each respondent stands for.

        That is the respondent itself, its copies in its own stratum, and its part of
        whatever any urn draws from its extra mass.
        """
        codes = self.response.codes
        part_of_extra = (self.extra_shares / self.value_counts)[codes]
        weights = np.full(len(codes), float(self.size is not None))
        for probability, candidate in zip(self.probabilities, self.candidates, strict=True):
            copies_per_ball = candidate.urns.unseen / candidate.urns.mass
            from_extra = copies_per_ball @ candidate.urns.extra
            weights += probability * (
                copies_per_ball[candidate.strata] + from_extra * part_of_extra
            )
        return weights
