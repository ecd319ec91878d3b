"""The candidates that no other beats in every output."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from botorch_bax.algorithms.selection import Ranking, RankingTraits, rows_of
from botorch_bax.algorithms.spaces import AnySpace, Rivals, spread
from botorch_bax.utils.sizes import chunk_rows
from botorch_bax.utils.types import Limits, Points

_WORTH_A_ROUND = 32
"""A round costs as much as comparing so many rows with all the others."""

_SEARCH_RIVALS = 128
_RIVALS = 200  # more would cost more than they decide


class _ParetoTraits(RankingTraits["ParetoSet"]):
    def check_outputs(self, count: int) -> None:
        maximize = self.algorithm.maximize
        if isinstance(maximize, list) and len(maximize) != count:
            raise ValueError(
                f"maximize has {len(maximize)} entries, but the function has {count} outputs."
            )
        super().check_outputs(count)

    def sought(self, count: int) -> list[int]:
        ends = [0 if flag is None else 1 if flag else -1 for flag in self.algorithm._flags(count)]
        return ends if len(ends) == count else [0] * count

    def with_limits(self, count: int, lower: list[float], upper: list[float]) -> ParetoSet:
        twin = self._qualifying(lower, upper)
        twin.maximize = [*twin._flags(count), *[None] * (len(lower) - count)]
        return twin

    def describe(self, outputs: str) -> str:
        return f"Pareto set of {outputs}"


class ParetoSet(Ranking, traits=_ParetoTraits):
    """Find the non-dominated candidates. The output is row indices, ascending.

    Args:
        candidates: `n x d` points, or a `Space`.
        lower: Only candidates within these limits count. There is one entry for each output,
            with None for no limit.
        upper: Likewise.
        maximize: Whether higher is better: one flag for all outputs, or one for each.
            None marks an output that only has to keep its limits.
    """

    def __init__(
        self,
        candidates: Points | AnySpace,
        lower: Limits = None,
        upper: Limits = None,
        *,
        maximize: bool | Sequence[bool | None] = True,
    ) -> None:
        super().__init__(candidates, lower, upper)
        flags = np.asarray(maximize.cpu() if isinstance(maximize, Tensor) else maximize)
        directions = [flag for flag in flags.reshape(-1).tolist() if flag is not None]
        if flags.ndim > 1 or not directions or np.asarray(directions).dtype != bool:
            raise ValueError(f"maximize must be True, False or a list of them, got {maximize!r}.")
        self.maximize = flags.tolist()

    def _flags(self, count: int) -> list[bool | None]:
        return self.maximize if isinstance(self.maximize, list) else [self.maximize] * count

    def _gains(self, up: Tensor, down: Tensor) -> Tensor:
        """Return the objectives, higher being better: from `up` if maximised, else from `down`."""
        gains = [
            up[..., i] if flag else -down[..., i]
            for i, flag in enumerate(self._flags(up.shape[-1]))
            if flag is not None
        ]
        return torch.stack(gains, -1)

    def _objectives(self, Y: Tensor) -> Tensor:
        return self._gains(Y, Y)

    def _lead(self, X: Tensor, low: Tensor, high: Tensor, rivals: Rivals) -> Tensor:
        """A point leads a rival by its best objective, and the front by its closest rival."""
        unit = spread(self._objectives(rivals.usual))
        front = self._objectives(rivals.Y[:: len(rivals.Y) // _SEARCH_RIVALS + 1]) / unit
        best = self._gains(high, low) / unit
        if not len(front):
            return torch.full_like(best[:, 0], torch.inf)
        parts = best.split(chunk_rows(front.numel()))
        return torch.cat([(own.T[..., None] - front.T[:, None]).amax(0).amin(-1) for own in parts])

    def _select(self, Y: Tensor) -> Sequence[Tensor]:
        return rows_of(non_dominated(self._gains(Y, Y)))

    def _select_working(self, Y: Tensor, works: Tensor) -> Sequence[Tensor]:
        gains = self._gains(Y, Y).masked_fill(~works[..., None], -torch.inf)
        return rows_of(non_dominated(gains) & works)

    def _can_screen(self) -> bool:
        return True

    def _screen(self, low: Tensor, high: Tensor, works: Tensor) -> tuple[Tensor, Tensor]:
        """A candidate is out if, at its best, another beats it at that one's worst."""
        worst, best = self._gains(low, high)[works], self._gains(high, low)
        rows = torch.arange(len(best), device=best.device)
        front = worst[non_dominated(worst[None])[0]].unique(dim=0) if len(worst) else worst
        for rival in front[:: len(front) // _RIVALS + 1]:
            stays = (best > rival).any(-1) | (best == rival).all(-1)
            rows, best = rows[stays], best[stays]
        return torch.zeros_like(works).index_fill_(0, rows, True), torch.zeros_like(works)


def non_dominated(Y: Tensor) -> Tensor:
    """Mark the maximal rows of each `n x m` batch, without comparing all pairs.

    Each round takes a best remaining row, which nothing dominates, and strikes out all that it
    dominates. Once a round strikes out few, as with many objectives, all pairs left are compared.
    """
    samples, n, m = Y.shape
    if m == 2:
        return _non_dominated_pairs(Y)
    front = torch.zeros(samples, n, dtype=torch.bool, device=Y.device)
    alive = ~front
    rows = torch.arange(n, device=Y.device).expand(samples, n)
    remaining = n + _WORTH_A_ROUND
    while True:
        before, remaining = remaining, int(alive.sum(-1).max())
        if not remaining:
            return front
        if remaining <= alive.shape[1] // 2:
            keep = alive.byte().topk(remaining, sorted=False).indices
            alive, rows = alive.gather(1, keep), rows.gather(1, keep)
            Y = Y.gather(1, keep[..., None].expand(-1, -1, m))
        if before - remaining < _WORTH_A_ROUND:
            sample, position = _undominated_pairwise(Y, alive).nonzero(as_tuple=True)
            front[sample, rows[sample, position]] = True
            return front
        # Lexicographic order, unlike a sum, cannot lose a small output to rounding.
        leaders = alive
        for column in Y.unbind(-1):
            best = column.masked_fill(~leaders, -torch.inf).amax(-1, keepdim=True)
            leaders = leaders & (column == best)
        leader = Y.gather(1, leaders.byte().argmax(-1)[:, None, None].expand(-1, 1, m))
        sample, position = leaders.nonzero(as_tuple=True)
        front[sample, rows[sample, position]] = True
        alive = alive & (leader < Y).any(-1)


def _undominated_pairwise(Y: Tensor, alive: Tensor) -> Tensor:
    """Compare the marked rows by their ranks, which as short integers is many times quicker."""
    samples, n, m = Y.shape
    values = Y.mT.contiguous()
    ranks = torch.searchsorted(values.sort().values, values).masked_fill(~alive[:, None], -1)
    # Of two rows, one of which is nowhere worse, the one with the higher total dominates.
    totals = ranks.sum(1, keepdim=True)
    places = torch.searchsorted(totals.sort().values, totals)
    ranks = torch.cat([ranks, places], 1).to(torch.int16 if n < 2**15 - 1 else torch.int32)
    kept, step = alive.clone(), min(chunk_rows(n), n)
    for batch in torch.arange(samples, device=Y.device).split(chunk_rows(n * step, 1)):
        own = ranks[batch]
        for start in range(0, n, step):
            part = own[..., start : start + step, None]
            lead = own[:, m, None] - 1 - part[:, m]
            for output in range(m):
                torch.minimum(lead, own[:, output, None] - part[:, output], out=lead)
            kept[batch, start : start + step] &= lead.amax(-1) < 0
    return kept


def _non_dominated_pairs(Y: Tensor) -> Tensor:
    """With two outputs, one sort will do: in order of the first, keep the records of the second."""
    first, order = Y[..., 0].sort(descending=True)
    second = Y[..., 1].gather(1, order)
    best = torch.nn.functional.pad(second.cummax(-1).values, (1, 0), value=-torch.inf)
    # Rows that tie in the first output form a run, which `start` and `end` enclose.
    tie = (first[:, 1:] != first[:, :-1]).cumsum(-1)
    run = torch.nn.functional.pad(tie, (1, 0))
    positions = torch.arange(Y.shape[1], device=Y.device).expand_as(run)
    start = run.scatter_reduce(1, run, positions, "amin", include_self=False).gather(1, run)
    end = run.scatter_reduce(1, run, positions + 1, "amax", include_self=False).gather(1, run)
    front = (second > best.gather(1, start)) & (second >= best.gather(1, end))
    return torch.zeros_like(front).scatter_(1, order, front)
