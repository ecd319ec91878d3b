"""Joining the fit of the source that the answer is about with those of the other sources."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import cast

import numpy as np
import torch
from torch import Tensor

from botorch_bax.models.spec import MemberSpec
from botorch_bax.models.terms.sources import SOURCES, SourcesTerm
from botorch_bax.outcomes.link import BySource, Link
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.kernels.sources import Component, SourceKernel, noise_by_source

_NO_NOISE = 1e-5


@dataclass(frozen=True)
class AuxiliarySources:
    """The other sources of one output.

    Attributes:
        target: The source that the answer is about.
        fitted: The best member of each other source that has values.
        silent: The sources that have none. Each is taken to be unrelated.
        draws: For each that has values, what draws its members, as `draw_members` does.
    """

    column: int
    target: float
    fitted: Mapping[float, MemberSpec]
    silent: Sequence[float]
    draws: Mapping[float, Callable[[int, np.random.Generator, bool], list[MemberSpec]]]

    def drawn(
        self, count: int, rng: np.random.Generator, with_inflated: bool
    ) -> list[AuxiliarySources]:
        """Return so many versions with drawn kernels: an answer may rest on these sources alone.

        They keep the best member's warp, for which the loadings were fitted.
        """
        versions: list[dict[float, MemberSpec]] = [{} for _ in range(count)]
        for source, best in self.fitted.items():
            for own, spec in zip(
                versions, self.draws[source](count, rng, with_inflated), strict=True
            ):
                hyper = spec.hyper._replace(mean=best.hyper.mean)
                own[source] = replace(spec, hyper=hyper, outputs=best.outputs, latent=best.latent)
        return [replace(self, fitted=own) for own in versions]

    @cached_property
    def _gps(self) -> list[GP]:
        return [spec.member(1.0).gps[0] for spec in self.fitted.values()]

    def term(self, X: Tensor) -> SourcesTerm:
        """Return what they predict at `t x d` points, less their constant means."""
        solves = [(gp, gp.solves_at(X)) for gp in self._gps]
        means = [(own.V @ gp.whitened_data).cpu().numpy() for gp, own in solves]
        covariances = [gp.covariance(own, own).cpu().numpy() for gp, own in solves]
        return SourcesTerm(np.array(means), np.array(covariances))

    def join(self, own: MemberSpec) -> MemberSpec:
        """Return one member over all sources. The target's observations come first in it."""
        is_used = SOURCES in own.hyper.structure.parts
        loadings = own.hyper.values["loadings"].tolist() if is_used else [0.0] * len(self.fitted)
        (gp,) = own.member(1.0).gps
        components = [
            Component(gp.encode, gp.kernel, {s: 1.0}) for s in (self.target, *self.silent)
        ]
        components += [
            Component(other.encode, other.kernel, {source: 1.0, self.target: loading})
            for source, other, loading in zip(self.fitted, self._gps, loadings, strict=True)
        ]
        # One constant mean serves all, so each source's latent values are shifted to it.
        shifts = {
            s: (cast(Link, r.outputs), own.hyper.mean - r.hyper.mean)
            for s, r in self.fitted.items()
        }
        levels = {source: spec.new_noise for source, spec in self.fitted.items()}
        noise = partial(noise_by_source, self.column, levels, own.new_noise)
        is_noisy = max([own.new_noise, *levels.values()]) > _NO_NOISE
        parts = [own, *self.fitted.values()]
        latent = [own.latent, *(r.latent + shifts[s][1] for s, r in self.fitted.items())]
        shared = None
        if any(part.shared is not None for part in parts):
            blocks = [
                0 * part.noise.diag() if part.shared is None else part.shared for part in parts
            ]
            shared = torch.block_diag(*blocks)
        kernel, X = SourceKernel(self.column, tuple(components)), torch.cat([p.X for p in parts])
        return replace(
            own,
            transform=None,
            kernel=kernel,
            smooth=kernel,
            shared=shared,
            outputs=BySource(self.column, cast(Link, own.outputs), shifts),
            X=X,
            Z=X,
            latent=torch.cat(latent),
            noise=torch.cat([part.noise for part in parts]),
            learnt_noise=False,
            noise_by_source=noise if is_noisy else None,
        )
