"""A mixture together with the labels and rows of the sample that it was fitted to."""

from dataclasses import dataclass, field

from multistrat_lab._typing import Integers
from multistrat_lab.inputs._errors import SurveyError
from multistrat_lab.inputs._response import Response
from multistrat_lab.posterior._mixture import Mixture
from multistrat_lab.posterior._weighing import Weighing

_SHARES_ONLY = "the census holds only shares. Give it with Census.from_shares(margins, size=...)"


@dataclass(frozen=True)
class Fitted:
    """``unanswered`` holds, for each candidate, the strata of the rows with no response."""

    method: str
    response: Response
    mixture: Mixture
    unanswered: list[Integers]
    weighing: Weighing | None = None
    notes: list[str] = field(default_factory=list)
    why_no_size: str = _SHARES_ONLY

    def require_size(self, purpose: str) -> float:
        if self.mixture.size is None:
            raise SurveyError(f"{purpose} needs the population size, but {self.why_no_size}.")
        return self.mixture.size
