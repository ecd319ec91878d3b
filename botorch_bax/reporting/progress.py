"""Did the last round help?"""

from __future__ import annotations

from copy import copy
from typing import Any

import numpy as np

from botorch_bax.reporting.answer import best_reading
from botorch_bax.reporting.subject import Subject
from botorch_bax.utils.rows import rows_in

_CLEAR = 0.1
"""The expected error has moved once it changes by this share, and for a set by 0.02 at least."""


def section(subject: Subject) -> dict[str, Any]:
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
