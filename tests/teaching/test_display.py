"""Results as text, as HTML and as charts."""

import json
import re
from html import unescape
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import vl_convert

import multistrat_lab as ms
from multistrat_lab.teaching import charts
from multistrat_lab.teaching._rendering import CHART_MIME, VEGA_LITE_VERSION, shortened
from multistrat_lab.teaching._sphinx import ChartRenderer

AWKWARD = "</script><b>a.b[0] 'c' \"d\""


def drawn(chart):
    return unescape(vl_convert.vegalite_to_svg(chart.to_dict(), vl_version=VEGA_LITE_VERSION))


@pytest.fixture
def awkward_fit(fit_club, six):
    sample = six.rename(columns={"y": AWKWARD})
    return fit_club(sample, y=AWKWARD, candidates={AWKWARD: "age", "sex": "sex"})


def test_labels_stay_text_in_html(awkward_fit):
    for result in [awkward_fit, awkward_fit.mean()]:
        assert AWKWARD in repr(result)
        assert "<b>" not in result._repr_html_()
        assert AWKWARD in unescape(result._repr_html_())


def test_an_estimate_prints_the_digits_that_matter(six):
    mean = ms.polya(six.assign(y=six["y"] + 1e9), 100, y="y").mean()
    assert repr(mean).startswith("Mean of y: 1,000,000,000.500\nstandard error 0.217;")


def test_the_default_chart_shows_the_probabilities(awkward_fit):
    picture = drawn(ms.plot(awkward_fit))
    assert all(text in picture for text in [">0.706<", ">0.294<", AWKWARD])


@pytest.mark.parametrize("kind", ["proportions", "mean", "total"])
def test_other_charts_of_a_posterior_draw(awkward_fit, kind):
    picture = drawn(ms.plot(awkward_fit, kind=kind))
    assert AWKWARD in picture
    assert "NaN" not in picture


@pytest.mark.parametrize("y", ["high_cholesterol", "exam_weight"])
@pytest.mark.parametrize("step", [1, 20])
def test_a_histogram_holds_every_draw(people, y, step):
    data = ms.plot(ms.polya(people[::step], people, y=y), rng=0).data
    assert data["share"].sum() == pytest.approx(1)
    assert len(data) <= 42


def test_a_text_response_is_drawn_as_proportions(people, every_20th):
    assert ">Hispanic<" in drawn(ms.plot(ms.polya(every_20th, people, y="race")))


def test_estimates_are_drawn_with_their_intervals(fit_club):
    mean = fit_club().mean()
    assert ms.plot(mean).data.iloc[0].tolist() == ["Mean of y", mean.value, mean.low, mean.high]
    assert ">second<" in drawn(ms.plot({"first": mean, "second": mean}))


def test_what_cannot_be_drawn_is_refused(fit_club):
    fit = fit_club()
    for result, options in [(3, {}), ({}, {}), (fit, {"kind": "pie"}), (fit, {"rng": 1})]:
        with pytest.raises(ms.SurveyError):
            ms.plot(result, **options)


@pytest.mark.parametrize("name", ["a.b", "a[0]", "it's", 'say "x"', "back\\slash"])
def test_awkward_column_names_still_find_their_data(name):
    data = pd.DataFrame({name: [0.125], f"{name} label": ["found"]})
    picture = drawn(charts.bars(data, x=name, y=f"{name} label", title="t", description="d"))
    assert ">0.125<" in picture
    assert ">found<" in picture


def test_a_label_cannot_end_the_sites_script_element(awkward_fit):
    spec = ms.plot(awkward_fit).to_dict()
    (node,) = ChartRenderer.handle_mime(
        None, SimpleNamespace(mime_type=CHART_MIME, content=spec), False
    )
    stored = node.astext().split('application/json">')[1].split("</script>")[0]
    assert json.loads(stored) == spec


def test_shortening_keeps_small_differences_between_large_numbers():
    assert np.diff(shortened([1e9, 1e9 + 0.25])) == pytest.approx(0.25)


@pytest.mark.parametrize("kind", [None, "rmse", "bias", "width", "coverage"])
def test_a_study_is_drawn_with_its_monte_carlo_errors(synthetic, kind):
    estimators = {AWKWARD: ms.simulation.SampleMean(), 7: lambda sample: 1.0}
    study = ms.repeated_sampling(
        synthetic, 9, y="y_normal", estimators=estimators, replicates=30, rng=0
    )
    chart, row = ms.plot(study, kind=kind), study.table.iloc[0]
    value, error = row[kind or "error"], row[f"{kind or 'error'}_se"]
    assert chart.data.iloc[0].tolist() == [AWKWARD, value, value - 2 * error, value + 2 * error]
    assert len(chart.data) == (1 if kind in ("width", "coverage") else 2)
    assert AWKWARD in drawn(chart)


def test_a_balanced_sample_is_drawn_as_gaps_from_proportional(people):
    balanced = ms.balanced_sample(people, 100, candidates=["sex"], rng=0)
    assert ms.plot(balanced).data["value"].tolist() == pytest.approx([-0.4333, 0.4333], abs=1e-4)
    assert ">sex: female<" in drawn(ms.plot(balanced))
    with pytest.raises(ms.SurveyError, match="Leave kind out"):
        ms.plot(balanced, kind="error")


def test_a_heatmap_and_a_scatter_draw_a_mark_for_each_row():
    data = pd.DataFrame({"a.b": [1, 1, 2], "c": [1, 2, 1], "it's": [0.1, 0.5, 0.9]})
    words = {"x": "a.b", "y": "c", "color": "it's", "title": "t", "description": "d"}
    shaded = drawn(charts.heatmap(data, step=1, **words)).split("mark-rect role-mark")[1]
    assert len(set(re.findall(r'fill="([^"]*)"', shaded.split("</g>")[0]))) == 3
    assert drawn(charts.points(data, **words)).count('aria-roledescription="point"') == 3


def test_weightings_groupings_and_shrinkage_draw(people, every_20th):
    sample, units = (frame.rename(columns={"age": AWKWARD}) for frame in (every_20th, people))
    by_age = ms.poststratify(sample, units, strata=AWKWARD)
    assert (
        ms.plot(by_age).data["relative weight"].tolist() == by_age.cells["relative_weight"].tolist()
    )
    unequal = ms.rake(sample, units, margins=[AWKWARD, "sex"], weights="exam_weight")
    assert ms.plot(unequal).data["share"].sum() == pytest.approx(1)
    assert ">0 to 1<" in drawn(ms.plot(ms.collapse([9, 0, 11], [90, 20, 100], groups=2)))
    for strata in [AWKWARD, "design_stratum"]:
        fit = ms.shrink(sample, units, y="exam_weight", strata=strata)
        assert drawn(ms.plot(fit)).count('aria-roledescription="point"') == 2 * len(fit.cells)
    assert "<b>" not in by_age._repr_html_() + unequal._repr_html_()
