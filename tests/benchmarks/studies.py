"""Repeated sampling and balanced samples."""

from functools import partial

import numpy as np
import pandas as pd
from measuring import peak_kilobytes, seconds

import multistrat_lab as ms
from multistrat_lab import simulation as sim

CANDIDATES = ["h1", "h2", "h3"]
RESPONSES = ["y_normal", "y_multinomial", "y_poisson"]
POPULATION = ms.datasets.stratified_populations()
TABLE_2_1 = [
    sim.SampleMean(),
    *map(sim.PostStratified, CANDIDATES),
    sim.Refined(CANDIDATES),
    sim.MultipleStratification(CANDIDATES, bins=None, within="dirichlet", interval="normal"),
    sim.WeightedDirichlet(CANDIDATES, bins=None, finite=True, interval="normal"),
]


def study(y, estimators, replicates, **options):
    options |= {"y": y, "estimators": estimators, "replicates": replicates}
    return ms.repeated_sampling(POPULATION, 80, progress=False, rng=0, **options)


def against_a_loop(y):
    margins = ms.Census({h: POPULATION[h].value_counts() for h in CANDIDATES})
    fit = partial(ms.multiple_stratification, population=margins, y=y, candidates=CANDIDATES)
    samples = []
    check = study(
        y,
        [sim.MultipleStratification(CANDIDATES), lambda s: samples.append(s) or 0],
        1000,
        keep=True,
    )

    def loop():
        return [fit(sample).mean().value for sample in samples]

    assert np.allclose(loop(), check.estimates["value"][:1000])
    slow, fast = seconds(
        loop, partial(study, y, sim.MultipleStratification(CANDIDATES), 1000), rounds=3
    )
    return f"{y}: loop of fits over batch", slow / fast, ">=", 20, f"{slow:.2f} s / {fast:.3f} s"


def whole_table():
    return [study(y, TABLE_2_1, 10_000) for y in RESPONSES]


def balance():
    units = pd.DataFrame(
        np.random.default_rng(0).integers(5, size=(10_000, 5)), columns=list("abcde")
    )
    draw = partial(ms.balanced_sample, units, 100, candidates=list(units))
    drawn = [draw(rng=seed) for seed in range(20)]
    yield "swaps: of 20 samples, number at the bound", sum(not d.gap for d in drawn), ">=", 20, ""
    swaps, search = seconds(
        lambda: [draw(rng=s) for s in range(20)], partial(draw, method="search", rng=0), rounds=3
    )
    ratio = draw(method="search", rng=0).loss / drawn[0].loss
    yield (
        "loss: best of 10,000 over swaps",
        ratio,
        ">=",
        1,
        f"{1000 * search:.0f} ms / {50 * swaps:.0f} ms",
    )


def measure():
    yield from map(against_a_loop, RESPONSES)
    yield "Table 2.1: seconds", seconds(whole_table, rounds=2)[0], "<=", 15, ""
    yield "Table 2.1: peak MB", peak_kilobytes(whole_table) / 1000, "<=", 1000, ""
    more, fewer = (partial(study, "y_normal", TABLE_2_1, size) for size in (50_000, 5000))
    slow, fast = seconds(more, fewer, rounds=3)
    yield "ten times the replicates: time", slow / fast, "<=", 11, f"{slow:.2f} s / {fast:.2f} s"
    yield (
        "ten times the replicates: memory",
        peak_kilobytes(more) / peak_kilobytes(fewer),
        "<=",
        1.1,
        "",
    )
    yield from balance()
