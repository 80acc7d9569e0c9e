"""Each input rule, put to every method that takes a sample and a census."""

import copy
import unicodedata

import numpy as np
import pandas as pd
import polars as pl
import pytest

import multistrat_lab as ms

NAMES = ["Zürich", "Bern", "Chur"]
SAMPLE = pd.DataFrame(
    {
        "town": np.tile(NAMES, 20),
        "size": np.tile([1, 2], 30),
        "y": np.random.default_rng(1).normal(size=60).round(2),
        "wave": np.where(np.arange(60) % 5, "first", "late"),
        "w": 1.0 + np.arange(60) % 4,
    }
)
CENSUS = {
    "town": dict(zip(NAMES, [500, 300, 200], strict=True)),
    "size": {1: 600, 2: 400},
}
BOTH = ["town", "size"]


class Bound:
    """A weighting, asked about ``y`` as a posterior would be."""

    def __init__(self, weighting):
        self.weighting, self.weights = weighting, weighting.weights

    def __getattr__(self, name):
        return lambda: getattr(self.weighting, name)("y")

    def _repr_html_(self):
        return self.weighting._repr_html_()


def by_rate(sample, census, **options):
    groups = ms.group_by_response_rate(sample, census, variables=["town"], groups=3)
    return Bound(ms.poststratify(sample, census, strata=groups, **options))


METHODS = {
    "polya": lambda s, c, **k: ms.polya(s, c, y="y", strata="town", **k),
    "multiple": lambda s, c, **k: ms.multiple_stratification(s, c, y="y", candidates=BOTH, **k),
    "follow_up": lambda s, c: ms.follow_up(s, c, y="y", wave="wave", candidates=BOTH),
    "poststratify": lambda s, c, **k: Bound(ms.poststratify(s, c, strata="town", **k)),
    "rake": lambda s, c, **k: Bound(ms.rake(s, c, margins=BOTH, **k)),
    "by_rate": by_rate,
    "shrink": lambda s, c: ms.shrink(s, c, y="y", strata="town"),
}
WEIGHTED = [name for name in METHODS if name not in ("follow_up", "shrink")]
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


def numbers(result):
    mean = result.mean()
    return pytest.approx([mean.value, mean.standard_error], rel=1e-9)


def as_polars(frame):
    return pl.DataFrame(frame.to_dict("list"), nan_to_null=True)


SAME = {
    "text for numbers": SAMPLE.astype({"size": str}),
    "floats for whole numbers": SAMPLE.astype({"size": float}),
    "case and spaces": SAMPLE.assign(
        town=[f" {t.upper()}" if i % 2 else t for i, t in enumerate(SAMPLE.town)]
    ),
    "Unicode form": SAMPLE.assign(town=[unicodedata.normalize("NFD", t) for t in SAMPLE.town]),
    "column names": SAMPLE.rename(columns=lambda name: f" {name.upper()}"),
    "categories, one unused": SAMPLE.astype({"town": pd.CategoricalDtype([*NAMES, "Thun"])}),
    "nullable types": SAMPLE.convert_dtypes(),
    "Arrow types": SAMPLE.convert_dtypes(dtype_backend="pyarrow"),
    "shuffled, with a repeated index": SAMPLE.sample(frac=1, random_state=1).set_axis([0] * 60),
    "polars": as_polars(SAMPLE),
    "polars categories": as_polars(SAMPLE).cast({"town": pl.Categorical, "size": pl.UInt8}),
}


@every_method
@pytest.mark.parametrize("form", SAME)
def test_other_forms_of_the_sample_agree(method, form):
    assert numbers(method(SAME[form], CENSUS)) == numbers(method(SAMPLE, CENSUS)).expected


@every_method
def test_other_forms_of_the_census_agree(method):
    units = pd.DataFrame({k: np.repeat(list(v), list(v.values())) for k, v in CENSUS.items()})
    units["size"] = np.random.default_rng(1).permutation(units["size"])
    cells = units.value_counts().reset_index(name="N")
    shares = {k: {level: n / 10 for level, n in v.items()} for k, v in CENSUS.items()}
    forms = [
        units,
        as_polars(units).rename(str.upper),
        ms.Census.from_cells(as_polars(cells)),
        ms.Census.from_shares(shares, size=1000),
        {name: as_polars(units)[name].value_counts() for name in BOTH},
        CENSUS | {"town": CENSUS["town"] | {"Total": 1000, "Thun": 0}},
    ]
    for form in forms:
        assert numbers(method(SAMPLE, form)) == numbers(method(SAMPLE, CENSUS)).expected


def changed(column, value, rows=1):
    sample = SAMPLE.astype({column: object})
    sample.loc[: rows - 1, column] = value
    return sample


REFUSED = {
    "closest census level to 'Berne' is 'Bern'": (changed("town", "Berne"), CENSUS),
    "'town' is missing in 2 rows": (changed("town", None, 2), CENSUS),
    "infinite": (changed("y", np.inf), CENSUS),
    "numeric response": (
        SAMPLE.assign(y=np.tile(list("abb"), 20)[np.random.default_rng(1).permutation(60)]),
        CENSUS,
    ),
    "no rows": (SAMPLE[:0], CENSUS),
    "totals differ": (SAMPLE, CENSUS | {"size": {1: 600, 2: 410}}),
    "only 10 units.*from_cells": (
        SAMPLE,
        CENSUS | {"town": {"Zürich": 690, "Bern": 300, "Chur": 10}},
    ),
    "from_shares": (SAMPLE, {k: {x: n / 1000 for x, n in v.items()} for k, v in CENSUS.items()}),
    "from_cells": (SAMPLE, SAMPLE[BOTH].value_counts().reset_index(name="N")),
    "count -1": (SAMPLE, CENSUS | {"size": {1: 1001, 2: -1}}),
    "count nan": (SAMPLE, CENSUS | {"size": {1: 1000, 2: np.nan}}),
}


@every_method
@pytest.mark.parametrize("message", REFUSED)
def test_refusals(method, message):
    with pytest.raises(ms.SurveyError, match=message):
        method(*REFUSED[message]).mean()


@pytest.mark.parametrize("name", METHODS)
def test_a_populated_level_with_nobody(name):
    sample = SAMPLE[SAMPLE["town"] != "Chur"]
    if name in ("poststratify", "rake"):
        with pytest.raises(ms.SurveyError, match=r"'Chur'.*collapse"):
            METHODS[name](sample, CENSUS)
    elif name in ("shrink", "by_rate"):  # Dealing with empty cells is their job.
        assert METHODS[name](sample, CENSUS).mean().standard_error > 0
    else:
        with pytest.warns(ms.SurveyWarning, match="'Chur'"):
            assert METHODS[name](sample, CENSUS).mean().standard_error > 0


@pytest.mark.parametrize("name", ["polya", "multiple", "poststratify", "rake"])
def test_a_lone_respondent(name):
    sample = SAMPLE[(SAMPLE["town"] != "Chur") | (SAMPLE.index == 2)]
    with pytest.warns(ms.SurveyWarning, match="'Chur'"):
        mean = METHODS[name](sample, CENSUS).mean()
    assert mean.standard_error > 0.2 * SAMPLE["y"].std() * 0.5


@every_method
def test_a_missing_response_is_counted(method):
    assert method(changed("y", None, 2), CENSUS).mean().n_missing == 2
    assert (
        method(as_polars(SAMPLE.assign(y=SAMPLE["y"].mask(SAMPLE.index < 2))), CENSUS)
        .mean()
        .n_missing
        == 2
    )


@every_method
def test_equal_responses(method):
    with pytest.warns(ms.SurveyWarning, match="equal"):
        assert method(SAMPLE.assign(y=3), CENSUS).mean().value == pytest.approx(3)


@pytest.mark.parametrize("name", [name for name in METHODS if name != "shrink"])
@pytest.mark.parametrize("kind", [bool, str, pd.CategoricalDtype([False, True], ordered=True)])
def test_proportions_of_any_kind_of_answer(name, kind):
    is_high = SAMPLE["y"] > 0
    shares = METHODS[name](SAMPLE.assign(y=is_high.astype(kind)), CENSUS).proportions()["value"]
    mean = METHODS[name](SAMPLE.assign(y=1.0 * is_high), CENSUS).mean().value
    assert shares.tolist() == pytest.approx([1 - mean, mean])


@pytest.mark.parametrize("name", WEIGHTED)
@pytest.mark.parametrize("bad", [0, -1, np.inf, None, "heavy"])
def test_a_bad_design_weight(name, bad):
    with pytest.raises(ms.SurveyError, match=r"'w' is .* in 1 row"):
        METHODS[name](changed("w", bad), CENSUS, weights="w")


@pytest.mark.parametrize("name", ["polya", "poststratify", "rake", "by_rate"])
def test_design_weights_keep_their_proportions_within_a_cell(name):
    factors = METHODS[name](SAMPLE, CENSUS, weights="w").weights / SAMPLE["w"]
    assert factors.groupby([SAMPLE["town"], SAMPLE["size"]]).std().max() < 1e-9


@every_method
def test_extreme_scales(method):
    vast = {k: {level: n * 8 * 10**6 for level, n in v.items()} for k, v in CENSUS.items()}
    near, far = (method(SAMPLE.assign(y=SAMPLE["y"] + x), vast).mean() for x in (0, 1e9))
    assert far.value - 1e9 == pytest.approx(near.value, abs=1e-5)
    assert far.standard_error == pytest.approx(near.standard_error, rel=1e-4)


@every_method
def test_nothing_of_the_callers_changes(method):
    sample, census = SAME["case and spaces"].copy(), copy.deepcopy(CENSUS)
    method(sample, census).mean()
    assert sample.equals(SAME["case and spaces"])
    assert census == CENSUS


@every_method
def test_labels_stay_text_in_html(method):
    tag = {"Bern": "<b>Bern</b>"}
    census = CENSUS | {"town": {tag.get(k, k): n for k, n in CENSUS["town"].items()}}
    assert "<b>" not in method(SAMPLE.replace({"town": tag}), census)._repr_html_()


DRAWN = {
    "balanced_sample": lambda p: ms.balanced_sample(p, 12, candidates=BOTH, rng=1).units["y"].sum(),
    "count": lambda p: (
        ms.count_balanced_samples(p, 12, candidates=BOTH, max_loss=0.2, tries=99, rng=1).share
    ),
    "draw": lambda p: (
        ms.allocate(dict.fromkeys(NAMES, 20), 1, n=9).draw(p, strata="town", rng=1)["y"].sum()
    ),
    "repeated_sampling": lambda p: (
        ms.repeated_sampling(
            p, 30, y="y", estimators=[ms.simulation.PostStratified("town")], replicates=20, rng=1
        )
        .table["error"]
        .item()
    ),
}


@pytest.mark.parametrize("draw", DRAWN.values(), ids=DRAWN)
def test_methods_that_draw_from_a_list_of_units(draw):
    assert draw(as_polars(SAMPLE)) == pytest.approx(draw(SAMPLE))
    with pytest.raises(ms.SurveyError, match="'town' is missing in 2 rows"):
        draw(changed("town", None, 2))
    cells = pd.DataFrame(
        {"town": np.repeat(NAMES, 12), "size": [1, 2] * 18, "y": np.arange(36) % 12}
    )
    with pytest.raises(ms.SurveyError, match="table of cells"):
        draw(cells.assign(N=np.arange(100, 136)))
