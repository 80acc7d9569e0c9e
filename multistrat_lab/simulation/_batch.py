"""What passes between designs, estimators and the study: many samples, one to a row."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from multistrat_lab._typing import Floats, Frame, Integers
from multistrat_lab.inputs._errors import SurveyError
from multistrat_lab.inputs._sampling_frame import SamplingFrame
from multistrat_lab.posterior._answers import Answers

WEIGHT_COLUMN = "design_weight"


class Samples(NamedTuple):
    """Positions in the population, and one over each unit's chance of being drawn."""

    rows: Integers
    design_weights: Floats

    def as_frame(self, frame: SamplingFrame, replicate: int) -> Frame:
        if WEIGHT_COLUMN in frame.units.columns:
            raise SurveyError(
                f"The population has a column {WEIGHT_COLUMN!r}, the name that a sample's own "
                "weights are given. Rename it."
            )
        sample, weights = frame.rows(self.rows[replicate]), self.design_weights[replicate]
        if isinstance(sample, pd.DataFrame):
            return sample.assign(**{WEIGHT_COLUMN: weights})
        return sample.with_columns(**{WEIGHT_COLUMN: weights})


@dataclass(frozen=True)
class Batch:
    """Samples with their responses."""

    samples: Samples
    responses: Floats

    @cached_property
    def answers(self) -> Answers:
        return Answers.of_samples(self.responses)

    def part(self, replicates: slice) -> "Batch":
        samples = Samples(self.samples.rows[replicates], self.samples.design_weights[replicates])
        return Batch(samples, self.responses[replicates])


class Target(NamedTuple):
    """What is to be estimated. ``scale`` turns a mean into it, where anything can."""

    statistic: Any
    scale: float | None
    level: float


class Outcome(NamedTuple):
    """One estimator's results, which are NaN where it was undefined."""

    value: Floats
    low: Floats
    high: Floats
    probabilities: Floats | None = None
    complaint: str = ""

    @classmethod
    def joined(cls, parts: "list[Outcome]") -> "Outcome":
        value, low, high = np.concatenate([np.stack(part[:3]) for part in parts], axis=1)
        tables = [part.probabilities for part in parts if part.probabilities is not None]
        complaint = next((part.complaint for part in parts if part.complaint), "")
        return cls(value, low, high, np.concatenate(tables) if tables else None, complaint)
