"""Results as text, as HTML and as charts."""

import json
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
