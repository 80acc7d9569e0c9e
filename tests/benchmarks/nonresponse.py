"""Follow-up surveys."""

from functools import partial

from measuring import peak_kilobytes, seconds

import multistrat_lab as ms
from multistrat_lab import simulation as sim

CANDIDATES = ["h1", "h2", "h3"]
UNITS = ms.datasets.nonresponse_populations()
DESIGN = sim.TwoPhase(100, wave="late", follow_up=15)


def analyse(sample, y, scale):
    margins = {h: (scale * UNITS[h].value_counts()).to_dict() for h in CANDIDATES}
    fit = ms.follow_up(sample, margins, y=y, wave="late", candidates=CANDIDATES)
    return fit.total(), fit.draws("mean", size=1000, rng=0)


def measure():
    for y in ["y_normal", "y_multinomial"]:
        sample = DESIGN.draw(UNITS, y=y, rng=0)
        # By a million units NumPy's binomial sampler has reached its constant-time method.
        small, large, vast = (partial(analyse, sample, y, k) for k in (1, 1000, 10**7))
        times = seconds(small, large, vast)
        detail = " / ".join(f"{1000 * time:.1f} ms" for time in times)
        yield f"follow-up, {y}: time, 1e10 over 1,000", times[2] / times[0], "<=", 1.5, detail
        yield f"follow-up, {y}: time, 1e10 over 1e6", times[2] / times[1], "<=", 1.1, ""
        memory = peak_kilobytes(vast) / peak_kilobytes(small)
        yield f"follow-up, {y}: memory, 1e10 over 1,000", memory, "<=", 1, ""
