"""Posterior samples of all outputs, in the user's units, and algorithms run on them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, cast

import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm, Execution, Functions
from botorch_bax.algorithms.functions import OneFunction, OneOf, SampledFunctions, differences
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.mixture import FrozenModel, Share
from botorch_bax.posterior.sampling.anchored import AnchoredSamples
from botorch_bax.posterior.sampling.exact import ExactSamples
from botorch_bax.posterior.sampling.fourier import FREQUENCIES, FourierSamples
from botorch_bax.posterior.sampling.pointwise import (
    CommonBatches,
    MemberSample,
    Sample,
    has_numpy_form,
)
from botorch_bax.posterior.units import slopes_of
from botorch_bax.utils.options import as_count
from botorch_bax.utils.progress import stage
from botorch_bax.utils.randomness import derive_seed, generator
from botorch_bax.utils.sizes import (
    MAX_EXACT_DRAW,
    MAX_EXACT_POINTS,
    MAX_VALUES,
    check_size,
    chunk_rows,
)

_EXACT_STEP = 1_024
_DIFFERENCE = 1e-3
"""Exact samples have no formula. Their gradients are differences over this share of each input."""


Latent = Callable[[Tensor], Tensor]
"""One GP's samples, from `n x d` or `S x n x d` pairs to `S x n` latent values."""


class Draw(NamedTuple):
    """The samples of one member: a latent function for each of its GPs."""

    share: Share
    latents: Sequence[Latent]

    def __call__(self, X: Tensor) -> Tensor:
        """Return this member's samples at `n x d` or `S x n x d` points, in the user's units."""
        return self.share.member.units.invert(self.latent(X), X)

    def latent(self, X: Tensor) -> Tensor:
        """Return them in its latent units, `S x n x m`."""
        parts = [
            latent(gp.pairs(X)).unflatten(-1, (-1, gp.outputs))
            for gp, latent in zip(self.share.member.gps, self.latents, strict=True)
        ]
        return parts[0] if len(parts) == 1 else torch.cat(parts, -1)

    def gradients(self, X: Tensor) -> Tensor:
        """Return their gradients in the user's units, `S x n x m x d`."""
        with torch.enable_grad():
            X = X.expand(len(self.share.samples), -1, -1).clone().requires_grad_()
            latent = self.latent(X)
            totals = latent.sum((0, 1)).unbind()
        slopes = torch.stack([torch.autograd.grad(own, X, retain_graph=True)[0] for own in totals])
        factors = slopes_of(partial(self.share.member.units.invert, X=X.detach()), latent.detach())
        return slopes.permute(1, 2, 0, 3) * factors[..., None]

    def latent_on_paths(self, paths: Sequence[Tensor]) -> list[Tensor]:
        """Return each sample on its own `n x d` points, in latent units: `n x m` each."""
        if not any(map(len, paths)):
            outputs = self.share.columns.stop - self.share.columns.start
            return [X.new_zeros(0, outputs) for X in paths]
        if all(X is paths[0] for X in paths):
            return list(torch.cat([self.latent(X) for X in paths[0].split(_EXACT_STEP)], 1))
        longest = max(paths, key=len)
        padded = torch.stack([torch.cat([X, longest[len(X) :]]) for X in paths])
        parts = padded.split(chunk_rows(FREQUENCIES * len(paths)), 1)
        values = torch.cat([self.latent(part) for part in parts], 1)
        return [Y[: len(X)] for X, Y in zip(paths, values, strict=True)]


_Reading = Callable[[Draw, Tensor], Tensor]


class ModelFunctions(SampledFunctions):
    """Functions that each take the outputs of a block from one of its members.

    Attributes:
        is_spent: Whether exact samples have gone on singly, so new values would not fit theirs.
    """

    def __init__(
        self, model: FrozenModel, draws: Sequence[Draw], num_samples: int, is_exact: bool = False
    ) -> None:
        self.model, self.draws, self.num_samples = model, draws, num_samples
        self.device, self.observed = model.device, model.observed
        self._form = model.form
        self._is_exact = is_exact or any(
            isinstance(v, ExactSamples) for d in draws for v in d.latents
        )
        self.is_spent = False

    def __call__(self, X: Tensor) -> Tensor:
        X = torch.as_tensor(X, dtype=torch.float64, device=self.device)
        samples, dim = self.num_samples, self.model.dim
        if X.ndim < 2 or X.shape[-1] != dim or X.shape[:-2] not in ((), (samples,)):
            raise ValueError(
                f"f takes points of shape n x {dim} or {samples} x n x {dim}, got {tuple(X.shape)}."
            )
        if not X.isfinite().all():
            raise ValueError("The algorithm asked for f at a point that is NaN or infinite.")
        count = X.shape[-2]
        self.check_points(count)
        values = X.new_empty(samples, count, self.model.outputs)
        width = max(FREQUENCIES, self.model.data_size)
        step = chunk_rows(width * samples) if X.ndim == 3 else chunk_rows(width, 256)
        if self._is_exact and X.ndim == 2:
            step = _EXACT_STEP
        with stage("Sampling", count) if count > step else nullcontext() as advance:
            for start in range(0, count, step):
                self._fill(values[:, start : start + step], X[..., start : start + step, :])
                if advance:
                    advance(step)
        return values

    def _gradients(self, X: Tensor) -> Tensor:
        if any(
            isinstance(v, ExactSamples | AnchoredSamples) for d in self.draws for v in d.latents
        ):
            lower, upper = self.model.observed.aminmax(dim=0)
            return differences(self, X, _DIFFERENCE * (upper - lower).where(upper > lower, 1))
        slopes = X.new_empty(self.num_samples, X.shape[-2], self.model.outputs, X.shape[-1])
        step = chunk_rows(max(FREQUENCIES, self.model.data_size) * self.num_samples)
        for part, own in zip(slopes.split(step, 1), X.split(step, -2), strict=True):
            self._fill(part, own, Draw.gradients)
        return slopes

    def _fill(self, values: Tensor, X: Tensor, of: _Reading = Draw.__call__) -> None:
        for draw in self.draws:
            rows: slice | Tensor = slice(None)
            if len(draw.share.samples) < self.num_samples:
                rows = torch.tensor(draw.share.samples, device=self.device)
            values[rows, :, draw.share.columns] = of(draw, X[rows] if X.ndim == 3 else X)

    def check_points(self, count: int) -> None:
        """Refuse more points than memory holds."""
        what = "num_samples times the algorithm's points times the outputs"
        size = self.num_samples * count * self.model.outputs
        check_size(size, MAX_VALUES, what, "lower num_samples or the number of points")
        if self._is_exact:
            remedy = "give them to the algorithm as its points, or use an RBF or Matern kernel"
            check_size(count, MAX_EXACT_POINTS, "The number of points to sample exactly", remedy)

    def mean(self) -> Functions:
        return posterior_mean(self.model)

    @cached_property
    def _in_numpy(self) -> list[MemberSample] | None:
        latents = (own for draw in self.draws for own in draw.latents)
        if self.device.type != "cpu" or not all(map(has_numpy_form, latents)):
            return None
        return [MemberSample(draw.share.member, draw.latents) for draw in self.draws]

    @cached_property
    def _common(self) -> CommonBatches:
        return CommonBatches(ModelFunctions(self.model, self.draws, self.num_samples))

    def single(self, index: int) -> OneFunction:
        holding = [draw.share.samples for draw in self.draws]
        places = {i: own.index(index) for i, own in enumerate(holding) if index in own}
        if self._in_numpy is not None:
            members = [self._in_numpy[i].single(place) for i, place in places.items()]
            return Sample(members, self._common, index)
        if self.num_samples == 1:
            return OneOf(self)
        own = [(self.draws[i], place) for i, place in places.items()]
        self.is_spent = self._is_exact
        draws = [
            Draw(replace(d.share, samples=(0,)), [cast(Any, v).single(place) for v in d.latents])
            for d, place in own
        ]
        return OneOf(ModelFunctions(self.model, draws, 1))


class _Mean(ModelFunctions):
    def _fill(self, values: Tensor, X: Tensor, of: _Reading = Draw.__call__) -> None:
        values.zero_()
        for draw in self.draws:
            values[:, :, draw.share.columns] += draw.share.weight * of(draw, X)


def _latent_mean(gp: GP, X: Tensor) -> Tensor:
    Z = gp.encode(X.flatten(0, -2))
    return (gp.prior_mean(Z) + gp.weights @ gp.data_kernel(Z))[None]


def posterior_mean(model: FrozenModel) -> ModelFunctions:
    """Return the posterior mean. Under a non-linear outcome transform, members give medians."""
    draws = [
        Draw(replace(share, samples=(0,)), [partial(_latent_mean, gp) for gp in share.member.gps])
        for share in model.shares()
    ]
    return _Mean(model, draws, 1)


class JointPoints(NamedTuple):
    """For kernels without Fourier features: the points to draw jointly, and known variances."""

    points: Tensor
    variances: Callable[[GP], tuple[Tensor, Tensor] | None]


def posterior_samples(
    model: FrozenModel,
    num_samples: int,
    seed: int,
    points: Tensor | None = None,
    bundle: int = 1,
    joint: JointPoints | None = None,
    spread: float = 1.0,
) -> ModelFunctions:
    """Draw functions, knowing that they will be evaluated at `n x d` `points` if given.

    Each member that has any samples has at least `bundle`. `spread` is as in `FourierSamples`.
    """
    num_samples = as_count(num_samples, "num_samples")
    check_size(num_samples, MAX_VALUES // 2048, "num_samples", "lower it")
    if joint is None and points is not None and len(points) > MAX_EXACT_POINTS:
        evenly = points[:: len(points) // _EXACT_STEP].to(model.device)
        joint = JointPoints(evenly, lambda gp: None)
    draws = []
    for share in model.allot(num_samples, seed, bundle):
        latents: list[Latent] = []
        for gp, columns in share.gps():
            rng = generator(derive_seed(seed, columns.start, *share.label), model.device)
            count, thinning = (
                len(share.samples),
                1 + (share.weight <= 1 / 2) + (share.weight <= 1 / 8),
            )
            few = points is not None and len(points) <= MAX_EXACT_DRAW // thinning
            if gp.kernel.has_features and not few:
                latents.append(FourierSamples(gp, count, rng, thinning, spread))
            elif joint:
                latents.append(AnchoredSamples(gp, count, rng, joint.points, joint.variances(gp)))
            else:
                latents.append(ExactSamples(gp, count, rng))
        draws.append(Draw(share, latents))
    return ModelFunctions(model, draws, num_samples)


@torch.no_grad()
def execute(algorithm: Algorithm, f: Functions) -> list[Execution]:
    """Run `algorithm` on `f`, and check what a custom one may get wrong."""
    executions = list(algorithm.execute(f))
    if len(executions) != f.num_samples or not all(isinstance(e, Execution) for e in executions):
        raise ValueError(
            f"{type(algorithm).__name__}.execute must return one Execution for each of the "
            f"{f.num_samples} samples, got {len(executions)} of {set(map(type, executions))}."
        )
    return executions
