"""The three acquisition functions side by side, in one dimension."""

from __future__ import annotations

import torch
from botorch.models.model import Model
from matplotlib import pyplot
from matplotlib.figure import Figure

from botorch_bax.acquisition.exe_path import qExePathEIG
from botorch_bax.acquisition.output import qOutputEIG
from botorch_bax.acquisition.subsequence import qSubseqEIG
from botorch_bax.algorithms import Algorithm
from botorch_bax.plots.canvas import ANSWER, SAMPLES, TRUTH
from botorch_bax.posterior.predictions import band
from botorch_bax.posterior.reading.freeze import freeze
from botorch_bax.utils.checks import as_bounds
from botorch_bax.utils.types import Bounds


@torch.no_grad()
def plot_acquisitions(
    model: Model, algorithm: Algorithm, bounds: Bounds, *, num_samples: int = 128, seed: int = 0
) -> Figure:
    """Draw the posterior with sampled outputs, above the three EIGs over the interval `bounds`."""
    frozen, box = freeze(model, 1), as_bounds(bounds)
    if frozen.dim != 1 or frozen.outputs != 1 or box.shape[1] != 1:
        raise ValueError("plot_acquisitions needs a model with one input and one output.")
    lower, upper = box[:, 0].tolist()
    grid = torch.linspace(lower, upper, 400, dtype=torch.float64, device=frozen.device)[:, None]
    if algorithm.points is not None and len(algorithm.points) < len(grid):
        grid = torch.cat([grid, algorithm.points.to(grid)]).sort(0).values  # EIG peaks on them
    figure, (top, bottom) = pyplot.subplots(
        2, sharex=True, figsize=(7.5, 5.6), layout="constrained"
    )
    x, (low, middle, high) = grid[:, 0].cpu(), band(frozen, grid, 2.0)[..., 0].cpu()
    top.fill_between(x, low, high, color="0.88", label="posterior, ±2 SD")
    top.plot(x, middle, color="0.4")
    for X, y, *_ in frozen.blocks[0].measured:
        top.scatter(X.cpu(), y.cpu(), c="black", zorder=5, label="queries")
    for kind, colour in ((qExePathEIG, "#2a9d6f"), (qOutputEIG, TRUTH), (qSubseqEIG, SAMPLES)):
        acquisition = kind(model, algorithm, num_samples, seed)
        values = acquisition(grid[:, None]).cpu()
        bottom.plot(x, values / values.max().clamp_min(1e-12), color=colour, label=kind.__name__)
        bottom.axvline(float(x[values.argmax()]), color=colour, ls=":")
    pinned = [(e.X[e.subsequence], e.Y[e.subsequence]) for e in acquisition.executions[:40]]
    points, values = (torch.cat(part).cpu() for part in zip(*pinned, strict=True))
    top.scatter(points, values, marker="x", s=14, c=ANSWER, alpha=0.6, label="sampled outputs")
    top.set(ylabel="f")
    bottom.set(xlabel="x", ylabel="EIG, as a share of its peak")
    for ax in (top, bottom):
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return figure
