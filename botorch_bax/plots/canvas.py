"""What the pictures share."""

from __future__ import annotations

import io
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from botorch_bax.utils.checks import as_points
from botorch_bax.utils.files import write_atomically
from botorch_bax.utils.labels import Labels
from botorch_bax.utils.types import Points

SAMPLES, ANSWER, TRUTH = "#3b82c4", "#d62f7b", "#e0a100"
_MOST_LABELS, _LABEL_SIZE = 40, 8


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


def label_points(ax: Axes, x: Any, y: Any, names: Sequence[str]) -> None:
    """Write each point's name beside it, the first ones first, wherever there is still room."""
    ax.margins(0.14)
    figure: Any = ax.figure
    figure.draw_without_rendering()
    size, placed = figure.dpi / 72, ax.transData.transform(list(zip(x, y, strict=True)))
    taken = [Bbox.from_bounds(a - 3 * size, b - 3 * size, 6 * size, 6 * size) for a, b in placed]
    for point, (a, b), name in zip(
        zip(x, y, strict=True), placed, names[:_MOST_LABELS], strict=False
    ):
        width, height = 0.62 * _LABEL_SIZE * len(name), 1.1 * _LABEL_SIZE
        for reach, right, up in product((5, 16, 30), (True, False), (1, -1, 0)):
            dx, dy = reach if right else -reach - width, up * (reach + 2) - height / 2
            box = Bbox.from_bounds(a + dx * size, b + dy * size, width * size, height * size)
            if not box.count_overlaps(taken) and all(
                ax.bbox.contains(*own) for own in box.corners()
            ):
                line = {"arrowstyle": "-", "color": "0.6", "lw": 0.5} if reach > 5 else None
                style: dict[str, Any] = {
                    "fontsize": _LABEL_SIZE,
                    "va": "bottom",
                    "arrowprops": line,
                }
                ax.annotate(name, point, (dx, dy), textcoords="offset points", **style)
                taken.append(box)
                break
