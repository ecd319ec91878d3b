"""Candidates with their chances of belonging to the answer."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
from matplotlib.axes import Axes
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.answers import answer_rows, counts_members, items_of
from botorch_bax.algorithms.base import labels_of, points_fill_box
from botorch_bax.loop.estimate import Estimate, answered
from botorch_bax.plots.canvas import ANSWER, TRUTH, axes, finish, name_axes, plane, scatter
from botorch_bax.plots.region import draw_region
from botorch_bax.utils.labels import read_points
from botorch_bax.utils.types import Output, Points

_LABEL = "probability of belonging"


def _chances(estimate: Estimate) -> np.ndarray:
    if not isinstance(estimate.probabilities, Tensor):
        raise ValueError(
            "This picture needs a set-like output that picks among the points; see plot_estimate."
        )
    return estimate.probabilities.cpu().numpy()


def _rows(algorithm: Algorithm, output: Output) -> np.ndarray:
    if counts_members(algorithm):
        raise ValueError("A Probability's output is one number, so it has no truth to draw.")
    return answer_rows(algorithm, output).cpu().numpy()


def _answer(algorithm: Algorithm, estimate: Estimate) -> np.ndarray:
    if counts_members(algorithm):
        return np.flatnonzero(_chances(estimate) > 0.5)
    return _rows(algorithm, estimate.output)


def _candidates(algorithm: Algorithm) -> Tensor:
    """Return what an estimate's probabilities are about."""
    items = items_of(algorithm)
    assert items is not None
    return items.points[:, : items.width]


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
    algorithm, chances, ax = answered(algorithm, estimate), _chances(estimate), axes(ax)
    candidates = _candidates(algorithm)
    single = candidates.shape[1] == 1
    if single:
        points = np.column_stack([candidates.cpu().numpy(), chances])
    else:
        points = plane(candidates, columns)
    _draw_chances(ax, points, chances, _answer(algorithm, estimate))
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
    ax.set_ylabel(_LABEL)
    name_axes(ax, labels_of(algorithm), (0,) if single else columns)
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
    algorithm, chances = answered(algorithm, estimate), _chances(estimate)
    if points_fill_box(algorithm):
        ax, places = draw_region(axes(ax), algorithm, estimate, columns, at)
        if truth is not None and (own := _candidates(algorithm)).shape[1] == 2:
            _outline(ax, plane(own, places), _rows(algorithm, truth), "truth")
        return finish(ax, _queries(algorithm, X), places)
    if (candidates := _candidates(algorithm)).shape[1] != 2:
        raise ValueError("plot_level_set needs two inputs; use plot_candidates for others.")
    ax, points = axes(ax), plane(candidates)
    x, y = points.T
    shades = ax.tripcolor(x, y, chances, cmap="Blues", vmin=0, vmax=1.0, shading="gouraud")
    ax.figure.colorbar(shades, ax=ax, label=_LABEL)
    _outline(ax, points, _answer(algorithm, estimate), "estimate")
    if truth is not None:
        _outline(ax, points, _rows(algorithm, truth), "truth")
    name_axes(ax, labels_of(algorithm), (0, 1))
    return finish(ax, _queries(algorithm, X))


def _outline(ax: Axes, points: np.ndarray, rows: np.ndarray, label: str) -> None:
    if 0 < len(rows) < len(points):
        colour, style = (TRUTH, "--") if label == "truth" else (ANSWER, "-")
        inside = np.isin(np.arange(len(points)), rows).astype(float)
        ax.tricontour(
            points[:, 0], points[:, 1], inside, levels=[0.5], colors=colour, linestyles=style
        )
        ax.plot([], [], color=colour, ls=style, label=label)
