"""Did the last round help, and how has the best measurement moved?"""

from __future__ import annotations

from copy import copy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from botorch_bax.plots.canvas import ANSWER, SAMPLES
from botorch_bax.reporting.answer import best_reading
from botorch_bax.reporting.figures import drawn, set_scale, short
from botorch_bax.reporting.subject import Subject
from botorch_bax.utils.rows import rows_in

_MOST_FIGURES, _MOST_NAMED = 2, 10
_CLEAR = 0.1
"""The expected error has moved once it changes by this share, and for a set by 0.02 at least."""


def section(subject: Subject) -> dict[str, Any]:
    sought = [output for output in subject.single_outputs if best_reading(subject, output)]
    figures = [drawn(partial(_draw_best, subject, own), 3.0) for own in sought[:_MOST_FIGURES]]
    return _last_round(subject.of_new_settings or subject) | {
        "figures": figures,
        "has_rounds": subject.rounds is not None,
    }


def _draw_best(subject: Subject, output: int, ax: Axes) -> None:
    data, end, rounds = subject.data, subject.ends[output], subject.rounds
    order = np.arange(len(data.X)) if data.order is None else data.order.argsort().argsort().numpy()
    places = 1 + (order if rounds is None else rounds.of_rows)
    values = subject.readings_of(output).numpy()
    rows = np.isfinite(values)
    best = end * pd.Series(end * values[rows]).groupby(places[rows]).max().cummax()
    dots: dict[str, Any] = {"alpha": 0.5, "lw": 0, "rasterized": rows.sum() > 400}
    ax.scatter(places[rows], values[rows], 16, SAMPLES, label="measurements", **dots)
    ax.step(best.index, best, where="post", color=ANSWER, label="best so far")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="round" if rounds else "measurement", ylabel=short(subject.outputs[output]))
    if rounds and len(rounds.names) <= _MOST_NAMED and not rounds.names[0].isdecimal():
        names = [short(name, 16) for name in rounds.names]
        ax.set_xticks(range(1, len(names) + 1), names, rotation=25, ha="right")
    set_scale(ax, "y", values[rows])
    ax.figure.legend(loc="outside upper center", ncols=2)


def _last_round(subject: Subject) -> dict[str, Any]:
    if (last := subject.last_round) is None:
        return {"name": None}
    earlier, planner = subject.data.take(~last.rows), copy(subject.planner)
    if planner.on_target(earlier).usable < 2:
        return {"name": None}
    estimate, error = planner.estimate(earlier), subject.estimate.expected_error
    before, now = subject.members_of(estimate), subject.members
    change = error - estimate.expected_error
    has_moved = abs(change) > max(_CLEAR * estimate.expected_error, 0.02 * (now is not None))
    records = [
        {"output": name, "before": then[0], "now": best[0]}
        for output, name in subject.single_outputs.items()
        if (then := best_reading(subject, output, ~last.rows))
        and (best := best_reading(subject, output))
        and then[0] != best[0]
    ]
    return {
        "name": last.name,
        "count": int(last.rows.sum()),
        "before": estimate.expected_error,
        "now": error,
        "trend": int(np.sign(change)) * has_moved,
        "entered": None
        if before is None or now is None
        else int((~rows_in(now.points[now.chosen], before.points[before.chosen])).sum()),
        "records": records,
    }
