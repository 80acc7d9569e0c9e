import numpy as np
import pandas as pd
import pytest
from scipy import stats

import multistrat_lab as ms

SIZES = pd.Series(
    [12, 30, 9, 20, 15, 10], pd.MultiIndex.from_product([[1, 2], [1, 2, 4]], names=["a", "b"])
)
SAMPLE = pd.DataFrame(
    {
        "a": [1, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2],
        "b": [1, 1, 1, 2, 4, 4, 1, 1, 2, 2, 2],
        "y": [1.0, 2.5, 0.2, 4, 6, 9, 3, 2.2, 8, 7, 9.5],
    }
)
CENSUS = {("a", "b"): SIZES}


def by_gaussian_algebra(x, scales):
    """Condition the joint normal of all 96 units on the sample, and integrate over the prior."""
    cell = np.arange(6).repeat(SIZES)
    seen = np.array(
        [
            np.flatnonzero(cell == SIZES.index.get_loc(key))[k]
            for key, k in zip(
                zip(SAMPLE["a"], SAMPLE["b"], strict=True),
                SAMPLE.groupby(["a", "b"]).cumcount(),
                strict=True,
            )
        ]
    )
    x, y, degrees = x[cell], SAMPLE["y"].to_numpy(), 11 - x.shape[1]
    targets = np.vstack([np.full(96, 1 / 96), (cell == 5) / 10])
    rows = []
    for root in np.geomspace(1e-4, 1e3, 400):
        ratio, prior = root**2, root * stats.t.pdf(root, 4)
        v = ratio * (cell[:, None] == cell) + np.diag(scales[cell])
        inverse = np.linalg.inv(v[np.ix_(seen, seen)])
        information = x[seen].T @ inverse @ x[seen]
        beta = np.linalg.solve(information, x[seen].T @ inverse @ y)
        residuals, gain = y - x[seen] @ beta, targets @ v[:, seen] @ inverse
        squares, lever = residuals @ inverse @ residuals, targets @ x - gain @ x[seen]
        spread = (
            targets @ v @ targets.T
            - gain @ v[seen] @ targets.T
            + lever @ np.linalg.solve(information, lever.T)
        )
        chance = prior * np.sqrt(
            np.linalg.det(inverse) / np.linalg.det(information) / squares**degrees
        )
        rows.append(
            [
                chance,
                *(targets @ x @ beta + gain @ residuals),
                *(spread.diagonal() * squares / (degrees - 2)),
            ]
        )
    rows = np.array(rows)
    chances, means, variances = rows[:, 0] / rows[:, 0].sum(), rows[:, 1:3], rows[:, 3:]
    return chances @ means, np.sqrt(chances @ (variances + (means - chances @ means) ** 2))


@pytest.mark.parametrize("variances", ["equal", "unequal"])
@pytest.mark.parametrize("toward", ["mean", "line", "additive"])
def test_the_posterior_against_direct_gaussian_algebra(toward, variances):
    a, b = (SIZES.index.get_level_values(name) for name in "ab")
    columns = {"mean": [], "line": [a * b], "additive": [a == 2, b == 2, b == 4]}[toward]
    groups = SAMPLE.groupby(["a", "b"])["y"]
    degrees = (groups.size() - 1).reindex(SIZES.index, fill_value=0)
    squares = (degrees * groups.var()).fillna(0)
    scales = (
        (squares / (squares.sum() / 6) + 4) / (degrees + 4)
        if variances == "unequal"
        else np.ones(6)
    )
    means, errors = by_gaussian_algebra(np.column_stack([np.ones(6), *columns]), np.asarray(scales))

    positions = {"positions": pd.Series(a * b, SIZES.index)} if toward == "line" else {}
    fit = ms.shrink(
        SAMPLE, CENSUS, y="y", strata=("a", "b"), toward=toward, variances=variances, **positions
    )
    empty = fit.cells.loc[2, 4]
    assert [fit.mean().value, empty["prediction"]] == pytest.approx(means, rel=1e-3)
    assert [fit.mean().standard_error, empty["standard_error"]] == pytest.approx(errors, rel=5e-3)
    assert (empty["own_weight"], empty["prediction"]) == (0, pytest.approx(empty["trend"]))
    assert fit.total().value == pytest.approx(fit.predictions @ SIZES)


def test_huge_cells_give_the_post_stratified_mean():
    cell = np.arange(4).repeat([40_000, 30_000, 20_000, 10_000])
    sample = pd.DataFrame({"cell": cell, "y": np.random.default_rng(0).normal(cell, 1 + cell)})
    census = {"cell": dict.fromkeys(range(4), 500_000)}
    shrunk = ms.shrink(sample, census, y="y", strata="cell", variances="unequal").mean()
    plain = ms.poststratify(sample, census, strata="cell").mean("y", variance="posterior")
    assert shrunk.value == pytest.approx(plain.value, abs=0.1 * plain.standard_error)
    assert shrunk.standard_error == pytest.approx(plain.standard_error, rel=0.002)


@pytest.mark.parametrize("between", [0, 0.5, 3])
def test_intervals_cover_with_many_small_and_empty_cells(between):
    rng, cell = np.random.default_rng(0), np.arange(4000) % 40
    units = pd.DataFrame(
        {"cell": cell, "y": 0.05 * cell + rng.normal(0, between, 40)[cell] + rng.normal(size=4000)}
    )
    census = ms.Census(units)

    def line(sample):
        return ms.shrink(sample, census, y="y", strata="cell", toward="line").mean()

    row = ms.repeated_sampling(
        units, 80, y="y", estimators=[line], replicates=600, rng=0
    ).table.iloc[0]
    assert row["coverage"] == pytest.approx(0.95, abs=3 * (0.95 * 0.05 / 600) ** 0.5)


def test_offsets_orders_and_missing_responses():
    def fit(sample, census=None, **options):
        return ms.shrink(
            sample,
            census or {"b": {1: 30, 2: 40, 4: 20}},
            y="y",
            strata="b",
            toward="line",
            **options,
        )

    far = fit(SAMPLE.assign(y=SAMPLE["y"] + 1e9)).mean()
    assert far.standard_error == pytest.approx(fit(SAMPLE).mean().standard_error)
    names, census = {1: "low", 2: "mid", 4: "high"}, {"b": {"low": 30, "mid": 40, "high": 20}}
    ordered = SAMPLE.assign(b=pd.Categorical(SAMPLE["b"].map(names), names.values(), ordered=True))
    assert fit(ordered, census).mean().value == pytest.approx(
        fit(SAMPLE, positions=[1, 2, 4]).mean().value
    )
    with pytest.raises(ms.SurveyError, match="Give positions"):
        fit(ordered.astype({"b": str}), census)
    assert fit(SAMPLE.assign(y=[None, *SAMPLE["y"][1:]])).mean().n_missing == 1
    with pytest.warns(ms.SurveyWarning, match="are equal"):
        assert fit(SAMPLE.assign(y=3)).mean().value == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"toward": "curve"}, "'mean', 'line', 'additive'"),
        ({"toward": "additive", "strata": "a"}, "two or more"),
        ({"toward": "additive", "sample": SAMPLE[SAMPLE["b"] < 4]}, r"do not determine.*\(1, 4\)"),
        ({"toward": "line", "strata": "a", "sample": SAMPLE[:6]}, "two levels"),
        ({"positions": [1, 2]}, "applies only"),
        ({"sample": SAMPLE[:3]}, "needs 4 respondents"),
        ({"sample": SAMPLE.assign(y="text")}, "numeric response"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ms.SurveyError, match=message):
        ms.shrink(
            **{"sample": SAMPLE, "population": CENSUS, "y": "y", "strata": ("a", "b")} | options
        )
