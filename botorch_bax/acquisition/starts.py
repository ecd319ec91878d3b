"""Starting batches for gradient ascent on a score that is flat far from some known points."""

from __future__ import annotations

from collections.abc import Callable

import torch
from torch import Tensor

from botorch_bax.utils.randomness import normal, uniform
from botorch_bax.utils.rows import distinct_rows

_OPTIONS = 256  # of each kind: on the paths, near them, and anywhere
_FINALISTS = 96


def near(U: Tensor, count: int, rng: torch.Generator) -> Tensor:
    """Return `count x d` points of the unit cube around random rows of `U`, at all distances."""
    picks = (uniform(rng, count) * len(U)).long()
    reach = 0.3 * 100 ** -uniform(rng, count, 1)
    return (U[picks] + reach * normal(rng, count, U.shape[1])).clamp(0, 1)


@torch.no_grad()
def starting_batches(
    score: Callable[[Tensor], Tensor],
    hints: Tensor,
    bounds: Tensor,
    shape: tuple[int, int],
    rng: torch.Generator,
) -> Tensor:
    """Return `restarts x q x d` batches. Each begins at another good point, and grows greedily."""
    (restarts, q), (lower, upper) = shape, bounds
    U = uniform(rng, max(_OPTIONS, restarts, 2 * q), len(lower))
    if len(hints):
        hints = hints[torch.randperm(len(hints), generator=rng, device=hints.device)[:_OPTIONS]]
        on_paths = ((hints - lower) / (upper - lower)).nan_to_num().clamp(0, 1)
        U = torch.cat([on_paths, near(on_paths, _OPTIONS, rng), U])
    X = distinct_rows(torch.lerp(lower, upper, U))
    X = X[score(X[:, None]).argsort(descending=True)]
    batches = X[torch.arange(restarts, device=X.device) % len(X), None]
    # The best points may lie close together, so some of the others are kept too.
    count = max(_FINALISTS, 2 * q)
    X = torch.cat([X[:count], X[count :: 1 + 4 * len(X) // count]])
    for _ in range(q - 1):
        earlier = batches[:, None].expand(-1, len(X), -1, -1)
        longer = torch.cat([earlier, X[:, None].expand(restarts, -1, -1, -1)], 2)
        batches = torch.cat([batches, X[score(longer).argmax(1), None]], 1)
    return batches
