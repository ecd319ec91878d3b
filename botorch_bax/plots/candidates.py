"""Candidates with their chances of belonging to the answer."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
from matplotlib.axes import Axes

from botorch_bax._labels import read_points
from botorch_bax._types import Output, Points
from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import answer_rows, labels_of
from botorch_bax.algorithms.level_set import Region
from botorch_bax.loop.estimate import Estimate
from botorch_bax.plots.canvas import ANSWER, TRUTH, axes, finish, plane, scatter
from botorch_bax.plots.region import draw_region

_LABEL = "probability of belonging"


def _chances(estimate: Estimate) -> np.ndarray:
    if estimate.probabilities is None:
        raise ValueError("This picture needs a set-like output, which has probabilities.")
    return estimate.probabilities.cpu().numpy()


def _rows(algorithm: Algorithm, output: Output) -> np.ndarray:
    return answer_rows(algorithm, output).cpu().numpy()


def _queries(algorithm: Algorithm, X: Points | None) -> Points | None:
    return None if X is None else read_points(X, "X", labels_of(algorithm), allow_empty=True)[0]


def _draw_chances(ax: Axes, points: np.ndarray, chances: np.ndarray, answer: np.ndarray) -> None:
    """Scatter points by colour, the likeliest on top, and ring the answer."""
    order = np.argsort(chances)
    size = 46 if len(points) < 500 else 16
    dots = scatter(
        ax, points[order], c=chances[order], s=size, cmap="Blues", vmin=0, vmax=1, ec="0.7", lw=0.4
    )
    ax.figure.colorbar(dots, ax=ax, label=_LABEL)
    scatter(ax, points[answer], s=3 * size, fc="none", ec=ANSWER, lw=1.2, label="estimate")


def plot_candidates(
    algorithm: Algorithm,
    estimate: Estimate,
    X: Points | None = None,
    *,
    truth: Output = None,
    columns: tuple[int, int] = (0, 1),
    ax: Axes | None = None,
) -> Axes:
    """Draw the candidates by probability, over two input `columns`, with the true rows."""
    chances, ax = _chances(estimate), axes(ax)
    assert algorithm.points is not None
    single = algorithm.points.shape[1] == 1
    if single:
        points = np.column_stack([algorithm.points.cpu().numpy(), chances])
    else:
        points = plane(algorithm.points, columns)
    _draw_chances(ax, points, chances, _rows(algorithm, estimate.output))
    if truth is not None:
        scatter(
            ax,
            points[_rows(algorithm, truth)],
            marker="s",
            s=260,
            fc="none",
            ec=TRUTH,
            label="truth",
        )
    ax.set(xlabel=f"input {columns[0]}", ylabel=_LABEL if single else f"input {columns[1]}")
    return finish(ax, _queries(algorithm, X), None if single else columns)


def plot_level_set(
    algorithm: Algorithm,
    estimate: Estimate,
    X: Points | None = None,
    *,
    truth: Output = None,
    ax: Axes | None = None,
    columns: Sequence[Hashable] = (0, 1),
    at: Points | None = None,
) -> Axes:
    """Map the probabilities over two inputs, with the estimated and the true boundary.

    A region of a box may have more inputs. Then `columns` names two, and the others are as in the
    point `at`, by default the box's centre.
    """
    chances = _chances(estimate)
    if isinstance(algorithm, Region):
        ax, places = draw_region(axes(ax), algorithm, estimate, columns, at)
        if truth is not None and algorithm.points.shape[1] == 2:
            _outline(ax, plane(algorithm.points, places), _rows(algorithm, truth), "truth")
        return finish(ax, _queries(algorithm, X), places)
    if algorithm.points is None or algorithm.points.shape[1] != 2:
        raise ValueError("plot_level_set needs two inputs; use plot_candidates for others.")
    ax, (x, y) = axes(ax), plane(algorithm.points).T
    shades = ax.tripcolor(x, y, chances, cmap="Blues", vmin=0, vmax=1.0, shading="gouraud")
    ax.figure.colorbar(shades, ax=ax, label=_LABEL)
    for output, label in ((estimate.output, "estimate"), (truth, "truth")):
        if output is not None:
            _outline(ax, plane(algorithm.points), _rows(algorithm, output), label)
    ax.set(xlabel="input 0", ylabel="input 1")
    return finish(ax, _queries(algorithm, X))


def _outline(ax: Axes, points: np.ndarray, rows: np.ndarray, label: str) -> None:
    if 0 < len(rows) < len(points):
        colour, style = (TRUTH, "--") if label == "truth" else (ANSWER, "-")
        inside = np.isin(np.arange(len(points)), rows).astype(float)
        ax.tricontour(
            points[:, 0], points[:, 1], inside, levels=[0.5], colors=colour, linestyles=style
        )
        ax.plot([], [], color=colour, ls=style, label=label)
