"""Ranking by one number, for functions with one output or several."""

from __future__ import annotations

from collections.abc import Callable

import torch
from torch import Tensor

from botorch_bax.utils.checks import as_tensor
from botorch_bax.utils.types import Score

Reduction = Tensor | Callable[[Tensor], Tensor] | None


def as_score(score: Score) -> Reduction:
    """Accept None, a function of the outputs, or one weight per output."""
    if score is None or callable(score):
        return score
    weights = as_tensor(score, "score")
    if weights.ndim != 1:
        raise ValueError(f"score must hold one weight per output, got {tuple(weights.shape)}.")
    return weights


def check_score(score: Reduction, count: int, owner: str) -> None:
    """Raise unless `score` reduces `count` outputs to one number."""
    if score is None and count != 1:
        raise ValueError(
            f"{owner} ranks by one number, but the function has {count} outputs; "
            "pass score= with one weight per output or a function of them."
        )
    if isinstance(score, Tensor) and len(score) != count:
        raise ValueError(f"score has {len(score)} weights, but the function has {count} outputs.")


def apply_score(score: Reduction, Y: Tensor) -> Tensor:
    """Reduce `... x m` values to `...`."""
    if score is None:
        return Y[..., 0]
    if isinstance(score, Tensor):
        return Y @ score.to(Y)
    result = torch.as_tensor(score(Y), device=Y.device)
    if result.shape != Y.shape[:-1]:
        raise ValueError(
            f"score must map values of shape {tuple(Y.shape)} to {tuple(Y.shape[:-1])}, "
            f"got {tuple(result.shape)}; index outputs as Y[..., 0]."
        )
    if result.isnan().any():
        raise ValueError("score returned NaN; it must be defined for any real outputs.")
    return result


def ends_of(score: Reduction, maximize: bool, count: int) -> list[int]:
    """Return the end of each of `count` outputs that a score favours; 0 where it is unknown."""
    sign = 1 if maximize else -1
    ends = (sign * score.sign()).long().tolist() if isinstance(score, Tensor) else [sign]
    return ends if len(ends) == count and not callable(score) else [0] * count


def of_first(score: Reduction, count: int, Y: Tensor) -> Tensor:
    """Score `... x m` values by their first `count` outputs."""
    return apply_score(score, Y[..., :count])
