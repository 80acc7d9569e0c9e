"""Each batched estimator gives, sample by sample, what a single fit gives."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multistrat_lab as ms
from multistrat_lab import simulation as sim

pytestmark = pytest.mark.filterwarnings("ignore::multistrat_lab.SurveyWarning")

CANDIDATES = ["age", "race", ("race2", "age2", "sex")]
UNEQUAL = sim.UnequalProbability(24, proportional_to="exam_weight")


def assert_same(population, design, y, batched, single, **options):
    estimators = {"batched": batched, "single": single}
    study = ms.repeated_sampling(
        population, design, y=y, estimators=estimators, replicates=40, keep=True, rng=0, **options
    )
    found = study.estimates
    assert found.loc["single", "value"].nunique() > 10
    pd.testing.assert_frame_equal(found.loc["batched"], found.loc["single"], rtol=1e-9)
    return study


@pytest.fixture
def units(people):
    # Samples of 24 hold now more, now fewer than ten values of `rounded`, so only some are binned.
    return people.assign(rounded=(people["exam_weight"] / 6000).round())


@pytest.mark.parametrize("y", ["high_cholesterol", "exam_weight", "rounded"])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bins": None, "within": "dirichlet", "epsilon": 1.5},
        {"bins": 3, "prior": [1, 2, 30], "adjust": "permutation"},
        {"bins": None, "adjust": "uniform", "adjust_size": 50},
    ],
    ids=str,
)
def test_multiple_stratification(units, y, weighted, options):
    census = ms.Census(units)
    interval = "normal" if "within" in options else "calibrated"
    weights = "design_weight" if weighted else None

    def single(sample):
        return ms.multiple_stratification(
            sample, census, y=y, candidates=CANDIDATES, weights=weights, **options
        ).total(interval=interval, level=0.8)

    batched = sim.MultipleStratification(
        CANDIDATES, weighted=weighted, interval=interval, **options
    )
    assert_same(units, UNEQUAL, y, batched, single, statistic="total", level=0.8)


def test_wide_tables_are_split_without_changing_anything(people):
    fine, census = [("design_stratum", "age", "race"), "race"], ms.Census(people)
    chances = []

    def single(sample):
        fit = ms.multiple_stratification(
            sample, census, y="exam_weight", candidates=fine, bins=None
        )
        chances.append(fit.probabilities)
        return fit

    study = assert_same(
        people, 200, "exam_weight", sim.MultipleStratification(fine, bins=None), single
    )
    reported, chances = study.probabilities.loc["batched"], pd.DataFrame(chances)
    assert reported["probability"].tolist() == pytest.approx(chances.mean().tolist())
    assert reported["first"].tolist() == pytest.approx((chances > 0.5).mean().tolist())


def test_most_probable(people):
    def single(sample):
        fit = ms.multiple_stratification(
            sample, people, y="exam_weight", candidates=["age", "race"]
        )
        return ms.polya(sample, people, y="exam_weight", strata=fit.probabilities.idxmax())

    assert_same(people, 40, "exam_weight", sim.MostProbable(["age", "race"]), single)


@pytest.mark.parametrize("finite", [False, True])
@pytest.mark.parametrize("interval", ["calibrated", "normal"])
def test_weighted_dirichlet(people, finite, interval):
    census = ms.Census(people)

    def single(sample):
        fit = ms.multiple_stratification(sample, census, y="exam_weight", candidates=CANDIDATES)
        weighted = ms.weighted_dirichlet(sample["exam_weight"], fit.weights, finite=finite)
        return weighted.mean(interval=interval)

    batched = sim.WeightedDirichlet(CANDIDATES, finite=finite, interval=interval)
    assert_same(people, 40, "exam_weight", batched, single)


def textbook(sample, population, strata):
    """Cochran's stratified mean and Satterthwaite interval, in pandas."""
    sizes = population.groupby(strata).size()
    cells = sample.groupby(strata)["y_normal"].agg(["mean", "var", "size"]).reindex(sizes.index)
    shares = sizes / len(population)
    terms = shares**2 * (1 - cells["size"] / sizes) * cells["var"] / cells["size"]
    value, variance = (shares * cells["mean"]).sum(skipna=False), terms.sum(skipna=False)
    reach = stats.t.ppf(0.975, variance**2 / (terms**2 / (cells["size"] - 1)).sum()) * variance**0.5
    return value, value - reach, value + reach


@pytest.mark.parametrize(
    ("batched", "strata"),
    [
        (sim.SampleMean(), ["all"]),
        (sim.PostStratified("h2"), ["h2"]),
        (sim.Refined(["h1", ("h1", "h2"), "h3"]), ["h1", "h2", "h3"]),
    ],
)
def test_classical_estimators_follow_the_textbook(synthetic, batched, strata):
    population = synthetic.assign(all=1)
    study = assert_same(
        population, 26, "y_normal", batched, lambda sample: textbook(sample, population, strata)
    )
    gaps = study.table.loc["batched", ["undefined", "no_interval"]]
    assert gaps.all() == (len(strata) == 3)


@pytest.mark.parametrize("y", ["y_normal", "y_multinomial", "y_poisson"])
def test_the_defaults_match_the_best_candidate_and_cover(synthetic, y):
    candidates = ["h1", "h2", "h3"]
    estimators = {h: sim.PostStratified(h) for h in candidates}
    estimators["default"] = sim.MultipleStratification(candidates)
    study = ms.repeated_sampling(
        synthetic, 80, y=y, estimators=estimators, replicates=40_000, rng=0
    )
    table = study.table
    assert table.loc["default", "error"] <= 1.02 * table.loc[candidates, "error"].min()
    assert 0.944 <= table.loc["default", "coverage"] <= 0.956


def test_design_weights_remove_the_bias_and_keep_the_coverage(people):
    population = people.assign(chance=people["exam_weight"] + 40_000)
    estimators = [sim.MultipleStratification(["age", "race"], weighted=w) for w in (False, True)]
    design = sim.UnequalProbability(400, proportional_to="chance")
    unweighted, weighted = ms.repeated_sampling(
        population, design, y="exam_weight", estimators=estimators, replicates=3000, rng=0
    ).table.itertuples()
    assert unweighted.coverage < 0.5
    assert abs(weighted.bias) < 0.15 * weighted.rmse
    assert weighted.coverage == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 3000))
