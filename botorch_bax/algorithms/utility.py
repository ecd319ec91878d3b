"""What an optimum or a front is worth, where points are too close together to count members."""

from __future__ import annotations

import torch
from torch import Tensor
from torch.quasirandom import SobolEngine

from botorch_bax.algorithms.base import Algorithm
from botorch_bax.algorithms.pareto_set import non_dominated
from botorch_bax.algorithms.selection import Ranking
from botorch_bax.algorithms.spaces import on_intervals, spread

_RAYS_PER_OBJECTIVE, _MOST_RAYS = 128, 512
_MARGIN = 0.2
"""The reference point lies this share of the front's extent beyond the front's worst values."""

_STATED_MARGIN = 0.1
"""The same for a stated share of the hypervolume, as is usual. Queries need the wider margin to
value the front's ends, which the predictions may cut short."""

_HEADROOM = 2
"""A gain counts up to so many times the best predicted one. On a warped scale, a few samples would
otherwise outweigh all others."""


def has_utility(algorithm: Algorithm) -> bool:
    """Tell whether it is a ranking on intervals."""
    return isinstance(algorithm, Ranking) and on_intervals(algorithm)


def places_of(algorithm: Algorithm) -> int | None:
    """Return how many members a ranking has at most; None for a front."""
    return getattr(algorithm, "k", None)


class Utility:
    """Gives each point a worth along each of `L` rays. A set is worth the mean of the rays' best.

    With one objective there is one ray, and the worth is the score. With more, that mean is
    proportional to the hypervolume (Zhang and Golovin, ICML 2020).

    Args:
        Y: The `n x m` predicted values of some points. They set the reference point.
        seed: Fixes the rays.

    Attributes:
        count: The number of objectives.
        unit: A typical difference in worth.
    """

    def __init__(self, algorithm: Algorithm, Y: Tensor, seed: int) -> None:
        assert isinstance(algorithm, Ranking)
        self.algorithm, gains = algorithm, algorithm._objectives(Y)
        self.count, self.has_limits = gains.shape[-1], algorithm._qualify is not None
        self.unit = float(spread(gains)) if self.count == 1 else 1.0
        if self.count == 1:
            self.origin, self.rays = gains.amin(0) - spread(gains), Y.new_ones(1, 1)
            self.most = _HEADROOM * (gains.amax(0) - self.origin)
            return
        kept = self.qualifies(Y)
        front = gains[kept] if kept.any() else gains
        worst, best = front[non_dominated(front[None])[0]].aminmax(dim=0)
        self.origin = worst - _MARGIN * (best - worst).maximum(spread(gains))
        self.rays = _rays(gains, seed) * (best - self.origin)
        self.most = _HEADROOM * (gains.amax(0) - self.origin).maximum(spread(gains))

    def qualifies(self, Y: Tensor) -> Tensor:
        limits = self.algorithm._qualify
        return torch.ones_like(Y[..., 0], dtype=torch.bool) if limits is None else limits.hold(Y, Y)

    def __call__(self, Y: Tensor) -> Tensor:
        """Return the worth of `... x m` values, `... x L`. Beyond the limits it is zero."""
        return self.regardless(Y, self.qualifies(Y))

    def regardless(self, Y: Tensor, counts: Tensor) -> Tensor:
        """Return the worth that they have within the limits, where `counts` marks them."""
        gains = (self.algorithm._objectives(Y) - self.origin).clamp_min(0).minimum(self.most)
        return _volumes(gains * counts[..., None], self.rays)

    def best_places(self, worth: Tensor) -> Tensor:
        """Return the rows that a ranking with places picks by the `n` worths of its points."""
        pick = getattr(self.algorithm, "_best_apart", None)
        merits = worth.where(worth > 0, -torch.inf)
        return pick(merits[None])[0] if pick else merits.topk(int(worth.max() > 0)).indices


class MissedHypervolume:
    """Compares sets with fronts, each from the reference point of that front.

    Args:
        usual: `n x m` values from all over the space.
        least_margin: In their standard deviations. Where the objectives agree, a front has no
            extent, and only this keeps the reference point away from it.
    """

    def __init__(self, algorithm: Algorithm, usual: Tensor, least_margin: float, seed: int) -> None:
        assert isinstance(algorithm, Ranking)
        self.objectives, gains = algorithm._objectives, algorithm._objectives(usual)
        self.least_margin, self.rays = least_margin * spread(gains), _rays(gains, seed)

    def __call__(self, Y: Tensor, counts: Tensor, front: Tensor) -> Tensor:
        """Return the share of an `r x m` front's hypervolume that the marked rows of `Y` miss."""
        if not (len(front) and len(Y)):
            return front.new_full((), float(len(front) > 0))
        worst, best = self.objectives(front).aminmax(dim=0)
        origin = worst - (_STATED_MARGIN * (best - worst)).maximum(self.least_margin)
        ours, whole = (
            _volumes((self.objectives(own) - origin).clamp_min(0) / (best - origin), self.rays)
            for own in (Y, front)
        )
        return (1 - (ours * counts[:, None]).amax(0).mean() / whole.amax(0).mean()).clamp_min(0)


def _rays(gains: Tensor, seed: int) -> Tensor:
    """Return `L x p` directions of length 1 in which all of `... x p` gains rise."""
    count = gains.shape[-1]
    size = min(_RAYS_PER_OBJECTIVE * count, _MOST_RAYS)
    U = SobolEngine(count, scramble=True, seed=seed % 2**31).draw(size, dtype=gains.dtype)
    rays = torch.special.ndtri(0.5 + U.to(gains).clamp(1e-6, 1 - 1e-6) / 2)
    return rays / rays.norm(dim=-1, keepdim=True)


def _volumes(gains: Tensor, rays: Tensor) -> Tensor:
    """Return how far `... x p` gains dominate each ray, to the power of `p`: `... x L`."""
    reach = gains[..., :1] / rays[:, 0]
    for objective in range(1, rays.shape[1]):
        reach = reach.minimum(gains[..., objective, None] / rays[:, objective])
    return reach ** rays.shape[1]
