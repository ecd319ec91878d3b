"""Pictures as self-contained images. Inside an image, nothing in a user's text can run."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from botorch_bax.columns.fingerprints import read_molecule

_STYLE = {
    **{"text.parse_math": False, "text.usetex": False, "font.size": 10.5},
    **{"svg.fonttype": "none", "svg.hashsalt": "bax", "font.family": "sans-serif"},
    **{"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False},
}
_WIDTH = 4.8  # inches; on a phone its text is still legible


def _embedded(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"


def drawn(draw: Callable[[Axes], object], height: float = 3.8, width: float = _WIDTH) -> str:
    """Return the address of an image, which `draw` makes on the axes that it is given."""
    with rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has its own fonts
        figure, image = Figure(figsize=(width, height), layout="constrained"), io.BytesIO()
        draw(figure.subplots())
        figure.savefig(
            image,
            format="svg",
            dpi=150,
            metadata=dict.fromkeys(("Date", "Creator", "Type", "Format")),
        )
    return _embedded(image.getvalue())


def set_scale(ax: Axes, axis: str, values: np.ndarray) -> None:
    """Make the axis `x` or `y` logarithmic, if the values are positive and span decades."""
    if (
        len(values)
        and values.min() > 0
        and np.median(values) < values.max() / 10 > 10 * values.min()
    ):
        ax.set(**{f"{axis}scale": "log"})
        own = getattr(ax, f"{axis}axis")
        own.set_major_formatter("{x:g}")
        own.set_minor_formatter(NullFormatter())


def structure(text: str) -> str | None:
    """Return the address of a molecule's picture, if the text is one."""
    from rdkit import rdBase
    from rdkit.Chem.Draw import rdMolDraw2D

    with rdBase.BlockLogs():
        if (molecule := read_molecule(text)) is None:
            return None
        drawer = rdMolDraw2D.MolDraw2DSVG(-1, -1)  # as large as the molecule needs
        options: Any = drawer.drawOptions()
        options.clearBackground, options.scalingFactor, options.minFontSize = False, 13, 10
        rdMolDraw2D.PrepareAndDrawMolecule(drawer, molecule)
    drawer.FinishDrawing()
    return _embedded(drawer.GetDrawingText().encode("latin-1", "replace"))


def short(text: object, most: int = 24) -> str:
    """Return a label for a picture, without characters that XML forbids."""
    text = "".join(own if own.isprintable() else " " for own in str(text))
    return text if len(text) <= most else f"{text[: most - 1]}\u2026"
