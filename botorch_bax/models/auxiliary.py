"""Joining the fit of the source that the answer is about with those of the other sources."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import torch
from torch import Tensor

from botorch_bax.models.auxiliary_evidence import Loans
from botorch_bax.models.spec import Joint, Recipe
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.kernels.sources import BySource, Component, SourceKernel, noise_by_source

_NO_NOISE = 1e-5


@dataclass(frozen=True)
class Lenders:
    """The other sources of one output.

    Attributes:
        target: The source that the answer is about.
        fitted: The best member of each other source that has values.
        silent: The sources that have none. Each is taken to be unrelated.
    """

    column: int
    target: float
    fitted: Mapping[float, Recipe]
    silent: Sequence[float]

    @cached_property
    def _gps(self) -> list[GP]:
        return [recipe.member(1.0).gps[0] for recipe in self.fitted.values()]

    def loans(self, X: Tensor) -> Loans:
        """Return what they predict at `X`, less their constant means."""
        sites = [(gp, gp.sites(X)) for gp in self._gps]
        means = [(own.V @ gp.whitened_data).cpu().numpy() for gp, own in sites]
        covariances = [gp.covariance(own, own).cpu().numpy() for gp, own in sites]
        return Loans(np.array(means), np.array(covariances))

    def join(self, own: Recipe) -> Recipe:
        """Return one member over all sources. The target's observations come first in it."""
        loadings = own.hyper.loadings or [0.0] * len(self.fitted)
        (gp,) = own.member(1.0).gps
        components = [
            Component(gp.encode, gp.kernel, {s: 1.0}) for s in (self.target, *self.silent)
        ]
        components += [
            Component(lent.encode, lent.kernel, {source: 1.0, self.target: loading})
            for source, lent, loading in zip(self.fitted, self._gps, loadings, strict=True)
        ]
        # One constant mean serves all, so each source's latent values are shifted to it.
        shifts = {s: (r.outputs, own.hyper.mean - r.hyper.mean) for s, r in self.fitted.items()}
        levels = {source: recipe.new_noise for source, recipe in self.fitted.items()}
        noise = partial(noise_by_source, self.column, levels, own.new_noise)
        is_noisy = max([own.new_noise, *levels.values()]) > _NO_NOISE
        parts = [own, *self.fitted.values()]
        latent = [own.latent, *(r.latent + shifts[s][1] for s, r in self.fitted.items())]
        return replace(
            own,
            outputs=BySource(self.column, own.outputs, shifts),
            X=torch.cat([part.X for part in parts]),
            latent=torch.cat(latent),
            noise=torch.cat([part.noise for part in parts]),
            learnt_noise=False,
            joint=Joint(SourceKernel(self.column, tuple(components)), noise if is_noisy else None),
        )
