"""Any estimate, drawn as suits its kind of output."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from botorch_bax.algorithms.numeric_outputs import Numbers
from botorch_bax.algorithms.output_kinds import Categories, Orderings, Outputs, Parts, Sets
from botorch_bax.algorithms.outputs import read_outputs
from botorch_bax.loop.estimate import Estimate, labelling_of
from botorch_bax.plots.canvas import ANSWER, SAMPLES, TRUTH, axes
from botorch_bax.plots.labels import draw_map
from botorch_bax.utils.labels import listing
from botorch_bax.utils.types import Output

_MOST_ROWS, _MOST_PANELS = 30, 4


def plot_estimate(
    estimate: Estimate, *, truth: Output = None, part: Hashable = None, ax: Axes | None = None
) -> Axes:
    """Draw an answer, and how sure it is.

    A number gets a histogram and its interval, an array or a ranking an interval for each entry,
    and a set or a label its likeliest items. A dict or a tuple gets a panel for each of its first
    four parts, or just for `part`. Each point's label gets a map.
    """
    if (labelling := labelling_of(estimate)) is not None and part is None:
        draw_map(ax := axes(ax), labelling, truth)
        return ax
    outputs = [estimate.output, *estimate.samples, *([] if truth is None else [truth])]
    kind = read_outputs(outputs, numbers_first=part is None)
    if isinstance(kind, Sets) and estimate.interval is not None and kind.differ_in_order_only():
        kind = Orderings(kind.sets)
    if part is not None:
        parts = kind.parts if isinstance(kind, Parts) else {}
        if part not in parts:
            raise ValueError(f"The output has no part {part!r}; it has {listing(parts) or 'none'}.")
        kind = Parts({part: parts[part]})
    _draw(ax := axes(ax), kind, truth is not None)
    return ax


def _draw(ax: Axes, kind: Outputs, has_truth: bool) -> None:
    """Draw outputs that are the answer, then the samples, and last the truth if there is one."""
    if isinstance(kind, Parts):
        _draw_parts(ax, kind, has_truth)
        return
    if isinstance(kind, Numbers) and kind.arrays[0] is not None:
        _draw_numbers(ax, kind.arrays, has_truth)
    elif isinstance(kind, Orderings):
        _draw_intervals(ax, list(kind.ranks() + 1), has_truth, kind.orders[0])
        ax.set_xlabel("place")
    elif isinstance(kind, Sets):
        _draw_items(ax, kind.sets, has_truth)
    else:
        values = kind.values if isinstance(kind, Categories) else kind.arrays  # type: ignore[attr-defined]
        _draw_items(ax, [[str(value)] for value in values], has_truth)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize=8)


def _draw_parts(ax: Axes, kind: Parts, has_truth: bool) -> None:
    parts, place = list(kind.parts.items())[:_MOST_PANELS], ax.get_subplotspec()
    panels = [ax]
    if len(parts) > 1:
        if place is None:
            raise ValueError("These axes cannot be split into panels; pass part= to draw one.")
        ax.set_axis_off()
        grid = place.subgridspec(len(parts), 1)
        panels = [ax.figure.add_subplot(grid[row]) for row in range(len(parts))]
    for panel, (name, own) in zip(panels, parts, strict=True):
        _draw(panel, own, has_truth)
        panel.set_title(_label(name), parse_math=False, fontsize=10)


def _draw_numbers(ax: Axes, arrays: list[np.ndarray | None], has_truth: bool) -> None:
    answer = arrays[0]
    assert answer is not None
    if answer.ndim or not np.isfinite(answer):
        _draw_intervals(ax, arrays, has_truth, range(answer.size))
        return
    samples = arrays[1 : len(arrays) - has_truth]
    numbers = [float(v) for v in samples if v is not None and not v.ndim and np.isfinite(v)]
    # Samples that differ by rounding only would leave no room for the bins.
    ax.hist(np.array(numbers, np.float32).astype(float), bins=30, color=SAMPLES, label="samples")
    ends = Numbers([answer, *samples]).interval()
    assert ends is not None
    ax.axvspan(ends[0], ends[1], color=SAMPLES, alpha=0.15, lw=0, label="90% interval")
    ax.axvline(float(answer), color=ANSWER, label="estimate")
    if has_truth and arrays[-1] is not None:
        ax.axvline(float(arrays[-1]), color=TRUTH, ls="--", label="truth")
    ax.set_ylabel("samples")


def _draw_intervals(ax: Axes, arrays: list[Any], has_truth: bool, names: Sequence[Any]) -> None:
    ends = Numbers(arrays[: len(arrays) - has_truth]).interval()
    assert ends is not None
    rows = np.arange(len(names))
    ax.hlines(rows, *ends.reshape(2, len(rows)), color=SAMPLES, label="90% interval")
    ax.plot(arrays[0].ravel(), rows, "o", color=ANSWER, ms=4, label="estimate")
    if has_truth and np.shape(arrays[-1]) == arrays[0].shape:
        ax.plot(np.ravel(arrays[-1]), rows, "x", color=TRUTH, label="truth")
    _name_rows(ax, names)


def _draw_items(ax: Axes, sets: list[list[Hashable]], has_truth: bool) -> None:
    shares = Sets(sets[: len(sets) - has_truth]).probabilities()
    chances = dict(zip(shares.index, shares, strict=True))
    answer, truth = set(sets[0]), sets[-1] if has_truth else []
    items = list(dict.fromkeys([*list(chances)[: max(_MOST_ROWS, 2 * len(answer))], *truth]))
    table = pd.DataFrame({"chance": [chances.get(item, 0.0) for item in items]})
    chosen = np.array([item in answer for item in items], dtype=bool)
    for rows, colour, label in ((chosen, ANSWER, "estimate"), (~chosen, SAMPLES, "others")):
        if rows.any():
            ax.barh(table.index[rows], table.chance[rows], color=colour, label=label)
    if truth:
        true = table[[item in set(truth) for item in items]]
        ax.plot(true.chance + 0.02, true.index, "<", color=TRUTH, label="truth")
    ax.set(xlim=(0, 1.05), xlabel="probability")
    _name_rows(ax, items)


def _name_rows(ax: Axes, names: Sequence[Any]) -> None:
    if len(names) <= 1.5 * _MOST_ROWS:
        ax.set_yticks(range(len(names)), map(_label, names), fontsize=7, parse_math=False)
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)


def _label(item: Any) -> str:
    text = str(item)
    return text if len(text) <= 40 else f"{text[:39]}\u2026"
