"""What is the answer, and how sure is it?"""

from __future__ import annotations

import pprint
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import traits_of
from botorch_bax.algorithms.spaces import is_unlisted
from botorch_bax.algorithms.utility import has_utility, places_of
from botorch_bax.loop.estimate import labelling_of
from botorch_bax.loop.members import Members
from botorch_bax.plots.canvas import ANSWER, SAMPLES, label_points
from botorch_bax.plots.outputs import plot_estimate
from botorch_bax.reporting.figures import drawn, set_scale, short
from botorch_bax.reporting.rows import (
    Table,
    candidate_table,
    chance_cells,
    number,
    percent,
    predictions,
    readings,
)
from botorch_bax.reporting.subject import Subject

SURE = 0.9

_MOST_MEMBERS, _MOST_CONTENDERS, _CLOSE = 50, 8, 0.1
_MOST_DRAWN, _MOST_DOTS = 20, 1_500
_LONGEST_TEXT = 2_000


def section(subject: Subject) -> dict[str, Any]:
    estimate, members = subject.estimate, subject.members
    found: dict[str, Any] = {
        "error": estimate.expected_error,
        "bound": estimate.error_bound,
        "best": _best(subject),
        "is_map": False,
        "exact": [
            name
            for output, name in subject.single_outputs.items()
            if output not in subject.model.labels and not subject.data.is_noisy(output)
        ],
    }
    if (labelling := labelling_of(estimate)) is not None:
        counts = pd.Series(labelling.likeliest).value_counts()
        value = "\n".join(f"{label}: {count:,} points" for label, count in counts.items())
        found |= {"figure": drawn(lambda ax: plot_estimate(estimate, ax=ax), 4.8), "is_map": True}
        return found | {"members": None, "value": value, "interval": None}
    if members is None:
        interval = estimate.interval if isinstance(estimate.interval, Tensor) else None
        return found | {
            "members": None,
            "value": _written(estimate.output),
            "interval": None if interval is None else [_written(end) for end in interval],
            "figure": drawn(lambda ax: plot_estimate(estimate, ax=ax)),
        }
    (points, chances, chosen), algorithm = members[:3], subject.planner.algorithm
    if traits_of(algorithm).pointwise or len(subject.outputs) > 1:
        chosen = chosen[np.argsort(-chances[chosen], kind="stable")]
    others = np.setdiff1d(np.arange(len(chances)), chosen)
    others = others[np.argsort(-chances[others], kind="stable")]
    close = others[
        : max(min((chances[others] >= _CLOSE).sum(), _MOST_CONTENDERS), 3 * (not len(chosen)))
    ]
    rows = np.r_[chosen[: _MOST_DRAWN - min(len(close), 5)], close][:_MOST_DRAWN]
    if subject.is_about_settings or subject.model.has_readout:
        figure = None
    elif len(subject.outputs) > 1:
        figure = drawn(partial(_draw_two, subject, members, np.r_[chosen, _spread(others)]), 4.4)
    elif not len(rows):
        figure = None
    else:
        draw = partial(_draw_ranking, subject, points[rows], np.isin(rows, chosen))
        figure = drawn(draw, 1.3 + 0.22 * len(rows))
    typical = float(np.median(chances[chosen])) if len(chosen) else 1.0
    table = _table(subject, members, chosen[:_MOST_MEMBERS])
    return found | {
        "members": len(chosen),
        "shared": _shared(subject, members, table),
        "why_fewer": _why_fewer(subject, len(chosen), chances[others[:1]]),
        "candidates": None if is_unlisted(algorithm) else len(chances),
        "error_is": _error_in_words(algorithm),
        "expected": float(chances[chosen].sum()),
        "missed": float(chances[others].sum()),
        "sure": int((chances[chosen] >= SURE).sum()),
        "unlikely": percent(typical) if typical < 0.5 else None,
        "table": table and replace(table, shared=()),
        "hidden": max(len(chosen) - _MOST_MEMBERS, 0),
        "contenders": _table(subject, members, close),
        "figure": figure,
    }


def _shared(subject: Subject, members: Members, table: Table | None) -> list[tuple[str, str]]:
    """Return the settings that the whole answer has, of those in which candidates differ."""
    if table is None:
        return []
    chosen, points = members.points[members.chosen], members.points
    is_telling = (chosen == chosen[0]).all(0) & (points != points[0]).any(0)
    names = {name for name, own in zip(subject.inputs, is_telling, strict=False) if own}
    return [pair for pair in table.shared if pair[0] in names]


def _why_fewer(subject: Subject, count: int, next_chance: np.ndarray) -> str | None:
    """Say why a top five holds four, unless it holds five."""
    places = places_of(subject.planner.algorithm)
    if places is None or count >= places or not count:
        return None
    head = f"It holds {count}, and not {places}, because"
    if not len(next_chance):
        return f"{head} there is no other candidate."
    causes = ["to keep the ranges"] * any(map(len, subject.limits))
    causes += ["to work at all"] * bool(subject.data.failed.any())
    return (
        f"{head} no other candidate is likely enough {' and '.join(causes) or 'to belong'}. The "
        f"closest has a probability of {percent(float(next_chance[0]))}, so adding it would raise "
        "the expected error."
    )


def _error_in_words(algorithm: Algorithm) -> str | None:
    """Say what the error is, unless it is a distance between sets."""
    if not has_utility(algorithm):
        return None
    if places_of(algorithm) is None:
        return "the share of the true front's hypervolume that the answer misses"
    return "how much better a point of the true answer is, in the score's own units"


def _written(output: Any) -> str:
    def plain(value: Any) -> Any:
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, dict):
            return {key: plain(own) for key, own in value.items()}
        if isinstance(value, list | tuple):
            return list(map(plain, value))
        return float(number(value)) if isinstance(value, float) else value

    return pprint.pformat(plain(output), compact=True, sort_dicts=False)[:_LONGEST_TEXT]


def _spread(others: np.ndarray) -> np.ndarray:
    """Return the likeliest of the other rows, and an even sample of the rest."""
    half = _MOST_DOTS // 2
    return np.r_[others[:half], np.sort(others[half:])[:: len(others) // half + 1]]


def _table(subject: Subject, members: Members, rows: np.ndarray) -> Table | None:
    if not len(rows):
        return None
    table = candidate_table(subject, members.points[rows], subject.is_about_settings)
    table.add("probability", chance_cells(members.chances[rows]), 1)
    return table


def best_reading(
    subject: Subject, output: int, among: Tensor | None = None
) -> tuple[str, int] | None:
    """Return the best single reading of an output that has a direction, and its row in the data."""
    data, end = subject.data, subject.ends[output]
    merits = (end * subject.readings_of(output)).nan_to_num(-np.inf)
    merits = merits if among is None else merits.where(among, -np.inf)
    if not end or merits.max() == -np.inf:
        return None
    row = int(merits.argmax())
    side = 0 if data.censored is None else int(data.censored[row, output])
    return ("", "> ", "< ")[side] + number(float(data.values[row, output])), row


def _best(subject: Subject) -> list[dict[str, str]]:
    found = []
    for output, name in subject.single_outputs.items():
        if best := best_reading(subject, output):
            label = subject.names_in_text(subject.data.X[best[1], None])[0]
            word = "highest" if subject.ends[output] > 0 else "lowest"
            found.append({"output": name, "word": word, "value": best[0], "name": label})
    return found


def _draw_ranking(subject: Subject, X: Tensor, is_chosen: np.ndarray, ax: Axes) -> None:
    (low, middle, high), places = predictions(subject, X)[..., 0], np.arange(len(X))
    is_measured = readings(subject, X)["count", 0].to_numpy() > 0
    colours = np.where(is_chosen, ANSWER, SAMPLES)
    ax.hlines(places, low, high, colours.tolist(), lw=1.5)
    ax.scatter(middle, places, fc=np.where(is_measured, colours, "white"), ec=colours, zorder=3)
    for limit in subject.limits[0] if subject.limits else ():
        ax.axvline(limit, color="0.3", ls="--", lw=1)
    ax.set_yticks(places, map(short, subject.describe(X).names))
    ax.set(
        xlabel=short(subject.outputs[0], 40),
        ylabel=short(subject.name_heading),
        ylim=(len(X) - 0.4, -0.6),
    )
    set_scale(ax, "x", np.r_[low, high])
    _legend(ax)


def _draw_two(subject: Subject, members: Members, rows: np.ndarray, ax: Axes) -> None:
    rows = rows[: 2 * _MOST_DOTS][::-1].copy()  # the answer on top
    X, is_chosen = members.points[rows], np.isin(rows, members.chosen)
    (x, y), is_measured = (
        predictions(subject, X)[1].T[:2],
        readings(subject, X)["count"].gt(0).all(axis=1),
    )
    colours, size = np.where(is_chosen, ANSWER, SAMPLES), np.where(is_chosen, 42, 12)
    faces = np.where(is_measured, colours, "white")
    ax.scatter(x, y, size, fc=faces, ec=colours, lw=0.8, rasterized=len(rows) > 400)
    for draw, limits in zip((ax.axvline, ax.axhline), subject.limits, strict=False):
        for limit in limits:
            draw(limit, color="0.3", ls="--", lw=1)
    better = {1: " (higher is better)", -1: " (lower is better)", 0: ""}
    for axis, values, name, end in zip("xy", (x, y), subject.outputs, subject.ends, strict=False):
        ax.set(**{f"{axis}label": short(name) + better[end]})
        set_scale(ax, axis, values)
    _legend(ax)
    if all(subject.ends[:2]) and is_chosen.any():
        names = [
            short(own, 14) for own in subject.names_in_text(X[np.flatnonzero(is_chosen).tolist()])
        ]
        label_points(ax, x[is_chosen][::-1], y[is_chosen][::-1], names[::-1])


def _legend(ax: Axes) -> None:
    for face, edge, label in (
        *((ANSWER, ANSWER, "in the answer"), (SAMPLES, SAMPLES, "not in it")),
        *(("0.3", "0.3", "measured"), ("white", "0.3", "predicted")),
    ):
        ax.scatter([], [], fc=face, ec=edge, label=label)
    ax.figure.legend(
        loc="outside lower center", ncols=4, columnspacing=0.6, handletextpad=0, fontsize=9.5
    )
