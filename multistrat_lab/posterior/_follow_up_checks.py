"""What to tell the user when a response class is too thinly observed."""

from collections.abc import Hashable
from itertools import compress

import numpy as np

from multistrat_lab.inputs._errors import SurveyError, counted, listed, warn
from multistrat_lab.inputs._response import Response
from multistrat_lab.posterior._mixture import Mixture
from multistrat_lab.posterior._thin import check_strata, is_unanimous
from multistrat_lab.posterior._two_phase import TwoPhase


def check_classes(model: TwoPhase, y: Hashable) -> None:
    classes = model.classes
    for position, label in enumerate(classes.labels):
        observed = model.observed[position]
        if observed and (classes.offsets[position] or not classes.is_resolved[position]):
            declared = "unresolved" if not classes.is_resolved[position] else "shift"
            raise SurveyError(
                f"{declared} names {label!r}, but {y!r} was observed for "
                f"{counted(observed, 'unit')} of that class. It is only for a class with none."
            )
    if (is_dark := classes.in_the_dark(model.units, model.observed)).any():
        position = int(classes.urn_of[is_dark.argmax()])
        label = classes.labels[position]
        raise SurveyError(
            f"No response was observed in the class {label!r}, which has "
            f"{counted(model.units[position], 'unit')}. The sample says nothing about such a hard "
            "core, so any estimate rests on an assumption that you must choose. Follow some of "
            f"them up; or declare them exchangeable with one of "
            f"{listed(compress(classes.labels, model.observed))} by like={{{label!r}: ...}}, and "
            f"try shift={{{label!r}: ...}} to see how much that matters. If they were simply not "
            "picked for follow-up, give them the class of those who were, or list the outcomes "
            f"of the follow-up in unresolved={{{label!r}: [...]}}."
        )
    if model.observed.sum() < 2 and model.first_phase.size != 1:
        raise SurveyError(
            f"Column {y!r} has only one respondent. "
            "It takes at least two to say anything about uncertainty."
        )


def check_spread(model: TwoPhase, mixture: Mixture, response: Response, within: str) -> None:
    if np.count_nonzero(model.first_phase.answers.counts) > 1:
        check_strata(model.first_phase, within, unit="sampled unit")
    favourite = mixture.candidates[int(mixture.probabilities.argmax())]
    has_unseen = favourite.urns.unseen > 1e-9 * favourite.urns.sizes
    if (is_lone := has_unseen & (favourite.urns.respondents == 1)).any():
        warn(
            f"Only one response was observed in {listed(compress(model.classes.labels, is_lone))}. "
            "The calibrated interval uses the whole sample's variance there; the others "
            "understate the uncertainty. Follow up more units, or pool classes with like=."
        )
    elif has_unseen.any() and is_unanimous(mixture, favourite):
        warn(
            f"Within each response class, all responses in {response.name!r} are equal. "
            "The interval cannot reflect values that the sample did not see there."
        )
