"""The picture of a table's estimate."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from botorch_bax.plots.candidates import draw_chances
from botorch_bax.plots.canvas import finish, save

_MOST_POINTS = 20_000


def check_picture_name(path: Path) -> None:
    """Refuse an ending that names no format."""
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--plot must end in .png, .pdf or .svg, got {path}.")


def save_picture(result: pd.DataFrame, path: Path) -> None:
    """Draw the first two predicted columns against each other, or one against its uncertainty."""
    names = list(result.attrs["cross_validation"])
    added = result.iloc[:_MOST_POINTS, -2 - 2 * len(names) :].to_numpy(dtype=float)
    labels = [f"predicted {name}" for name in names[:2]] + ["its standard deviation"]
    figure = Figure(figsize=(7, 5.6), layout="constrained")
    ax = figure.subplots()
    points = added[:, [2, 4 if len(names) > 1 else 3]]
    draw_chances(ax, points, added[:, 0], np.flatnonzero(added[:, 1]))
    ax.set_xlabel(labels[0], parse_math=False)
    ax.set_ylabel(labels[1], parse_math=False)
    finish(ax, None)
    save(figure, path, dpi=110)
