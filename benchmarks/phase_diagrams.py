"""Are phase diagrams mapped better than by label propagation with uncertainty sampling?

    python benchmarks/phase_diagrams.py [DIAGRAMS]

Half of the diagrams are of two components and the temperature, from the convex hull of random free
energies, so they have thin regions of two phases. The others are triangles of three components,
where the lowest of some curved energies decides. Each has 3 to 8 phases on about 900 points.

The rival is that of Terayama et al. (2019): scikit-learn's label propagation, which queries where
it is least confident. It runs with each of three kernel widths, and the best on average counts.
Both start from eight points, and then take four at a time.
"""

from __future__ import annotations

import sys
import warnings

import numpy as np
import pandas as pd
import torch
from scipy.spatial import ConvexHull
from short import ARGUMENTS, size
from sklearn.semi_supervised import LabelPropagation

from botorch_bax import run_bax
from botorch_bax.algorithms import FromValues
from botorch_bax.utils.rows import RowIndex

BUDGET, START, BATCH = size(80, 12), 8, 4
GAMMAS = (5, 20, 80)


def binary(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    x, solids = np.linspace(0.01, 0.99, 30), int(rng.integers(1, 4))
    centres = rng.permutation([0.0, 1.0, rng.uniform(0.3, 0.7)])[:solids, None]
    melting, stiffness = rng.uniform(0.6, 1.3, (solids, 1)), rng.uniform(2, 8, (solids, 1))
    labels = []
    for temperature in (heats := np.linspace(0.2, 1.2, 30)):
        liquid = temperature * (x * np.log(x) + (1 - x) * np.log(1 - x))
        energies = np.vstack(
            [liquid, 1.5 * (temperature - melting) + stiffness * (x - centres) ** 2]
        )
        hull = ConvexHull(np.r_[np.c_[x, energies.min(0)], [[0.5, 99]]])
        stable, lowest = np.sort(hull.vertices)[:-1], energies.argmin(0)
        for place in range(len(x)):
            ends = {lowest[stable[stable <= place][-1]], lowest[stable[stable >= place][0]]}
            labels.append("+".join("Labc"[own] for own in sorted(ends)))
    return np.stack(np.meshgrid(x, heats), -1).reshape(-1, 2), np.array(labels)


def ternary(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    X, count = np.array([(a, b) for a in range(42) for b in range(42 - a)]) / 41, rng.integers(3, 9)
    bent = X + 0.05 * np.sin(X @ rng.normal(0, 6, (2, 2)) + rng.uniform(0, 6, 2))
    offsets = bent - rng.dirichlet([1.5] * 3, count)[:, None, :2]
    energies = np.square(offsets @ (np.eye(2) + rng.normal(0, 0.3, (count, 2, 2)))).sum(-1)
    return X, np.array([f"phase {own}" for own in energies.argmin(0)])


def diagram(seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng([seed, 32])
    while True:
        X, labels = (binary, ternary)[seed % 2](rng)
        if 3 <= len(set(labels)) <= 8:
            return X, labels


def propagated(X: np.ndarray, labels: np.ndarray, start: list[int], gamma: float) -> float:
    codes, known = np.unique(labels, return_inverse=True)[1], np.isin(np.arange(len(X)), start)
    while True:
        model = LabelPropagation(gamma=gamma).fit(
            (X - X.mean(0)) / X.std(0), np.where(known, codes, -1)
        )
        if known.sum() >= BUDGET:
            return float(np.mean(model.transduction_ != codes))
        confidence = np.where(known, np.inf, np.nan_to_num(model.label_distributions_.max(1)))
        # The least confident points lie side by side, so a batch is drawn from the first few dozen.
        doubtful = confidence.argsort()[: 8 * BATCH]
        known[np.random.default_rng(known.sum()).choice(doubtful, BATCH, replace=False)] = True


def run(seed: int) -> dict:
    X, labels = diagram(seed)
    index = RowIndex(torch.from_numpy(X))
    result = run_bax(
        lambda asked: labels[index.rows(asked)[0].numpy()],
        FromValues(X, np.asarray),
        BUDGET,
        q=BATCH,
        num_initial=START,
        seed=seed,
    )
    row: dict = {"kind": ("binary", "ternary")[seed % 2], "phases": len(set(labels))}
    row |= {"error": np.mean(result.estimate.output != labels)}
    row |= {"claimed": result.estimate.expected_error}
    start = index.rows(result.X[:START])[0].tolist()
    row |= {f"gamma {own}": propagated(X, labels, start, own) for own in GAMMAS}
    print(seed, *(f"{v:.3g}" if isinstance(v, float) else v for v in row.values()), file=sys.stderr)
    return row


if __name__ == "__main__":
    torch.set_num_threads(1)
    warnings.simplefilter("ignore")
    table = pd.DataFrame(map(run, range(int(ARGUMENTS[0]) if ARGUMENTS else size(20, 1))))
    print(table.groupby("kind").mean().to_string(float_format="{:.3g}".format))
    means = table.drop(columns="kind").mean()
    print(f"Our error over the best rival's: {means.error / means.filter(like='gamma').min():.2f}")
