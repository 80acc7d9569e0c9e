"""Raking and post-stratifying a million rows, against svy, weightipy and bare NumPy."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import svy
import weightipy
from measuring import peak_kilobytes, seconds

import multistrat_lab as ms

LEVELS = {"a": 2, "b": 5, "c": 8, "d": 20}
SIZE = 300_000_000
MARGINS = {name: dict(enumerate([SIZE / k] * k)) for name, k in LEVELS.items()}


def survey(rows):
    rng = np.random.default_rng(0)
    lean = {name: np.linspace(1, 2, k) for name, k in LEVELS.items()}
    frame = pd.DataFrame(
        {name: rng.choice(len(p), rows, p=p / p.sum()) for name, p in lean.items()}
    )
    frame["b"] = np.where(rng.random(rows) < 0.3, frame["d"] // 4, frame["b"])
    return frame.assign(y=rng.normal(frame["d"]))


def ours(frame, margins=MARGINS):
    return ms.rake(frame, margins, margins=list(LEVELS)).weights.to_numpy()


def bare(frame):
    """Rake integer codes on a dense table, checking nothing."""
    shape = tuple(LEVELS.values())
    cells = np.ravel_multi_index([frame[name].to_numpy() for name in LEVELS], shape)
    counts = np.bincount(cells, minlength=np.prod(shape)).reshape(shape)
    table, change = counts.astype(float), 1
    while change > 1e-9:
        change = 0
        for axis, k in enumerate(shape):
            factors = SIZE / k / table.sum(tuple(set(range(4)) - {axis}), keepdims=True)
            table, change = table * factors, max(change, np.abs(factors - 1).max())
    return (table / counts).ravel()[cells]


def svy_sample(frame):
    data = pl.DataFrame(
        {name: frame[name].to_numpy() for name in frame} | {"w": np.ones(len(frame))}
    )
    return svy.Sample(data, svy.Design(wgt="w"))


def with_svy(sample, margins=MARGINS):
    return sample.weighting.rake(controls=margins, tol=1e-8).data["rk_wgt"].to_numpy()


def with_weightipy(frame, margins=MARGINS):
    scheme = weightipy.scheme_from_dict(margins)
    return weightipy.weight_dataframe(frame, scheme)["weights"].to_numpy() * SIZE / len(frame)


def raking(kind, frame, margins):
    tasks = [partial(ours, frame, margins), partial(with_svy, svy_sample(frame), margins)]
    tasks += [partial(with_weightipy, frame, margins)] + [partial(bare, frame)] * (kind == "codes")
    answers = [task() for task in tasks]
    assert all(np.allclose(answers[0], each, rtol=1e-6) for each in answers)
    own, *others = seconds(*tasks, rounds=5)
    yield (
        f"rake {kind}: svy over ours",
        others[0] / own,
        ">=",
        10,
        f"{others[0]:.3f} s / {own:.3f} s",
    )
    yield f"rake {kind}: weightipy over ours", others[1] / own, ">=", 1, f"{others[1]:.3f} s"
    if kind == "codes":
        yield "rake codes: ours over bare NumPy", own / others[2], "<=", 2, f"{others[2]:.3f} s"


def our_mean(frame):
    found = ms.poststratify(
        frame, ms.Census.from_shares({"d": dict.fromkeys(range(20), 0.05)}), strata="d"
    ).mean("y")
    return found.value, found.standard_error


def svy_mean(sample):
    weighted = sample.weighting.poststratify(controls=MARGINS["d"], cells="d")
    (found,) = weighted.estimation.mean("y").estimates
    return found.est, found.se


def measure():
    frame = survey(1_000_000)
    yield from raking("codes", frame, MARGINS)
    text = frame.assign(**{name: "level " + frame[name].astype(str) for name in LEVELS})
    labelled = {name: {f"level {k}": n for k, n in each.items()} for name, each in MARGINS.items()}
    yield from raking("text", text, labelled)

    tasks = partial(our_mean, frame), partial(svy_mean, svy_sample(frame))
    assert np.allclose(tasks[0](), tasks[1](), rtol=1e-6)
    own, theirs = seconds(*tasks, rounds=5)
    yield (
        "post-stratified mean: svy over ours",
        theirs / own,
        ">=",
        5,
        f"{theirs:.3f} s / {own:.3f} s",
    )

    large = survey(10_000_000)
    for name, task in [("rake", ours), ("mean", our_mean)]:
        slow, fast = seconds(partial(task, large), partial(task, frame), rounds=5)
        yield (
            f"{name}, ten times the rows: time",
            slow / fast,
            "<=",
            11,
            f"{slow:.3f} s / {fast:.3f} s",
        )
        more, less = (peak_kilobytes(partial(task, each)) / 1000 for each in (large, frame))
        yield (
            f"{name}, ten times the rows: memory",
            more / less,
            "<=",
            11,
            f"{more:.0f} MB / {less:.0f} MB",
        )
