"""What the acquisition functions share: sampled executions and pending points."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable

import torch
from botorch.acquisition import AcquisitionFunction
from botorch.models.model import Model
from torch import Tensor

from botorch_bax.acquisition.score import Score, WithPending
from botorch_bax.acquisition.starts import starting_batches
from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import traits_of
from botorch_bax.algorithms.distances import column_counts
from botorch_bax.algorithms.execution import pinned_points
from botorch_bax.algorithms.selection import is_selection
from botorch_bax.posterior.contenders import on_contenders
from botorch_bax.posterior.reading.freeze import freeze_for
from botorch_bax.posterior.sampling.screening import Runs, Sampler
from botorch_bax.utils.checks import as_bounds, as_points
from botorch_bax.utils.options import as_count
from botorch_bax.utils.randomness import derive_seed, generator, resolve_seed
from botorch_bax.utils.rows import distinct_rows
from botorch_bax.utils.types import Bounds

_STARTS = 2**22  # labels the seed, beyond any output's index


class BaxAcquisition(AcquisitionFunction):
    """Runs the algorithm on posterior samples once, and is deterministic from then on.

    Attributes:
        algorithm: The one that was given. For a large space, its `points` are those that a
            search has found.
        executions: One execution for each posterior sample.
    """

    X_pending: Tensor | None  # type: ignore[assignment]
    _bundle = 1
    """The fewest samples with which a member of a mixture can be scored."""

    _screens = True
    """Whether the score can do without samples at candidates that are decided."""

    _with_pending: WithPending | None = None

    def __init__(
        self,
        model: Model,
        algorithm: Algorithm,
        num_samples: int = 64,
        seed: int | None = None,
        X_pending: Tensor | None = None,
    ) -> None:
        self._frozen = freeze_for(model, algorithm)
        super().__init__(model)
        self.set_X_pending(X_pending)
        self._seed = resolve_seed(seed)
        self.algorithm = algorithm = on_contenders(self._frozen, algorithm, self._seed)
        sampler = Sampler(self._frozen, algorithm, self._screens, for_queries=True)
        runs = sampler.run(num_samples, self._seed, self._bundle)
        self.executions = runs.executions
        self._score = self._build_score(runs)

    @abstractmethod
    def _build_score(self, runs: Runs) -> Score:
        """Return the score, from the executions and the samples behind them."""

    @property
    def path_points(self) -> Tensor:
        """The `n x d` distinct points of the sampled subsequences, near which the score is high."""
        if is_selection(self.algorithm):  # spares listing each sample's
            assert self.algorithm.points is not None
            members = traits_of(self.algorithm).members(self.executions)
            assert members is not None
            return distinct_rows(
                self.algorithm.points.to(members.device)[column_counts(members) > 0]
            )
        points = {id(X): X for X in (pinned_points(e) for e in self.executions)}
        return distinct_rows(torch.cat(list(points.values())))

    def initial_conditions(self, bounds: Bounds, q: int = 1, num_restarts: int = 10) -> Tensor:
        """Return `num_restarts x q x d` starts, for `optimize_acqf`'s `batch_initial_conditions`.

        Far from the sampled paths the score is flat, and random starts may never leave the flat.
        These lie on and near the paths. They keep the `2 x d` bounds, and no other constraint.
        """
        box = as_bounds(bounds).to(self._frozen.device)
        if box.shape[1] != self._frozen.dim:
            raise ValueError(
                f"bounds must have shape 2 x {self._frozen.dim}, got {tuple(box.shape)}."
            )
        shape = as_count(num_restarts, "num_restarts"), as_count(q, "q")
        rng = generator(derive_seed(self._seed, _STARTS), box.device)
        starts = starting_batches(self, self.path_points.to(box), box, shape, rng)
        return (
            starts.to(bounds) if torch.is_tensor(bounds) and bounds.is_floating_point() else starts
        )

    def set_X_pending(self, X_pending: Tensor | None = None) -> None:
        """Name the `p x d` points that are being measured. They are scored jointly with `X`."""
        if X_pending is not None:
            X_pending = as_points(X_pending, "X_pending", allow_empty=True)
            if X_pending.shape[1] != self._frozen.dim:
                raise ValueError(
                    f"X_pending must have shape p x {self._frozen.dim}, "
                    f"got {tuple(X_pending.shape)}."
                )
            X_pending = X_pending.to(self._frozen.device)
        self.X_pending = X_pending

    def forward(self, X: Tensor) -> Tensor:
        """Score `batch_shape x q x d` candidates, and return `batch_shape` values."""
        X = torch.as_tensor(X, device=self._frozen.device)
        if X.ndim < 2 or X.shape[-1] != self._frozen.dim or X.shape[-2] == 0:
            raise ValueError(
                f"X must have shape batch_shape x q x {self._frozen.dim}, got {tuple(X.shape)}."
            )
        if not math.isfinite(X.detach().sum(dtype=torch.float64)):
            raise ValueError("X holds a NaN or infinite value.")
        batches = X.double().reshape(-1, *X.shape[-2:])
        scores = self._joint_score()(batches) if len(batches) else batches[:, 0, 0]
        scores = scores.reshape(X.shape[:-2] or (1,))
        return scores.to(X.dtype) if X.is_floating_point() else scores

    def _joint_score(self) -> Callable[[Tensor], Tensor]:
        """Return the score together with `X_pending`, which BoTorch may set as an attribute."""
        if self.X_pending is None or not len(self.X_pending):
            return self._score
        pending, known = self.X_pending.to(self._frozen.device, torch.float64), self._with_pending
        if known is None or not torch.equal(known.points, pending):
            known = self._with_pending = self._score.with_pending(pending.detach().clone())
        return known


def score_of(acquisition: BaxAcquisition) -> Score:
    """Return the score behind an acquisition function. It ignores the pending points."""
    return acquisition._score
