"""Fit the default model's priors to real tables, and test that on the sources left out.

    python benchmarks/learn_prior.py FOLDER

Each table of the lab suite that is not held out gives some training sets, chosen as a forest
loop would choose them. The model predicts the other rows. Its loss is the Brier score of lying
beyond several quantiles toward the end that is sought, over the score of the base rate.

Each number is moved one step down and one step up, and a parabola through the losses gives its
best value. That is repeated without each source, and the result is scored on that source alone.
FOLDER keeps the losses, so the script can be stopped and started again.
"""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
import torch
from short import ARGUMENTS, size
from sklearn.ensemble import ExtraTreesRegressor
from torch import Tensor

from botorch_bax.algorithms.base import traits_of
from botorch_bax.benchmark import get_problem
from botorch_bax.benchmark.hand_made import HandMade
from botorch_bax.benchmark.problems.lab import LAB
from botorch_bax.models import priors
from botorch_bax.models.default_model import DefaultModel
from botorch_bax.models.purpose import Purpose
from botorch_bax.space.observations import Observations
from botorch_bax.space.resolve import Setting, resolve
from botorch_bax.space.space import Space
from botorch_bax.utils.labels import shown

STEPS = {
    "LENGTHSCALE_PER_ROOT_INPUT": "factor",
    "LOG_CATEGORY_LENGTHSCALE": "shift",
    "LEVEL_SPREAD": "factor",
    "STRAY_SPREAD": "factor",
    "WHITE": "centre",
    "VARIANCE_BESIDE_MAIN_EFFECTS": "centre",
    "MAIN_STRETCH": "centre",
    "NO_MAIN_EFFECTS_PENALTY": "nats",
    "TEMPERATURE": "factor",
}
"""The numbers to fit, and the kind of step that each takes."""

QUANTILES = (0.5, 0.8, 0.9, 0.95, 0.98)
BUDGET_SHARES = size([0.3, 0.4, 0.5, 0.7, 0.85, 1.0], [0.3])
TEST_ROWS, MEMBERS = 1_000, 4
SHRINKAGE = 0.01
"""Added to each parabola's curvature, so that a flat loss leaves a number where it was."""


class Split(NamedTuple):
    """A table, and the rows that the model learns from and is scored on."""

    setting: Setting
    Y: Tensor
    train: np.ndarray
    test: np.ndarray


def moved(name: str, steps: float) -> Any:
    """Return a number of the prior after so many steps."""
    value, kind = getattr(priors, name), STEPS[name]
    if kind == "centre":
        return value._replace(centre=value.centre + steps * value.spread)
    if kind == "factor":
        return value * 2**steps
    return value + steps * (3 if kind == "nats" else math.log(2))


@cache
def splits(name: str) -> list[Split]:
    problem = get_problem(name)
    setting = resolve(Space(categorical=problem.categorical), problem.algorithm, None)
    X, budget = setting.algorithm.points, LAB[name].budget or problem.budget
    Y = problem.f(shown(X, setting.domain.labels)).reshape(len(X), -1)
    features, found = HandMade(setting.domain)(X).float().numpy(), []
    goal = Y[:, 0].numpy() * (traits_of(problem.algorithm).sought(Y.shape[1])[0] or 1)
    for seed, share in enumerate(BUDGET_SHARES):
        order, size = np.random.default_rng(seed).permutation(len(X)), round(share * budget)
        train = order[: size // 2]
        for count in np.diff(np.linspace(len(train), size, 4).astype(int)):
            forest = ExtraTreesRegressor(20, max_features=0.3, random_state=seed)
            scores = forest.fit(features[train], goal[train]).predict(features)
            scores[train] = -np.inf
            train = np.r_[train, np.argsort(-scores)[:count]]
        found.append(Split(setting, Y, train, order[~np.isin(order, train)][:TEST_ROWS]))
    return found


def losses(split: Split) -> Iterator[float]:
    """Yield the relative Brier score of each output at each quantile."""
    (setting, Y, train, test), X = split, split.setting.algorithm.points
    fitted = DefaultModel(setting.domain, Purpose.of(setting.algorithm, setting.domain))(
        Observations(X[train], Y[train])
    )
    ends = traits_of(setting.algorithm).sought(Y.shape[1])
    for block, y, end in zip(fitted.frozen(MEMBERS).blocks, Y.T, ends, strict=True):
        end, shares = end or 1, y.new_tensor(QUANTILES)
        levels = end * (end * y).quantile(shares)
        chances = 0.0
        for member in block.members:
            mean, variance = member.moments(X[test])
            latent = member.units(levels[:, None], X[: len(levels)])[:, 0]
            chances += member.weight * torch.special.ndtr(end * (mean - latent) / variance.sqrt())
        is_beyond = (end * y[test, None] > end * levels).double()
        yield from ((chances - is_beyond).square().mean(0) / (shares * (1 - shares))).tolist()


def table_loss(folder: Path, name: str, steps: Mapping[str, float]) -> float:
    """Return the mean loss on one table, with some numbers moved."""
    values = {own: moved(own, count) for own, count in steps.items() if count}
    path, key = folder / f"{name}.json", repr(values)
    known = json.loads(path.read_text()) if path.exists() else {}
    if key not in known:
        with ExitStack() as stack:
            for own, value in values.items():
                stack.enter_context(patch.object(priors, own, value))
            known[key] = float(np.nanmean([loss for own in splits(name) for loss in losses(own)]))
        path.write_text(json.dumps(known))
    return known[key]


def best_steps(changes: pd.DataFrame) -> dict[str, float]:
    """Return each parabola's lowest point within a step, from the tables' changes of loss."""
    mean, best = changes.mean(), {}
    for name in STEPS:
        down, up = mean[name, -1], mean[name, 1]
        lowest = (down - up) / 2 / (max(down + up, 0) + SHRINKAGE)
        best[name] = round(float(np.clip(lowest, -1, 1)), 1)
    return best


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    tables = [name for name, entry in LAB.items() if not (entry.held_out or "region" in name)]
    tables = size(tables, ["p3ht", "concrete"])
    base = pd.Series({name: table_loss(folder, name, {}) for name in tables})
    changes = pd.DataFrame(
        {
            (own, step): [table_loss(folder, name, {own: step}) for name in tables]
            for own in STEPS
            for step in (-1, 1)
        },
        tables,
    ).sub(base, axis=0)
    print(changes.agg(["mean", "sem"]).T.round(4), end="\n\n")
    sources = pd.Series({name: LAB[name].source for name in tables})
    left_out = pd.Series(
        {n: table_loss(folder, n, best_steps(changes[sources != sources[n]])) for n in tables}
    )
    gains = (left_out - base).groupby(sources).mean()
    print(f"Loss with the shipped numbers: {base.groupby(sources).mean().mean():.4f}")
    print(f"Change on each source when it is left out: {gains.mean():+.4f} ± {gains.sem():.4f}")
    print(f"Sources that gain: {(gains < 0).sum()} of {len(gains)}\n\nFitted to all:")
    for name, steps in best_steps(changes).items():
        print(f"{name} = {moved(name, steps)}")


if __name__ == "__main__":
    torch.set_num_threads(1)
    warnings.simplefilter("ignore")
    with torch.no_grad():
        main(Path(ARGUMENTS[0]))
