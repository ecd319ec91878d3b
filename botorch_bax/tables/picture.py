"""The picture of a table's estimate."""

from __future__ import annotations

import math
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from botorch_bax.loop.estimate import labelling_of
from botorch_bax.plots.canvas import ANSWER, save
from botorch_bax.plots.labels import draw_map
from botorch_bax.tables.answer import answer_behind
from botorch_bax.tables.files.writing import as_text

_MOST_POINTS = 20_000
_NAMED_ROWS = 25


def save_picture(result: pd.DataFrame, path: Path) -> None:
    """Draw the leading rows of one measured column, or two such columns against each other."""
    with rc_context({"text.parse_math": False, "text.usetex": False}):  # users' text stays text
        save(_figure(result), path, dpi=110)


def _figure(result: pd.DataFrame) -> Figure:
    attrs, names = result.attrs, list(result.attrs["cross_validation"])
    figure = Figure(figsize=(8, 6.4), layout="constrained")
    ax, shown = figure.subplots(), result.iloc[:_MOST_POINTS]
    if (labelling := labelling_of(answer_behind(result).estimate)) is not None:
        draw_map(ax, labelling)
        figure.suptitle(textwrap.fill(attrs["goal"], 70))
        return figure

    def added(role: str) -> np.ndarray:
        return shown[attrs["added"][role]].to_numpy()

    if len(names) > 1:
        x, y = (added(f"{name}_predicted") for name in names[:2])
        ax.set(xlabel=names[0], ylabel=names[1])
    else:
        if int(added("in_answer").sum()) < _NAMED_ROWS:
            shown = shown.iloc[:_NAMED_ROWS]
        x = added(f"{names[0]}_predicted")
        y = _rank(ax, shown, x)
        sd = added(f"{names[0]}_sd")
        ax.hlines(y, x - sd, x + sd, "0.75", lw=1, label="\u00b1 1 sd")
        ax.set_xlabel(names[0])
    measured = np.ones(len(shown), dtype=bool)
    for name, position in zip(names, attrs["outputs"], strict=True):
        counted = f"{name}_count" in attrs["added"]
        cells = pd.to_numeric(shown.iloc[:, position], errors="coerce")
        measured &= added(f"{name}_count") > 0 if counted else cells.notna().to_numpy()
    size, chances, chosen = 55 if len(x) < 500 else 14, added("probability"), added("in_answer")
    style: dict[str, Any] = {"cmap": "Blues", "vmin": 0, "vmax": 1, "s": size, "zorder": 3}
    for own, marker, edge, label in (
        (~measured, "o", "0.6", "predicted"),
        (measured, "s", "black", "measured"),
    ):
        rows = np.flatnonzero(own)[::-1]  # the likeliest on top
        dots = ax.scatter(x[rows], y[rows], c=chances[rows], marker=marker, ec=edge, **style)
        ax.scatter([], [], marker=marker, fc="white", ec=edge, label=label)
    ax.scatter(x[chosen], y[chosen], s=3.5 * size, fc="none", ec=ANSWER, label="in the answer")
    for draw, limits in zip((ax.axvline, ax.axhline), attrs["limits"], strict=False):
        for limit in filter(math.isfinite, limits or ()):
            draw(limit, color="0.3", ls="--", lw=1)
    if attrs.get("target") is not None:
        ax.axvline(attrs["target"], color=ANSWER, ls=":", lw=1)
    figure.colorbar(dots, ax=ax, label="probability of belonging to the answer")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle(textwrap.fill(attrs["goal"], 70))
    error = f"expected error {attrs['expected_error']:.2f}"
    ax.set_title(f"{len(shown):,} of {len(result):,} candidates; {error}", fontsize=9)
    return figure


def _rank(ax: Axes, shown: pd.DataFrame, values: np.ndarray) -> np.ndarray:
    """Put the rows one below another, with their inputs if they are few."""
    if len(shown) > _NAMED_ROWS:
        ax.set_ylabel("candidates, in order of their predictions")
        return values.argsort().argsort()
    rows = shown.iloc[:, shown.attrs["inputs"][:6]].itertuples(name=None)
    labels = [f"row {row[0]}: " + ", ".join(as_text(cell, 4) for cell in row[1:]) for row in rows]
    y = -np.arange(len(shown))
    ax.set_yticks(
        y, [text if len(text) < 42 else f"{text[:40]}\u2026" for text in labels], fontsize=8
    )
    ax.set_ylabel(textwrap.shorten(", ".join(map(str, shown.columns[shown.attrs["inputs"]])), 70))
    return y
