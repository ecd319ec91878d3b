"""The figures of a benchmark report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure


def curves_figure(curves: pd.DataFrame, metrics: Sequence[str], title: str, budget: int) -> Figure:
    """Draw one panel for each metric, and in it each method's mean and standard error."""
    figure = Figure(figsize=(5 * len(metrics), 4), layout="constrained")
    figure.suptitle(title, parse_math=False)
    colours = {method: f"C{index}" for index, method in enumerate(curves.method.unique())}
    for ax, metric in zip(figure.subplots(1, len(metrics), squeeze=False)[0], metrics, strict=True):
        for method, rows in curves[curves.metric == metric].groupby("method"):
            x, mean, error = rows.queries, rows["mean"], rows.stderr.fillna(0)
            if x.min() > budget:  # the algorithm alone, far to the right
                ax.plot([], [], " ", label=f"{method}: {x.max():,} queries")
                continue
            ax.plot(x, mean, "-" if len(x) > 1 else "o", color=colours[method], label=method)
            ax.fill_between(x, mean - error, mean + error, color=colours[method], alpha=0.2, lw=0)
        ax.set_xlabel("queries")
        ax.set_ylabel(metric, parse_math=False)
        ax.grid(alpha=0.3)
    figure.axes[0].legend(fontsize=8)
    return figure


def reliability_figure(bins: Mapping[str, np.ndarray]) -> Figure:
    """Draw how often candidates belong, against the probability that each method gave them.

    Args:
        bins: For each method, rows of a count, a sum of probabilities, and how many belong.
    """
    figure = Figure(figsize=(5, 4.6), layout="constrained")
    ax = figure.subplots()
    ax.plot([0, 1], [0, 1], color="0.6", ls="--", lw=1)
    for method, rows in bins.items():
        count, claimed, right = rows[rows[:, 0] > 0].T
        ax.plot(claimed / count, right / count, "o-", ms=3, label=method)
    ax.set(xlabel="probability given", ylabel="share that belong", title="Reliability")
    ax.grid(alpha=0.3)
    ax.legend(fontsize=8)
    return figure
