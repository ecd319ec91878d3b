"""A graph with sampled routes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from botorch_bax.algorithms import ShortestPath
from botorch_bax.algorithms.shortest_path import RouteTraits
from botorch_bax.loop.estimate import Estimate
from botorch_bax.plots.canvas import ANSWER, SAMPLES, axes, finish, plane, scatter
from botorch_bax.utils.types import Points


def plot_routes(
    algorithm: ShortestPath,
    estimate: Estimate,
    X: Points | None = None,
    *,
    truth: Sequence[Any] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the graph, the sampled and the estimated routes, the queries `X` and the true route."""
    nodes, known, edge_ends = RouteTraits(algorithm).layout()
    if known is None:
        raise ValueError("plot_routes needs a ShortestPath with node positions, not features.")
    ax, positions = axes(ax), plane(known)
    place = dict(zip(nodes, positions, strict=True))

    def line(route: Sequence[Any]) -> np.ndarray:
        return np.array([place[node] for node in route])

    ax.add_collection(LineCollection(list(positions[edge_ends]), color="0.82", lw=0.6))
    samples = [line(route) for route in estimate.samples]
    ax.add_collection(LineCollection(samples, color=SAMPLES, alpha=0.08, lw=5))
    ax.plot([], [], color=SAMPLES, alpha=0.6, lw=5, label="sampled routes")
    ax.plot(*line(estimate.output).T, color=ANSWER, lw=2.2, label="estimate")
    if truth is not None:
        ax.plot(*line(truth).T, color="black", lw=1, ls="--", label="true route")
    ends = line([algorithm.source, algorithm.target])
    scatter(ax, ends, marker="*", s=220, c="gold", ec="black", zorder=6)
    return finish(ax, X)
