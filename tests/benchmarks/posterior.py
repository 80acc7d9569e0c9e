"""Posterior draws, and a single fit."""

from functools import partial

import numpy as np
from measuring import peak_kilobytes, seconds

import multistrat_lab as ms

STRATIFICATIONS = ["h1", "h2", "h3"]


def draws_of(fit):
    return partial(fit.draws, "mean", size=1000, rng=0)


def one_by_one(fit):
    rng = np.random.default_rng(0)
    return [fit.complete_population(rng=rng).mean() for _ in range(1000)]


def against_a_loop(name, fit):
    loop, batch = seconds(partial(one_by_one, fit), draws_of(fit))
    detail = f"{1000 * loop:.0f} ms / {1000 * batch:.1f} ms"
    return f"{name}: loop over draws", loop / batch, ">=", 30, detail


def synthetic_populations():
    sample = ms.datasets.stratified_populations().sample(80, random_state=0)
    for y in ["y_normal", "y_multinomial", "y_poisson"]:
        small, large = (
            ms.multiple_stratification(
                sample,
                {h: dict.fromkeys([1, 2, 3, 4], size // 4) for h in STRATIFICATIONS},
                y=y,
                candidates=STRATIFICATIONS,
            )
            for size in (1600, 300_000_000)
        )
        slow, fast = seconds(draws_of(large), draws_of(small))
        detail = f"{1000 * slow:.1f} ms / {1000 * fast:.1f} ms"
        yield f"{y}: time, 300 million over 1,600", slow / fast, "<=", 1.5, detail
        more, less = peak_kilobytes(draws_of(large)), peak_kilobytes(draws_of(small))
        detail = f"{more:.0f} kB / {less:.0f} kB"
        yield f"{y}: memory, 300 million over 1,600", more / less, "<=", 1, detail
        yield against_a_loop(y, small)


def nhanes():
    people = ms.datasets.nhanes()
    sample = people.sample(400, random_state=0)
    margins = {name: people[name].value_counts().to_dict() for name in ["age", "race", "sex"]}
    for y in ["high_cholesterol", "exam_weight"]:
        fit = partial(ms.multiple_stratification, sample, margins, y=y, candidates=list(margins))
        yield against_a_loop(y, fit())
        (once,) = seconds(lambda fit=fit: fit().total())
        yield f"{y}: fit and estimate, ms", 1000 * once, "<=", 3, ""


def measure():
    yield from synthetic_populations()
    yield from nhanes()
