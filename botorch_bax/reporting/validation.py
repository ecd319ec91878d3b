"""Does the model work on my data?"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from botorch_bax.plots.canvas import SAMPLES
from botorch_bax.posterior.predictions import HeldOut
from botorch_bax.reporting.figures import drawn, set_scale, short
from botorch_bax.reporting.subject import Subject

_FEWEST = 15
_USEFUL, _GOOD = 0.4, 0.75
_TOO_SURE = 0.75
_MOST_FIGURES = 4

TOO_FEW, CHANCE = "too few measurements to tell", "no better than chance"
UNCLEAR = "not known until the unclear columns are settled"


def chance_level(count: int) -> float:
    """Return the R squared that pure noise seldom passes in so many rows."""
    return max(0.05, 5 / (count + 4))


def verdict(check: HeldOut) -> str:
    if check.distinct < _FEWEST or np.isnan(check.r2):
        return TOO_FEW
    if check.r2 <= chance_level(check.distinct):
        return CHANCE
    return "weak" if check.r2 < _USEFUL else "useful" if check.r2 < _GOOD else "good"


def section(subject: Subject) -> dict[str, Any]:
    checks = subject.planner.belief(subject.data).cross_validation
    if not all(checks) or len(checks) != len(subject.outputs):
        return {"outputs": [], "failing": []}
    outputs = [
        {
            "name": name,
            "verdict": UNCLEAR
            if subject.unclear and verdict(check) in ("useful", "good")
            else verdict(check),
            "r2": check.r2,
            "count": len(check.measured),
            "coverage": check.coverage,
            "too_sure": check.coverage < _TOO_SURE and len(check.measured) > _FEWEST,
            "figure": drawn(partial(_draw, name, check), 4.2)
            if place < _MOST_FIGURES and check.distinct > 2
            else None,
        }
        for place, (name, check) in enumerate(zip(subject.outputs, checks, strict=True))
        if check is not None
    ]
    failing = [own for own in outputs if own["verdict"] in (TOO_FEW, CHANCE, UNCLEAR)]
    return {"outputs": outputs, "failing": failing}


def _draw(name: str, check: HeldOut, ax: Axes) -> None:
    measured, predicted = (own.cpu().numpy() for own in (check.measured, check.predicted))
    both, is_dense = np.r_[measured, predicted], len(measured) > 400
    ends = [both.min(), both.max()]
    ax.plot(ends, ends, "--", color="0.55", lw=1, label="a perfect prediction")
    ax.scatter(
        measured, predicted, 8 if is_dense else 26, SAMPLES, alpha=0.7, lw=0, rasterized=is_dense
    )
    ax.set(xlabel=f"measured {short(name)}", ylabel="predicted from the other rows")
    for axis in "xy":
        set_scale(ax, axis, both)
    ax.legend(loc="upper left")
