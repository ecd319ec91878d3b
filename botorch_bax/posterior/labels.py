"""What a model of labels says of single points."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm, Execution
from botorch_bax.algorithms.execution import shared_path
from botorch_bax.posterior.mixture import Block, FrozenModel
from botorch_bax.posterior.sampling.functions import posterior_samples
from botorch_bax.posterior.sampling.measured import completed

_POINTS_AT_ONCE = 4_096
_LEAST_SHARE = 0.02
"""However sure the model is of a label, it has not met all labels, and may be wrong."""


def label_codes(
    model: FrozenModel, algorithm: Algorithm, executions: Sequence[Execution]
) -> Tensor | None:
    """Return the `S x n` codes if each run has returned just the labels of all its points."""
    X = shared_path(executions) if model.labels and model.width == 1 else None
    if X is None or algorithm.points is None or not torch.equal(X, algorithm.points.to(X)):
        return None
    codes = torch.stack([own.Y for own in executions])
    for run, labels in zip(executions, model.form.shown(codes.cpu().numpy()), strict=True):
        is_listed = isinstance(run.output, list | tuple | np.ndarray | pd.Series)
        if not (is_listed and np.array_equal(np.array(run.output, object).ravel(), labels)):
            return None
    return codes[..., 0]


def label_chances(model: FrozenModel, codes: Tensor) -> pd.DataFrame:
    """Return how often each label is among `S x n` codes of the first output that has labels."""
    output, known = next(iter(model.labels.items()))
    shares = torch.stack([(codes == own).double().mean(0) for own in known], -1)
    words = model.form.words.get(output)
    names = [words[int(own)] if words else own for own in known.tolist()]
    return pd.DataFrame(shares.cpu().numpy(), columns=names)


@torch.no_grad()
def label_chances_at(model: FrozenModel, X: Tensor, samples: int, seed: int) -> pd.DataFrame:
    """Return the same from so many samples at `n x d` points."""
    output, parts = next(iter(model.labels)), []
    for part in X.to(model.device).split(_POINTS_AT_ONCE):
        f = completed(posterior_samples(model, samples, seed, part), seed)
        parts.append(label_chances(model, f(part)[..., output]))
    return pd.concat(parts)


def information_share(model: FrozenModel) -> Callable[[Tensor], Tensor] | None:
    """If all outputs are labels, return how much of a number's information one gives at a point."""
    return partial(_share, model.blocks) if len(model.labels) == model.width else None


def _share(blocks: Sequence[Block], X: Tensor) -> Tensor:
    """A label tells only the sign of a difference, and so nothing where that sign is known."""
    shares = []
    for member in (own for block in blocks for own in block.members if len(own.gps) > 1):
        mean, variance = member.moments(X.to(blocks[0].train_X.device))
        highest, places = mean.max(-1, keepdim=True)
        spread = (variance + variance.gather(-1, places) + 1e-12).sqrt()
        z = ((highest - mean) / spread).scatter(-1, places, math.inf).amin(-1).clamp_max(6)
        chances = torch.special.ndtr(z) * torch.special.ndtr(-z)
        shares.append((-z.square()).exp() / (2 * math.pi) / chances)
    return torch.stack(shares).mean(0).to(X.device) + _LEAST_SHARE if shares else X[:, 0] * 0 + 1
