import itertools
import math

import numpy as np
import pandas as pd
import pytest

import multistrat_lab as ms

HOURS, SDS = {"weekday": 2673, "weekend": 1078}, [100, 45]
TRAFFIC = ms.RatioPrior.from_share(0.94, 0.96, sizes=HOURS, second_mean=40)


def traffic(n=500, prior=TRAFFIC, **options):
    return ms.allocate_with_prior(HOURS, SDS, n=n, prior=prior, **options)


def test_the_traffic_example():
    plan = traffic()
    assert plan.counts.to_dict() == {"weekday": 490, "weekend": 10}
    assert round(plan.continuous["weekend"], 1) == 10.2
    assert round(plan.standard_deviation, 1) == 13428.8
    assert round(plan.standard_deviation_at([423, 77])) == 13808
    assert round(plan.estimate([300, 42]).value, 2) == 844467.37
    assert traffic(433).continuous["weekend"] == 0 < traffic(434).continuous["weekend"]


def test_both_limits_are_exact():
    vague, sure = (traffic(prior=ms.RatioPrior(ratio=19, omega=omega)) for omega in (math.inf, 0))
    assert vague.counts.tolist() == [423, 77]
    assert vague.continuous.iloc[0] / vague.continuous.iloc[1] == pytest.approx(
        267300 / 48510, rel=1e-12
    )
    assert round(vague.standard_deviation, 1) == 14123.5
    assert vague.estimate([300, 42]).value == pytest.approx(2673 * 300 + 1078 * 42)
    assert vague.standard_deviation_at([500, 0]) == math.inf
    assert sure.continuous.tolist() == [500, 0]
    assert round(sure.standard_deviation) == 12583
    assert sure.estimate({"weekday": 300}).value == pytest.approx(2673 * 300 * 20 / 19)
    other = traffic(prior=ms.RatioPrior(ratio=2, omega=0))
    assert other.estimate([None, 42]).value == pytest.approx(1078 * 42 * 3)


@pytest.mark.filterwarnings("ignore:The prior gave")
@pytest.mark.parametrize("seed", range(30))
def test_equations_1_2_and_4(seed):
    rng = np.random.default_rng(seed)
    (size1, size2), (sd1, sd2), (x1, x2) = (
        rng.integers(500, 9000, 2),
        rng.uniform(1, 20, 2),
        rng.uniform(5, 50, 2),
    )
    ratio, omega, n = rng.lognormal(), rng.lognormal(1, 1.5), 200
    plan = ms.allocate_with_prior(
        [size1, size2], [sd1, sd2], n=n, prior=ms.RatioPrior(ratio=ratio, omega=omega)
    )
    neyman, k = size1 * sd1 / size2 / sd2, sd1**2 / omega**2
    second = n / (1 + neyman) + k * (1 + ratio) * (neyman - ratio) / neyman / (1 + neyman)
    assert plan.continuous[1] == pytest.approx(np.clip(second, 0, n), abs=1e-6)

    n2 = np.arange(n + 1)
    n1 = n - n2
    variances = size1**2 * (neyman**2 * n2 + n1 + k * (1 + ratio) ** 2)
    variances /= neyman**2 * (n1 * n2 / sd1**2 + (n1 * ratio**2 / neyman**2 + n2) / omega**2)
    assert plan.standard_deviation**2 == pytest.approx(variances.min())

    p1, p2, slope = 150 / sd1**2, 50 / sd2**2, ratio * size2 / size1
    mean = (
        p1 * p2 * (size1 * x1 + size2 * x2)
        + (x1 * p1 * slope + x2 * p2) * (ratio + 1) * size2 / omega**2
    )
    mean /= p1 * p2 + (p1 * slope**2 + p2) / omega**2
    assert plan.estimate([x1, x2], counts=[150, 50]).value == pytest.approx(mean)


@pytest.mark.parametrize("seed", range(30))
def test_equation_8_for_two_strata_and_inside_a_larger_problem(seed):
    rng = np.random.default_rng(seed)
    target, sds, taus, rho = (
        rng.uniform(1, 9, 2),
        rng.uniform(2, 9, 2),
        rng.uniform(0.5, 4, 2),
        rng.uniform(0, 0.95),
    )
    covariance = np.outer(taus, taus) * [[1, rho], [rho, 1]]
    (m1, m2), (a11, a22) = target * sds, sds**2 / taus**2 / (1 - rho**2)
    a12 = rho * sds.prod() / taus.prod() / (1 - rho**2)
    second = np.clip((a12 * (m1 - m2) + 90 * m2 + a11 * m2 - a22 * m1) / (m1 + m2), 0, 90)
    prior = ms.NormalPrior(mean=0, covariance=covariance)
    assert ms.allocate_with_prior([999] * 2, sds, n=90, prior=prior, target=target).continuous[
        1
    ] == pytest.approx(second, abs=1e-6)
    # A third stratum that is independent and not in the target should get nothing.
    prior = ms.NormalPrior(mean=0, covariance=np.pad(covariance, (0, 1)) + np.diag([0, 0, 1]))
    three = ms.allocate_with_prior([999] * 3, [*sds, 1], n=90, prior=prior, target=[*target, 0])
    assert three.continuous.tolist() == pytest.approx([90 - second, second, 0], abs=0.01)


@pytest.mark.parametrize("k", [3, 4])
@pytest.mark.parametrize("seed", range(40))
def test_more_strata_against_every_allocation(k, seed):
    rng = np.random.default_rng(seed)
    root, sds, n = (
        rng.normal(size=(k, k + seed % 3 - 1)),
        rng.uniform(0.5, 6, k),
        int(rng.integers(4, 25)),
    )
    covariance, sizes = root @ root.T, rng.integers(12, 60, k)
    target = rng.normal(size=k) if seed % 2 else sizes
    prior, minimum = ms.NormalPrior(mean=0, covariance=covariance), seed % 5 // 4
    plan = ms.allocate_with_prior(sizes, sds, n=n, prior=prior, target=target, minimum=minimum)

    every = np.array([(*c, n - sum(c)) for c in itertools.product(range(n + 1), repeat=k - 1)])
    every = every[((every >= minimum) & (every <= sizes)).all(axis=1)]
    posterior = np.linalg.solve(np.eye(k) + covariance * (every / sds**2)[:, None], covariance)
    best = (posterior @ target @ target).min()
    assert plan.counts.sum() == n
    assert plan.standard_deviation**2 == pytest.approx(best)
    assert plan.standard_deviation_at(plan.continuous) ** 2 <= best * (1 + 1e-9)


def test_a_normal_prior_is_aligned_by_label_and_gives_the_usual_posterior():
    names = ["c", "a", "b"]
    covariance = pd.DataFrame([[9, 2, 1], [2, 4, -1], [1, -1, 3.0]], names, names)
    prior = ms.NormalPrior(mean={"b": 5, "c": 1, "a": -2}, covariance=covariance)
    plan = ms.allocate_with_prior({"a": 100, "b": 200, "c": 300}, 4, n=40, prior=prior)
    precision, sample = (
        np.linalg.inv(covariance.loc[list("abc"), list("abc")]),
        np.diag(plan.counts / 16),
    )
    means = np.linalg.solve(precision + sample, precision @ [-2, 5, 1] + sample @ [-1, 4, 2])
    found = plan.estimate({"c": 2, "b": 4, "a": -1}, level=0.9)
    assert found.value == pytest.approx(means @ [100, 200, 300])
    assert found.high - found.value == pytest.approx(1.6448536 * plan.standard_deviation)


def test_means_that_contradict_the_prior_warn():
    with pytest.warns(ms.SurveyWarning, match="still trusts it"):
        traffic().estimate([300, 150])
    with pytest.raises(ms.SurveyError, match=r"'weekend'. It was sampled"):
        traffic().estimate({"weekday": 300})


@pytest.mark.parametrize("omega", [1e-12, 1e-4, 1e6, 1e12])
def test_extreme_omegas_approach_their_limits(omega):
    limit = traffic(prior=ms.RatioPrior(ratio=19, omega=math.inf if omega > 1 else 0))
    near = traffic(prior=ms.RatioPrior(ratio=19, omega=omega))
    assert near.counts.equals(limit.counts)
    assert near.standard_deviation == pytest.approx(limit.standard_deviation)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ms.RatioPrior(ratio=0, omega=1), "ratio must be"),
        (lambda: ms.RatioPrior(ratio=1, omega=-1), "omega must be"),
        (lambda: ms.RatioPrior.from_share(94, 96, sizes=HOURS, second_mean=40), "between 0 and 1"),
        (lambda: ms.RatioPrior.from_share(0.96, 0.94, sizes=HOURS, second_mean=40), "low ≤ share"),
        (lambda: ms.allocate_with_prior([9, 9, 9], 1, n=5, prior=TRAFFIC), "two populated strata"),
        (lambda: ms.allocate_with_prior(HOURS, [1, 0], n=5, prior=TRAFFIC), "above 0"),
        (lambda: traffic(prior=19), "RatioPrior or a NormalPrior"),
        (lambda: traffic(n=4000), "at most 3,751"),
        (lambda: traffic(n=1, prior=ms.RatioPrior(ratio=1, omega=math.inf)), "both strata need"),
        (lambda: traffic(target=[0, 0]), "nothing to estimate"),
        (lambda: traffic(prior=ms.NormalPrior(mean=0, covariance=np.eye(3))), "2 × 2"),
        (lambda: traffic(prior=ms.NormalPrior(mean=0, covariance=[[1, 0], [1, 1]])), "symmetric"),
        (
            lambda: traffic(prior=ms.NormalPrior(mean=0, covariance=[[1, 2], [2, 1]])),
            "negative variance",
        ),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ms.SurveyError, match=message):
        call()


def test_a_prior_from_labelled_sizes_follows_its_labels():
    sizes, sds = {"weekday": 2673, "weekend": 1078}, {"weekday": 100, "weekend": 45}
    prior = ms.RatioPrior.from_share(0.94, 0.96, sizes=sizes, second_mean=40)
    plan = ms.allocate_with_prior(dict(reversed(sizes.items())), sds, n=500, prior=prior)
    assert plan.counts.to_dict() == {"weekday": 490, "weekend": 10}
    assert plan.standard_deviation == pytest.approx(13_428.8, abs=0.05)


def test_an_unlabelled_covariance_cannot_follow_two_orders():
    prior = ms.NormalPrior(mean={"b": 40, "a": 300}, covariance=[[25, 0], [0, 900]])
    with pytest.raises(ms.SurveyError, match="different orders"):
        ms.allocate_with_prior({"a": 2673, "b": 1078}, [100, 45], n=500, prior=prior)


def test_drawing_a_plan_that_skips_a_stratum_warns():
    prior = ms.RatioPrior(ratio=19, omega=0)
    plan = ms.allocate_with_prior({"a": 300, "b": 100}, [100, 45], n=50, prior=prior)
    with pytest.warns(ms.SurveyWarning, match="nobody from 'b'"):
        plan.draw(pd.DataFrame({"day": ["a"] * 300 + ["b"] * 100}), strata="day", rng=1)
