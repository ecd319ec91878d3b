"""The best settings, each judged by a function of a whole scan.

Miskovich et al., "Multipoint-BAX", Machine Learning: Science and Technology, 2024.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.algorithms.base import Algorithm
from botorch_bax.algorithms.distances import jaccard, jaccard_matrix
from botorch_bax.algorithms.execution import Execution
from botorch_bax.algorithms.functions import Functions
from botorch_bax.algorithms.restriction import Restriction, heeding, ruled_out
from botorch_bax.algorithms.selection import only_marked, rows_of
from botorch_bax.algorithms.traits import (
    Items,
    Traits,
    distances_from,
    has_own_distance,
    probabilities,
)
from botorch_bax.utils.labels import Labels, read_points
from botorch_bax.utils.options import as_count
from botorch_bax.utils.rows import distinct, owners, row_keys
from botorch_bax.utils.sizes import MAX_VALUES, check_size
from botorch_bax.utils.types import Output, Points

_NUDGE = 1e-6


class ScanTraits(Traits["VirtualObjective"]):
    """The traits of an output that picks settings, which are not rows of the points."""

    auto_method = "membership"

    def check_outputs(self, count: int) -> None:
        scans = self.algorithm._scans
        shape = 2, 3, scans.shape[1], count
        made_up = torch.arange(math.prod(shape), device=scans.device).double().sin().view(shape)
        try:
            self.algorithm._judge(made_up + 2)
        except IndexError as error:
            raise ValueError(f"objective does not fit a function of {count} outputs.") from error
        except torch.linalg.LinAlgError:
            pass  # it need not be defined on made-up values

    def restricted(self, restriction: Restriction) -> VirtualObjective | None:
        return heeding(self.algorithm, restriction, VirtualObjective)

    def answer_points(self, output: Output) -> Tensor:
        points, scans = self.algorithm.points, self.algorithm._scans
        return points[scans[output.to(scans.device)].unique().to(points.device)]

    def _items(self) -> Items:
        own, settings = self.algorithm, self.algorithm._given["settings"]
        points = (
            read_points(settings, "settings")[0] if own.offsets else own.points[own._scans[:, 0]]
        )
        return Items(points, settings.shape[1], noun="setting")

    def _picked(self, executions: Sequence[Execution]) -> Tensor:
        """Return which settings each output holds, `S x len(settings)`."""
        shape = len(executions), len(self.algorithm._scans)
        mask = executions[0].X.new_zeros(shape, dtype=torch.bool)
        for own, execution in zip(mask, executions, strict=True):
            own[execution.output] = True
        return mask

    def distances(self, executions: Sequence[Execution]) -> Tensor:
        if has_own_distance(self.algorithm):
            return super().distances(executions)
        return jaccard_matrix(chosen := self._picked(executions), chosen)

    def best_answer(
        self, executions: Sequence[Execution], mean: Functions
    ) -> tuple[Output, Tensor]:
        """Return the likeliest settings, ranked by their median objective."""
        chances = probabilities(self._picked(executions))
        merits = self._merits(executions).median(0).values
        order = merits.argsort(descending=True)
        likeliest = order[chances[order].argsort(descending=True, stable=True)][: self.algorithm.k]
        answer = order[torch.isin(order, likeliest) & (chances[order] > 0)]
        return answer, distances_from(answer, self.algorithm, executions)

    def contrasts(self, executions: Sequence[Execution]) -> Tensor:
        """Compare each sample's least likely winner with its likeliest loser.

        The contrast is the difference of their objectives, linearised at that sample.
        """
        chosen, merits = self._picked(executions), self._merits(executions)
        chances, scans = probabilities(chosen), self.algorithm._scans.to(chosen.device)
        ranks = chances + 1e-9 * merits.argsort().argsort() / len(scans)
        winners, losers = ranks.where(chosen, 2).argmin(-1), ranks.where(~chosen, -1).argmax(-1)
        Y = torch.stack([execution.Y for execution in executions])
        sums = Y.new_zeros(Y.shape)
        for settings, sign in ((winners, 1), (losers, -1)):
            rows = scans[settings][..., None].expand(-1, -1, Y.shape[-1])
            sums.scatter_add_(1, rows, sign * self._slopes(Y.gather(1, rows)))
        sums = (sums * Y.std(0, correction=0).mean(0)).mT.flatten(0, 1)
        totals = sums.abs().sum(-1).view(len(Y), -1).sum(-1).repeat_interleave(Y.shape[-1])
        return sums / totals.clamp_min(1e-300)[:, None]

    def _merits(self, executions: Sequence[Execution]) -> Tensor:
        return self.algorithm._merits(torch.stack([execution.Y for execution in executions]))

    def _slopes(self, Y: Tensor) -> Tensor:
        """Return the objective's gradient on `S` scans, by differences: it need not be torch's."""
        count = Y.shape[1] * Y.shape[2]
        size = _NUDGE * Y.abs().amax((0, 1)).clamp_min(1e-300)
        nudges = torch.eye(count, dtype=Y.dtype, device=Y.device).view(count, *Y.shape[1:]) * size
        judge = self.algorithm._judge
        rises = torch.stack([judge(Y + nudge) for nudge in nudges], 1) - judge(Y)[:, None]
        return (rises.view_as(Y) / size).nan_to_num(0, 0, 0)


class VirtualObjective(Algorithm, traits=ScanTraits):
    """Find the best settings, where a setting is judged by a whole scan and a query is one point.

    The inputs of `f` are a setting's columns followed by a scan point's. The output is rows of
    `settings`, best first, and an estimate has a probability for each setting.

    Args:
        settings: `n x a` settings, or `n` numbers.
        scan: The `L x b` points of a scan, or `L` numbers.
        objective: Maps `... x L x m` values to `...`. Where it gives NaN, that setting is worst.
            `"mean"` and `"worst"` judge one output by its mean or its worst case.
        k: How many settings to return.
        maximize: Whether higher is better.
        offsets: Whether the scan's points are added to a setting, in the same `a` columns.
    """

    points: Tensor

    def __init__(
        self,
        settings: Points,
        scan: Points,
        objective: Callable[[Tensor], Any] | str,
        k: int = 1,
        maximize: bool = False,
        *,
        offsets: bool = False,
    ) -> None:
        if not (callable(objective) or objective in ("mean", "worst")):
            raise TypeError(f"objective must be a function, 'mean' or 'worst', got {objective!r}.")
        self._given = {"settings": _as_table(settings), "scan": _as_table(scan)}
        first, first_labels = read_points(self._given["settings"], "settings")
        shared = first_labels if offsets else None
        second, second_labels = read_points(self._given["scan"], "scan", shared)
        self.objective, self.k = objective, as_count(k, "k")
        self.maximize, self.offsets = bool(maximize), bool(offsets)
        if self.k > len(first):
            raise ValueError(f"k={k} exceeds the {len(first)} settings; pass k between 1 and that.")
        size = len(first) * len(second)
        check_size(size, MAX_VALUES // 64, "Settings times scan points", "use fewer of either")
        if offsets:
            points, self._bax_labels = _shifted(first, second, first_labels), first_labels
        else:
            parts = first.repeat_interleave(len(second), 0), second.to(first).repeat(len(first), 1)
            points, self._bax_labels = torch.cat(parts, -1), _joined(first_labels, second_labels)
        rows, group = distinct(row_keys(_rounded(points) if offsets else points))
        rows, order = rows.sort()
        self.points, self._scans = points[rows], order.argsort()[group].view(len(first), -1)

    def settings(self) -> dict[str, Any]:
        """Return the constructor arguments."""
        names = ("objective", "k", "maximize", "offsets")
        return self._given | {name: getattr(self, name) for name in names}

    def _judge(self, Y: Tensor) -> Tensor:
        """Return the objective of `... x L x m` values, with the sign that makes higher better."""
        sign = 1 if self.maximize else -1
        if isinstance(self.objective, str):
            if Y.shape[-1] != 1:
                raise ValueError(f"{self.objective!r} judges one output, not {Y.shape[-1]}.")
            merits = sign * Y[..., 0]
            return merits.mean(-1) if self.objective == "mean" else merits.amin(-1)
        values = torch.as_tensor(self.objective(Y.clone())).to(Y)
        if values.shape == (*Y.shape[:-2], 1):
            values = values[..., 0]
        if values.shape != Y.shape[:-2]:
            raise ValueError(
                f"objective must map values of shape {tuple(Y.shape)} to {tuple(Y.shape[:-2])}, "
                f"got {tuple(values.shape)}; a scan runs along dimension -2, the outputs along -1."
            )
        return (sign * values).nan_to_num(-torch.inf, torch.inf, -torch.inf)

    def _merits(self, Y: Tensor) -> Tensor:
        return self._judge(Y[..., self._scans.to(Y.device), :])

    def execute(self, f: Functions) -> list[Execution]:
        X, scans = self.points.to(f.device), self._scans.to(f.device)
        Y, fails = f(X), ruled_out(self, f, X)
        merits = self._merits(Y)
        if fails is not None:
            merits = merits.masked_fill(fails[:, scans].any(-1), -torch.inf)
        best = only_marked(merits.topk(self.k).indices.unbind(), merits > -torch.inf)
        pinned = torch.zeros_like(Y[..., 0], dtype=torch.bool)
        pinned[owners([len(own) for own in best], f.device)[:, None], scans[torch.cat([*best])]] = (
            True
        )
        runs = zip(best, Y, rows_of(pinned), strict=True)
        return [Execution(rows, X, y, own) for rows, y, own in runs]

    def distance(self, a: Output, b: Output) -> float:
        """Return the Jaccard distance between two sets of settings."""
        return jaccard(a, b)


def _as_table(value: Any) -> Any:
    """Return a copy with two dimensions."""
    if isinstance(value, pd.DataFrame | pd.Series):
        return pd.DataFrame(value).copy()
    if isinstance(value, Tensor):
        return value.detach().clone()[:, None] if value.ndim == 1 else value.detach().clone()
    array = np.array(value)
    if array.dtype.kind in "OUS":
        return pd.DataFrame(value)
    return array[:, None] if array.ndim == 1 else array


def _shifted(settings: Tensor, scan: Tensor, labels: Labels | None) -> Tensor:
    if settings.shape[1] != scan.shape[1] or (labels and labels.texts):
        raise ValueError("With offsets, the settings and the scan need the same numeric columns.")
    return (settings[:, None] + scan.to(settings)).flatten(0, 1)


def _rounded(points: Tensor) -> Tensor:
    """Make sums equal that differ by rounding only."""
    return (points / points.abs().amax(0).clamp_min(1e-300) * 2.0**36 + 0.3).floor()


def _joined(first: Labels | None, second: Labels | None) -> Labels | None:
    if first is None and second is None:
        return None
    if first is None or second is None or set(first.names) & set(second.names):
        raise ValueError(
            "Give both the settings and the scan as DataFrames with different columns, or neither. "
            "For a scan around each setting, pass offsets=True."
        )
    texts = {len(first.names) + column: own for column, own in second.texts.items()}
    spellings = {len(first.names) + column: own for column, own in second.spellings.items()}
    names = *first.names, *second.names
    return Labels(names, first.texts | texts, spellings=first.spellings | spellings)
