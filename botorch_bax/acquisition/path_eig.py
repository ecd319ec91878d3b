"""The EIG about the function's values on some points of each sample: equations 4 and 9."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_bax.acquisition.base import BaxAcquisition
from botorch_bax.acquisition.bernoulli import bernoulli_gain
from botorch_bax.acquisition.on_pool import PoolEIG
from botorch_bax.acquisition.score import Score, Term
from botorch_bax.algorithms import Algorithm
from botorch_bax.posterior.conditioning.conditioned import ROUTES, Conditioned, condition_member
from botorch_bax.posterior.conditioning.on_pool import OnPool, pool_load
from botorch_bax.posterior.conditioning.paths import Paths, merge_paths
from botorch_bax.posterior.mixture import first_of_each_block
from botorch_bax.posterior.sampling.screening import Runs
from botorch_bax.utils.options import check_choice

Equation = Callable[[Tensor, Tensor, Tensor, Tensor], Tensor]


class PathEIG(BaxAcquisition):
    """The constructor that `qExePathEIG` and `qSubseqEIG` share."""

    def __init__(
        self,
        model: Model,
        algorithm: Algorithm,
        num_samples: int = 64,
        seed: int | None = None,
        X_pending: Tensor | None = None,
        conditioning: str = "auto",
    ) -> None:
        check_choice(conditioning, "conditioning", ROUTES)
        self._route = conditioning
        super().__init__(model, algorithm, num_samples, seed, X_pending)


def path_score(equation: Equation, points: Sequence[Tensor], runs: Runs, route: str) -> Score:
    """Condition each member on the `p x d` `points` of each of its own samples."""
    merged: dict[tuple[int, ...], Paths] = {}
    terms: list[PathTerm] = []
    leading: list[PathTerm] = []
    first = first_of_each_block(runs.shares)
    for index, (draw, share) in enumerate(zip(runs.f.draws, runs.shares, strict=True)):
        own = [points[sample] for sample in share.samples]
        if share.member.gps[0].bernoulli:  # only that entropy depends on the values
            paths = merge_paths(own, draw.latent_on_paths(own))
        elif (paths := merged.get(share.samples)) is None:  # type: ignore[assignment]
            paths = merged[share.samples] = merge_paths(own)
        conditioned = condition_member(share, paths, route)
        terms += (new := [PathTerm(equation, c, share.weight, runs.seed) for c in conditioned])
        leading += new * (index in first)
    saves_work = runs.f.model.is_mixture or any(term.conditioned.is_costly for term in terms)
    return Score(terms, partial(_sketches, leading) if saves_work else None)


def _sketches(terms: list[PathTerm]) -> list[PathTerm]:
    return [replace(term, conditioned=term.conditioned.sketch(), weight=1.0) for term in terms]


@dataclass(frozen=True)
class PathTerm(Term):
    """One GP's part of the EIG, times its member's weight."""

    equation: Equation
    conditioned: Conditioned
    weight: float
    seed: int

    def __call__(self, X: Tensor) -> Tensor:
        if self.conditioned.gp.bernoulli:
            return self.weight * bernoulli_gain(self.conditioned, X, self.seed)
        _, given_data, given_path, _, noise = self.conditioned(X)
        return self._eig(given_data, given_path, noise)

    def _eig(self, given_data: Tensor, given_path: Tensor, noise: Tensor) -> Tensor:
        shares = self.conditioned.paths.shares
        return self.weight * self.equation(given_data, given_path, shares, noise)

    def width(self, q: int) -> int:
        own = self.conditioned
        return max(q * own.gp.per_point**2 * (1 + len(own.paths.shares)), own.width)

    def pool_load(self, points: int, picks: int) -> float:
        return pool_load(self.conditioned, points, picks)

    def on_pool(self, X: Tensor, picks: int) -> PoolEIG:
        pool = OnPool(self.conditioned, X, picks)
        noise = cast(Tensor, pool.gp.noise)
        return PoolEIG(
            lambda covariances: self._eig(covariances[0], covariances[1:], noise),
            torch.cat([pool.before[None], pool.after]),
            lambda pair: torch.vstack(pool.columns(pair)),
            noise,
        )
