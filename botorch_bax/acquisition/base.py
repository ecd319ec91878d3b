"""What the acquisition functions share: sampled executions, pending points and chunks."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable

import torch
from botorch.acquisition import AcquisitionFunction
from botorch.models.model import Model
from torch import Tensor

from botorch_bax.acquisition.greedy import Growing
from botorch_bax.acquisition.starts import starting_batches
from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import pinned_points, traits_of
from botorch_bax.algorithms.distances import column_counts
from botorch_bax.algorithms.selection import Selection
from botorch_bax.posterior.mixture import Share
from botorch_bax.posterior.reading.freeze import freeze_for
from botorch_bax.posterior.sampling.screening import Runs, Sampler
from botorch_bax.utils.checks import as_bounds, as_points
from botorch_bax.utils.options import as_count
from botorch_bax.utils.randomness import derive_seed, generator, resolve_seed
from botorch_bax.utils.rows import distinct_rows
from botorch_bax.utils.sizes import chunk_rows
from botorch_bax.utils.types import Bounds

_STARTS = 2**22  # labels the seed, beyond any output's index


class BaxAcquisition(AcquisitionFunction):
    """Runs the algorithm on posterior samples once, and is deterministic from then on.

    Attributes:
        executions: One execution for each posterior sample.
    """

    X_pending: Tensor | None  # type: ignore[assignment]
    _bundle = 1
    """The fewest samples with which a member of a mixture can be scored."""

    _screens = True
    """Whether the score can do without samples at candidates that are decided."""

    def __init__(
        self,
        model: Model,
        algorithm: Algorithm,
        num_samples: int,
        seed: int | None,
        X_pending: Tensor | None,
    ) -> None:
        self._frozen = freeze_for(model, algorithm)
        super().__init__(model)
        self.set_X_pending(X_pending)
        self.algorithm = algorithm
        self._seed = resolve_seed(seed)
        sampler = Sampler(self._frozen, algorithm, self._screens)
        runs = sampler.run(num_samples, self._seed, self._bundle)
        self.executions = runs.executions
        self._shares = [draw.share for draw in runs.f.draws]
        self._prepare(sampler, runs)

    @abstractmethod
    def _prepare(self, sampler: Sampler, runs: Runs) -> None:
        """Work out what scoring needs, from the executions and the samples behind them."""

    @property
    def path_points(self) -> Tensor:
        """The distinct points of the sampled subsequences, near which the score is high."""
        if type(self.algorithm).execute is Selection.execute:  # spares listing each sample's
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
        scores = self._score_all(batches) if len(batches) else batches[:, 0, 0]
        scores = scores.reshape(X.shape[:-2] or (1,))
        return scores.to(X.dtype) if X.is_floating_point() else scores

    def _score_all(self, X: Tensor) -> Tensor:
        if self.X_pending is not None:
            X = torch.cat([X, self.X_pending.to(X).expand(len(X), -1, -1)], 1)
        return self._in_chunks(self._score, X)

    def _in_chunks(self, score: Callable[[Tensor], Tensor], X: Tensor) -> Tensor:
        q = X.shape[1]
        # Big factors need many candidates at a time, or reading them takes longer than the work.
        rows = chunk_rows(q * self._width(q), max(1, min(256, 2**22 // self._width(q)) // q))
        if len(X) <= rows:
            return score(X)
        if torch.is_grad_enabled() and X.requires_grad:
            return torch.cat([score(part) for part in X.split(rows)])
        scores = X.new_empty(len(X))  # small results between big temporaries fragment the heap
        for part, target in zip(X.split(rows), scores.split(rows), strict=True):
            target.copy_(score(part))
        return scores

    def _is_costly(self) -> bool:
        """Tell whether the paths are so long that a rough score saves work on one member too."""
        return False

    @abstractmethod
    def _rough_score(self, X: Tensor) -> Tensor:
        """Score one chunk by some members of a mixture, and by a few points of each long path."""

    @abstractmethod
    def _growing(self, X: Tensor, expected: int) -> list[Growing] | None:
        """See `growing_terms`."""

    @abstractmethod
    def _score(self, X: Tensor) -> Tensor:
        """Score one chunk, `b x q x d`."""

    @abstractmethod
    def _width(self, q: int) -> int:
        """Say how many numbers the largest temporary holds for each point."""


def has_rough_score(acquisition: BaxAcquisition) -> bool:
    """Tell whether `rough_scores` is much cheaper than the score itself."""
    mixed = any(len(block.members) > 1 for block in acquisition._frozen.blocks)
    return mixed or acquisition._is_costly()


@torch.no_grad()
def rough_scores(acquisition: BaxAcquisition, X: Tensor) -> Tensor:
    """Score `n x d` single points more cheaply, ignoring pending ones, to make a shortlist."""
    return acquisition._in_chunks(acquisition._rough_score, X[:, None])


@torch.no_grad()
def growing_terms(acquisition: BaxAcquisition, X: Tensor, expected: int) -> list[Growing] | None:
    """Return the score's terms on fixed points, of which about `expected` will join a batch.

    There are none if the measurements' noise is not plain, or the terms would be too large.
    """
    return acquisition._growing(X, expected)


def first_of_each_block(shares: list[Share]) -> list[int]:
    """Return the index of the first share of each block."""
    starts = [share.columns.start for share in shares]
    return [starts.index(start) for start in dict.fromkeys(starts)]
