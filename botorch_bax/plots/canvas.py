"""What the pictures share."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from botorch_bax.utils.checks import as_points
from botorch_bax.utils.files import write_atomically
from botorch_bax.utils.labels import Labels
from botorch_bax.utils.types import Points

SAMPLES, ANSWER, TRUTH = "#3b82c4", "#d62f7b", "#e0a100"


def axes(ax: Axes | None) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    return ax or pyplot.subplots(figsize=(6.4, 5.4), layout="constrained")[1]


def plane(points: Points, columns: tuple[int, int] = (0, 1)) -> np.ndarray:
    """Return two columns of some points."""
    array = as_points(points, "points", allow_empty=True).cpu().numpy()
    if max(columns) >= array.shape[1]:
        raise ValueError(f"columns={columns} names a column beyond the {array.shape[1]} inputs.")
    return array[:, columns]


def scatter(ax: Axes, points: np.ndarray, **style: Any) -> Any:
    """Scatter `n x 2` points."""
    return ax.scatter(points[:, 0], points[:, 1], **style)


def name_axes(ax: Axes, labels: Labels | None, columns: tuple[int, ...]) -> None:
    """Label the axes with the names of one or two input columns."""
    for axis, column in zip((ax.xaxis, ax.yaxis), columns, strict=False):
        axis.set_label_text(
            str(labels.names[column]) if labels else f"input {column}", parse_math=False
        )


def finish(ax: Axes, X: Points | None, columns: tuple[int, int] | None = (0, 1)) -> Axes:
    """Draw the queries, if there are any, and a legend below the picture."""
    if X is not None and columns:
        scatter(
            ax, plane(X, columns), s=14, c="black", ec="white", lw=0.4, zorder=5, label="queries"
        )
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.11), ncols=4, frameon=False, fontsize=9)
    return ax


def save(figure: Figure, path: Path, dpi: int) -> None:
    """Write a figure atomically, in the format that the file's ending names."""
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower(), dpi=dpi)
    write_atomically(path, image.getvalue())
