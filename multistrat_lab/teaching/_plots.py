"""The standard chart of each kind of result."""

from collections.abc import Callable, Mapping
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from multistrat_lab._typing import Seed
from multistrat_lab.inputs._errors import SurveyError
from multistrat_lab.inputs._options import one_of
from multistrat_lab.planning._balanced_results import BalancedCount, BalancedSample
from multistrat_lab.planning._follow_up_plan import FollowUpPlan
from multistrat_lab.posterior._result import Posterior
from multistrat_lab.results._display import to_precision
from multistrat_lab.results._estimate import Estimate
from multistrat_lab.simulation._study import Study
from multistrat_lab.teaching import charts


def plot(result: object, kind: str | None, rng: Seed) -> alt.LayerChart:
    if isinstance(result, Posterior):
        kind = _usual_kind(result) if kind is None else kind
        one_of("kind", kind, [*_EXACT, "mean", "total"])
        if kind not in _EXACT:
            return _distribution(result, kind, rng)
        if rng is not None:
            raise SurveyError(
                f"rng does not apply to kind={kind!r}, which draws nothing at random."
            )
        return _EXACT[kind](result)

    if isinstance(result, BalancedCount) and result.example:
        result = result.example
    if isinstance(result, Study | BalancedSample | FollowUpPlan):
        if rng is not None:
            raise SurveyError("rng applies only to a Posterior. Leave it out.")
        if isinstance(result, Study):
            return _study(result, "error" if kind is None else kind)
        if kind is not None:
            raise SurveyError("This result has only one kind of chart. Leave kind out.")
        return _balance(result) if isinstance(result, BalancedSample) else _plan(result)

    estimates = {result.quantity: result} if isinstance(result, Estimate) else result
    if not (
        isinstance(estimates, Mapping)
        and estimates
        and all(isinstance(each, Estimate) for each in estimates.values())
    ):
        raise SurveyError(
            "plot takes a Posterior, Study, BalancedSample, FollowUpPlan or Estimate, or a dict of "
            "Estimates by name, "
            f"not this {type(result).__name__}."
        )
    if kind is not None or rng is not None:
        raise SurveyError("kind and rng do not apply to an Estimate. Leave them out.")
    return _estimates(estimates)


def _usual_kind(fit: Posterior) -> str:
    if len(fit.probabilities) > 1:
        return "candidates"
    return "mean" if "mean" in fit.summary() else "proportions"


def _candidates(fit: Posterior) -> alt.LayerChart:
    probabilities = fit.probabilities.rename(index=str)
    best = probabilities.idxmax()
    return charts.bars(
        probabilities.rename("posterior probability").reset_index(),
        x="posterior probability",
        y="candidate",
        x_range=(0, 1),
        title=f"The most probable stratification is {best}",
        description=f"A bar for each candidate's posterior probability. The longest is {best}, "
        f"at {probabilities.max():.2f}.",
    )


def _proportions(fit: Posterior) -> alt.LayerChart:
    table = fit.proportions().rename(index=str)
    name = table.index.name
    return charts.intervals(
        table.reset_index(names="answer"),
        x="share of the population, with 95% interval",
        y="answer",
        title=f"The most common value of {name} is estimated to be {table['value'].idxmax()}",
        description=f"The estimated share of each value of {name}, with its interval.",
    )


_EXACT: dict[str, Callable[[Posterior], alt.LayerChart]] = {
    "candidates": _candidates,
    "proportions": _proportions,
}


def _distribution(fit: Posterior, statistic: Any, rng: Seed) -> alt.LayerChart:
    estimate = fit.total() if statistic == "total" else fit.mean()
    draws = fit.draws(statistic, rng=rng)
    centre = to_precision(estimate.value, estimate.standard_error)
    return charts.histogram(
        charts.binned({"posterior": draws}, _even_edges(draws)),
        x=estimate.quantity,
        title=f"The posterior of the population {statistic} centres on {centre}",
        description=f"A histogram of {len(draws):,} posterior draws of the population {statistic}.",
    )


def _even_edges(draws: Any, bins: int = 40) -> Any:
    """Cut so that, if the draws lie on a lattice, every bin holds equally many of its points."""
    gaps = np.diff(np.unique(draws))
    if not len(gaps):
        return draws[0] + max(abs(draws[0]), 1) / 100 * np.array([-3, -1, 1, 3])
    step = gaps.min()
    width = step * np.ceil(np.ptp(draws) / bins / step)
    return draws.min() - step / 2 + width * np.arange(np.ptp(draws) // width + 2)


def _estimates(estimates: Mapping[Any, Estimate]) -> alt.LayerChart:
    rows = [(str(name), each.value, each.low, each.high) for name, each in estimates.items()]
    quantity = " / ".join(dict.fromkeys(each.quantity for each in estimates.values()))
    levels = " or ".join(dict.fromkeys(f"{100 * each.level:g}%" for each in estimates.values()))
    return charts.intervals(
        pd.DataFrame(rows, columns=["estimate", "value", "low", "high"]),
        x=quantity,
        y="estimate",
        title=f"{quantity}, with {levels} interval{'s' if len(rows) > 1 else ''}",
        description="; ".join(f"{n}: {v:.4g}, from {a:.4g} to {b:.4g}" for n, v, a, b in rows),
    )


_MEASURES = {
    "error": "mean absolute error",
    "rmse": "root mean squared error",
    "width": "mean interval width",
    "bias": "bias",
    "coverage": "coverage",
}


def _study(study: Study, kind: str) -> alt.LayerChart:
    one_of("kind", kind, list(_MEASURES))
    table = study.table.rename(index=str).dropna(subset=kind)
    if table.empty:
        raise SurveyError(f"No estimator in this study has a {_MEASURES[kind]} to show.")
    value, reach = table[kind], 2 * table[f"{kind}_se"].fillna(0)
    aim = {"bias": 0.0, "coverage": study.level}.get(kind)
    if aim is None:
        title = f"The least {_MEASURES[kind]} belongs to {value.idxmin()}"
    else:
        title = f"The {kind} is furthest from {aim:g} for {(value - aim).abs().idxmax()}"
    return charts.intervals(
        pd.DataFrame({"value": value, "low": value - reach, "high": value + reach}).reset_index(),
        x=f"{_MEASURES[kind]}, ± 2 Monte Carlo errors",
        y="estimator",
        truth=aim,
        truth_label="aim",
        title=title,
        description="; ".join(f"{name}: {number:.4g}" for name, number in value.items()),
    )


def _balance(drawn: BalancedSample) -> alt.LayerChart:
    table = drawn.allocation
    gaps = table["sample"] - table["proportional"]
    labels = [f"{candidate}: {stratum}" for candidate, stratum in table.index]
    ends = {"value": gaps, "low": gaps.clip(upper=0), "high": gaps.clip(lower=0)}
    return charts.intervals(
        pd.DataFrame(ends).reset_index(drop=True).assign(stratum=labels),
        x="units in the sample, less the proportional number",
        y="stratum",
        truth=0,
        truth_label="proportional",
        title=f"No stratum is more than {gaps.abs().max():.2f} units from its share",
        description=f"The gap from proportional allocation in each of {len(gaps)} strata.",
    )


def _plan(plan: FollowUpPlan) -> alt.LayerChart:
    sizes = {
        "first attempts": plan.first_attempts,
        "follow-ups": plan.follow_ups,
        "effective size": plan.effective_size,
    }
    return charts.bars(
        pd.DataFrame(sizes.items(), columns=["plan", "units"]),
        x="units",
        y="plan",
        number_format=",.0f",
        title=f"The best plan follows up {plan.share:.0%} of the nonrespondents",
        description="; ".join(f"{name}: {size:,.0f}" for name, size in sizes.items()),
    )
