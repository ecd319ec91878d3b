"""Contours of the probability that a point of a box lies within limits."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import torch
from matplotlib.axes import Axes

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import labels_of
from botorch_bax.loop.estimate import Estimate
from botorch_bax.plots.canvas import ANSWER, name_axes
from botorch_bax.utils.checks import as_tensor
from botorch_bax.utils.labels import positions, read_points
from botorch_bax.utils.types import Points

_SIDE = 64


def draw_region(
    ax: Axes, region: Algorithm, estimate: Estimate, columns: Sequence[Hashable], at: Points | None
) -> tuple[Axes, tuple[int, int]]:
    """Draw a slice through the point `at`, and return where its two columns stand."""
    assert region.bounds is not None
    bounds, labels = region.bounds.cpu(), labels_of(region)
    first, second = (positions([own], "columns", bounds.shape[1], labels)[0] for own in columns)
    if at is None:
        at = bounds.mean(0)
    at = pd.DataFrame([at]) if isinstance(at, pd.Series | dict) else at
    at = at if isinstance(at, pd.DataFrame) else as_tensor(at, "at").reshape(1, -1)
    X = read_points(at, "at", labels)[0].cpu().repeat(_SIDE**2, 1)
    lower, upper = bounds.tolist()
    x, y = np.meshgrid(*(np.linspace(lower[own], upper[own], _SIDE) for own in (first, second)))
    X[:, first], X[:, second] = torch.from_numpy(x.ravel()), torch.from_numpy(y.ravel())
    chances = estimate.probability_at(X).cpu().numpy().reshape(x.shape)
    shades = ax.contourf(x, y, chances, np.linspace(0, 1, 11), cmap="Blues")
    ax.figure.colorbar(shades, ax=ax, label="probability of belonging")
    if chances.min() < 0.5 < chances.max():
        ax.contour(x, y, chances, [0.5], colors=ANSWER)
    ax.plot([], [], color=ANSWER, label="estimate")
    name_axes(ax, labels, (first, second))
    return ax, (first, second)
