"""Each variance against its formula, written out in pandas, or against repeated samples."""

import numpy as np
import pandas as pd
import pytest

import multistrat_lab as ms
from multistrat_lab import simulation as sim

Y, THREE = "exam_weight", ["age", "race", "sex"]


def by_stratum(sample, people, strata):
    cells = sample.groupby(strata)[Y].agg(["mean", "var", "count"])
    sizes = people.groupby(strata).size()
    return cells.assign(share=sizes / len(people), unsampled=1 - cells["count"] / sizes)


def test_equations_3_and_7(every_20th, people):
    cells = by_stratum(every_20th, people, ["age", "sex"])
    terms = cells["share"] ** 2 * cells["unsampled"] * cells["var"] / cells["count"]
    weighting = ms.poststratify(every_20th, people, strata=("age", "sex"))
    conditional = weighting.mean(Y, variance="conditional")
    assert conditional.standard_error**2 == pytest.approx(terms.sum())
    assert conditional.low == pytest.approx(
        ms.polya(every_20th, people, y=Y, strata=("age", "sex")).mean().low
    )
    correction = (cells["count"] - 1) / (cells["count"] - 3)
    assert weighting.total(Y, variance="posterior").standard_error ** 2 == pytest.approx(
        7846**2 * terms @ correction
    )


def test_equations_8_to_11(every_20th, people):
    cells, weighting = (
        by_stratum(every_20th, people, "race"),
        ms.poststratify(every_20th, people, strata="race"),
    )
    simple, p = (1 - 393 / 7846) * every_20th[Y].var() / 393, cells["count"] / 393
    bias = (p - cells["share"]) @ cells["mean"]
    expected = {
        "design": simple,
        "conditional": (p**2 * cells["unsampled"] * cells["var"] / cells["count"]).sum() + bias**2,
        "posterior": simple * 392 / 390,
    }
    for variance, value in expected.items():
        found = weighting.unweighted_mean(Y, variance=variance)
        assert [found.value, found.standard_error**2] == pytest.approx(
            [every_20th[Y].mean(), value]
        )


def test_the_raked_variance_uses_regression_residuals(every_20th, people):
    weighting = ms.rake(every_20th, people, margins=[("age", "sex"), "race", ("psu", "sex")])
    crossed = every_20th.assign(
        a=every_20th["age"] + every_20th["sex"], b=every_20th["psu"].astype(str) + every_20th["sex"]
    )
    x, w = pd.get_dummies(crossed[["a", "race", "b"]]).to_numpy(float), weighting.weights.to_numpy()
    scores = (every_20th[Y] * (every_20th["age2"] == "40+")).to_numpy()
    fit = x @ np.linalg.lstsq(x * w[:, None] ** 0.5, scores * w**0.5, rcond=None)[0]
    row = weighting.total(Y, by="age2").loc["40+"]
    assert row["value"] == pytest.approx(w @ scores)
    assert row["standard_error"] ** 2 == pytest.approx(
        (1 - 393 / 7846) * 393 * np.var(w * (scores - fit), ddof=1)
    )


def test_raking_adds_posterior_variance_only_for_an_interaction():
    a, b = np.divmod(np.arange(4).repeat([30, 20, 20, 30]), 2)
    sample = pd.DataFrame({"a": a, "b": b, "noise": np.tile([-1, 1], 50)})
    sample = sample.assign(
        additive=5 * a - 3 * b + sample["noise"], crossed=4 * (a == b) + sample["noise"]
    )
    halves = ms.Census.from_shares({"a": {0: 0.5, 1: 0.5}, "b": {0: 0.5, 1: 0.5}})
    weighting = ms.rake(sample, halves, margins=["a", "b"])
    within = sum(0.01 * n**2 / 100 / (n - 3) for n in [30, 20, 20, 30])
    variances = [
        weighting.mean(y, variance="posterior", size=20_000, rng=0).standard_error ** 2
        for y in ["additive", "crossed"]
    ]
    # With both margins at one half, a 2 × 2 table's diagonal share follows from its odds ratio.
    draws = np.random.default_rng(1).dirichlet([30.5, 20.5, 20.5, 30.5], 200_000).T
    root = np.sqrt(draws[0] * draws[3] / draws[1] / draws[2])
    assert variances[0] == pytest.approx(within)
    assert variances[1] - within == pytest.approx((4 * root / (1 + root)).var(), rel=0.04)


def coverage(units, design, estimators, **options):
    study = ms.repeated_sampling(
        units, design, y=Y, estimators=estimators, replicates=600, rng=0, **options
    )
    return study.table["coverage"].tolist()


NEAR = pytest.approx(0.95, abs=3 * (0.95 * 0.05 / 600) ** 0.5)


def test_raked_intervals_cover_under_unequal_chances(people):
    units, census = people.assign(chance=people[Y] + 60_000), ms.Census(people)

    def raked(sample):
        return ms.rake(sample, census, margins=THREE, weights="design_weight")

    design = sim.UnequalProbability(400, proportional_to="chance")
    assert coverage(units, design, [lambda s: raked(s).mean(Y)]) == [NEAR]
    assert coverage(units, design, [lambda s: raked(s).quantile(Y, 0.5)], statistic=np.median) == [
        NEAR
    ]


def test_raking_the_sample_survives_response_rates_that_interact():
    rng, (a, b) = np.random.default_rng(0), np.divmod(np.arange(8000) % 4, 2)
    units = pd.DataFrame({"a": a, "b": b, Y: 2 * (a == b) + rng.normal(size=8000)})
    census = ms.Census(units)

    def raked(counts, **options):
        def estimator(sample, rng):
            answers = rng.random(len(sample)) < np.where(sample["a"] == sample["b"], 0.4, 0.8)
            sample = sample.assign(**{Y: sample[Y].where(answers)})
            seed = {"rng": rng, "size": 200} if options else {}
            return ms.rake(sample, census, margins=["a", "b"], counts=counts).mean(
                Y, **options, **seed
            )

        return estimator

    estimators = {
        1: raked("sample"),
        2: raked("sample", variance="posterior"),
        3: raked("respondents"),
    }
    *good, bad = coverage(units, 300, estimators)
    assert good == [NEAR, NEAR]
    assert bad < 0.3


@pytest.mark.filterwarnings("ignore:After trimming")
def test_the_error_after_trimming_allows_for_its_bias(people):
    units, census = (
        people.assign(chance=np.where(people["race2"] == "white or other", 1, 6)),
        ms.Census(people),
    )
    design = sim.UnequalProbability(400, proportional_to="chance")

    def trimmed(sample):
        return ms.poststratify(sample, census, strata="race2").trim(2).mean(Y)

    def as_if_fixed(sample):
        found = ms.poststratify(sample, census, strata="race2").mean(Y)
        value = trimmed(sample).value
        return value, value - 2 * found.standard_error, value + 2 * found.standard_error

    honest, naive = coverage(units, design, [trimmed, as_if_fixed])
    assert honest > 0.93
    assert naive < 0.3
