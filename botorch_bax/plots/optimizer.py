"""An optimiser's paths on posterior samples."""

from __future__ import annotations

from collections.abc import Sequence

import torch
from matplotlib.axes import Axes

from botorch_bax.algorithms import Execution
from botorch_bax.algorithms.execution import pinned_points
from botorch_bax.plots.canvas import ANSWER, SAMPLES, axes, finish, plane, scatter
from botorch_bax.utils.types import Points


def plot_optimizer_paths(
    executions: Sequence[Execution],
    X: Points | None = None,
    *,
    columns: tuple[int, int] = (0, 1),
    ax: Axes | None = None,
) -> Axes:
    """Draw what each execution evaluated, where it ended, and the queries `X`.

    Args:
        executions: An acquisition function's `executions`.
    """
    ax = axes(ax)
    for execution in executions:
        ax.plot(*plane(execution.X, columns).T, ".-", color=SAMPLES, alpha=0.1, lw=0.4, ms=3)
    ax.plot([], [], ".-", color=SAMPLES, label="sampled paths")
    ends = plane(torch.cat([pinned_points(e)[-1:] for e in executions]), columns)
    scatter(ax, ends, marker="x", s=26, c=ANSWER, zorder=4, label="their outputs")
    ax.set(xlabel=f"input {columns[0]}", ylabel=f"input {columns[1]}")
    return finish(ax, X, columns)
