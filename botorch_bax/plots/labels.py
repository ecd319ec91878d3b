"""A map of each point's label."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from botorch_bax.loop.labelling import Labelling
from botorch_bax.plots.canvas import name_axes

_MARKERS = "os^D"
_FAINTEST = 0.15


def draw_map(ax: Axes, labelling: Labelling, truth: object = None) -> None:
    """Colour the points by their likeliest label, the paler the less sure it is.

    The axes are the two inputs with the most values. With one input, each label has a row.
    """
    points, chances = labelling.points.numpy(), labelling.chances.to_numpy()
    counts = np.array([len(np.unique(column)) for column in points.T])
    columns = tuple(sorted(np.argsort(-counts, kind="stable")[:2].tolist()))
    best, size = chances.argmax(1), float(np.clip(4e4 / len(points), 4, 80))
    x, y = points[:, columns[0]], points[:, columns[1]] if len(columns) > 1 else best
    colours, strength = colormaps["tab10"], (2 * chances.max(1) - 1).clip(_FAINTEST, 1)
    handles, names = [], list(map(str, labelling.chances.columns))
    for place in range(len(names)):
        rows, style = best == place, {"color": colours(place % 10), "marker": _MARKERS[place // 10]}
        if rows.any():
            ax.scatter(x[rows], y[rows], size, alpha=strength[rows], lw=0, **style)  # type: ignore[arg-type]
        handles.append(ax.scatter([], [], 40, **style))  # type: ignore[arg-type]
    if truth is not None:
        wrong = np.array(truth, dtype=object).ravel() != labelling.likeliest
        handles.append(ax.scatter(x[wrong], y[wrong], size / 2, "black", marker="x", lw=0.8))
        names.append("wrong")
    name_axes(ax, labelling.inputs, columns)
    if len(columns) == 1:
        ax.set_yticks([])
    legend = ax.legend(
        handles,
        names,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        title="paler: less sure",
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
