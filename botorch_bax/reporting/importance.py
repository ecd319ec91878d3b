"""Which inputs matter, and which way?"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from botorch_bax.posterior.mixture import Block, FrozenModel
from botorch_bax.posterior.sampling.functions import posterior_mean
from botorch_bax.posterior.units import as_modelled
from botorch_bax.reporting.effects import Sweep, describe_effects
from botorch_bax.reporting.rows import Cell, Table
from botorch_bax.reporting.subject import Subject
from botorch_bax.space.sampling import sample
from botorch_bax.utils.randomness import generator

_POINTS = 256
_MOST_ALONE, _MOST_SHOWN = 30, 12


def section(subject: Subject) -> dict[str, Any]:
    domain, rng = subject.planner.domain, generator(0, torch.device("cpu"))
    X = subject.planner.algorithm.points if domain.finite_points is None else domain.finite_points
    X = sample(domain, _POINTS, rng) if X is None else X.cpu()
    X = X[torch.randperm(max(len(X), _POINTS), generator=rng)[:_POINTS] % len(X)]
    varied = [i for i in range(X.shape[1]) if X[:, i].unique().numel() > 1 and i != domain.source]
    if not varied:
        return {"table": None, "outputs": []}
    if domain.source is not None:
        X[:, domain.source] = subject.planner.target or 0.0
    groups = _groups(subject, varied)
    shares = effect_shares(subject.model, X, list(groups.values()))
    rows = np.argsort(-shares.max(1), kind="stable")[:_MOST_SHOWN]
    table = Table(["input"], [[Cell(list(groups)[row]) for row in rows]])
    found: dict[str, Any] = {"words": {}, "outputs": []}
    columns = [list(groups.values())[row] for row in rows]
    if not subject.model.has_readout:
        mean = posterior_mean(subject.model)
        sweep = Sweep(X, domain.categorical, lambda points: mean(points)[0].cpu())
        alone = {
            own[0]: shares[row] for own, row in zip(columns, rows, strict=True) if len(own) == 1
        }
        found = describe_effects(subject, sweep, alone)
    for name, own in zip(_names(subject), shares[rows].T.tolist(), strict=True):
        table.add(f"share of the effect on {name}", [Cell(f"{v:.0%}", v, bar=v) for v in own])
        if words := found["words"].get(name):
            said = [words.get(group[0], "") if len(group) == 1 else "" for group in columns]
            table.add(f"what it does to {name}", list(map(Cell, said)))
    table.remark = f"{len(groups) - len(rows)} more inputs matter less." * (len(groups) > len(rows))
    return {"table": table, "outputs": found["outputs"]}


def _names(subject: Subject) -> list[str]:
    """Return those of the outputs, with one for each curve."""
    model, names = subject.model, []
    for block, columns in model.placed_blocks():
        own = subject.outputs[model.as_read(columns).start :][: block.width]
        names += [f"{own[0]} to {own[-1]}"] if block.readout and len(own) > 1 else own
    return names


def _groups(subject: Subject, varied: list[int]) -> dict[str, list[int]]:
    """Of very many inputs, only those that go most with the measurements are tried alone."""
    alone = varied
    if len(varied) > _MOST_ALONE:
        data = subject.measured
        X, Y = (own - own.nanmean(0) for own in (data.X[:, varied], data.values))
        strength = (
            ((X / X.norm(dim=0)).T @ (Y.nan_to_num() / Y.nan_to_num().norm(dim=0)))
            .nan_to_num()
            .abs()
        )
        alone = [varied[i] for i in strength.amax(1).topk(_MOST_ALONE).indices]
    groups = {subject.inputs[i]: [i] for i in alone}
    rest = [i for i in varied if i not in alone]
    return groups | ({f"{len(rest):,} other inputs together": rest} if rest else {})


@torch.no_grad()
def effect_shares(model: FrozenModel, X: Tensor, groups: list[list[int]]) -> np.ndarray:
    """Return how far predictions move when each group of columns is shuffled, `groups x m`.

    That is the mean squared change at `n x d` points in random order, as a share of all groups'.
    """
    shuffled = X.repeat(len(groups) + 1, 1, 1)
    for own, columns in zip(shuffled[1:], groups, strict=True):
        own[:, columns] = X.roll(1, 0)[:, columns]
    first = FrozenModel(
        tuple(Block((replace(own.members[0], weight=1.0),), own.train_X) for own in model.blocks)
    )
    values = posterior_mean(first)(shuffled.flatten(0, 1))[0].unflatten(0, shuffled.shape[:2]).cpu()
    for block, outputs in model.placed_blocks():
        values[..., outputs] = as_modelled(block.members[0].units, values[..., outputs])
    changes = (values[1:] - values[0]).square().mean(1)
    changes = model.by_readouts(changes, lambda own, part: part @ own.importance.cpu()[:, None])
    return (changes / changes.sum(0).clamp_min(1e-300)).numpy()
