"""Running an algorithm on posterior samples; in a large pool, on its contested candidates only.

One pass gives each candidate a band that it leaves only with negligible chance. Most candidates
are then in the output, or out of it, wherever in their bands the values lie.
"""

from __future__ import annotations

from functools import cached_property, partial
from typing import NamedTuple

import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm, Execution, Functions
from botorch_bax.algorithms.base import is_program, reads_all_points
from botorch_bax.algorithms.selection import (
    allowed_rows,
    can_screen,
    execute_among,
    narrow,
    screen,
)
from botorch_bax.posterior.gp import GP
from botorch_bax.posterior.mixture import FrozenModel, Share
from botorch_bax.posterior.sampling.functions import (
    JointPoints,
    ModelFunctions,
    execute,
    posterior_samples,
)
from botorch_bax.posterior.sampling.in_parts import execute_in_parts
from botorch_bax.posterior.sampling.measured import before_readout, completed
from botorch_bax.utils.progress import for_each
from botorch_bax.utils.rows import row_keys
from botorch_bax.utils.sizes import MAX_UNSCREENED, SCREENING_ROWS, chunk_rows

DEVIATIONS = 4.0
"""Half the width of a band."""

QUERY_DEVIATIONS = 2.5
"""The same for choosing queries, where the bands come from a bound on the variance. A candidate
beyond this is no contender for a query, and the bound is loosest where the contenders are."""

QUERY_SPREAD = 0.25
"""With gradients, a program chooses queries on samples that keep this close to the mean. In many
inputs a whole sample has a valley of its own beside any path, and its run ends far away."""

_SURE = 3e-5  # the chance beyond a band
_RINGS = (0.05, 0.1, 0.17, 0.25, 0.37, 0.5, 0.75)


def joint_size(model: FrozenModel) -> int:
    """Return how many candidates are drawn jointly. Each GP factorises their covariance."""
    gps = sum(gp.outputs**3 for share in model.shares() for gp in share.member.gps)
    return max(int(1_500 / gps ** (1 / 3)), 200)


class Runs(NamedTuple):
    """Samples, and the algorithm's runs on them.

    Attributes:
        f: The samples as they were drawn.
        whole: These with exact measurements, penalties and failures put in.
    """

    f: ModelFunctions
    whole: Functions
    executions: list[Execution]
    sampler: Sampler
    seed: int

    @property
    def shares(self) -> list[Share]:
        """The members that the samples come from."""
        return [draw.share for draw in self.f.draws]

    def as_scored(self, X: Tensor) -> Tensor:
        """Return what each GP's samples do at `n x d` points, `S x n x outputs`."""
        latent = before_readout(self.whole, X)
        return self.f.model.by_readouts(latent, lambda readout, own: readout.as_scored(own))

    def again(self, first: Tensor) -> Runs:
        """Run on the same seed again, with the samples drawn at `n x d` points beforehand."""
        return self.sampler.run(len(self.executions), self.seed, first=first)


class Sampler:
    """Runs an algorithm on samples of a model.

    Args:
        screening: Whether decided candidates may take their predicted values in place of samples.
        for_queries: Whether the runs only serve to choose queries.
    """

    def __init__(
        self,
        model: FrozenModel,
        algorithm: Algorithm,
        screening: bool = True,
        for_queries: bool = False,
    ) -> None:
        self.model, self.algorithm = model, algorithm
        is_narrow = for_queries and model.data_size > SCREENING_ROWS
        self.deviations = QUERY_DEVIATIONS if is_narrow else DEVIATIONS
        is_led = for_queries and model.derivatives and is_program(algorithm)
        self.spread = QUERY_SPREAD if is_led else 1.0
        gps = [gp for share in model.shares() for gp in share.member.gps]
        quick = all(gp.kernel.has_features for gp in gps)
        size = 0 if algorithm.points is None else len(algorithm.points)
        is_large = size > (MAX_UNSCREENED if quick else joint_size(model))
        self.screening = screening and is_large and can_screen(algorithm) and not model.has_readout

    @torch.no_grad()
    def run(
        self,
        num_samples: int,
        seed: int,
        bundle: int = 1,
        first: Tensor | None = None,
    ) -> Runs:
        """Draw samples, and run the algorithm on them.

        Args:
            first: Points at which the samples are drawn before the runs.
        """
        points, joint = self.algorithm.points, None
        if self.screening:
            low, middle, high = band = self._band(self.deviations)
            screened = screen(self.algorithm, low, high, self._works)
            rows = screened.contested
            screened = screened._replace(contested=rows[self._allowed[rows]])
            points = self._points[screened.contested]
            if len(points) > joint_size(self.model):
                closest = self._closest(screened.contested, band)
                variances = partial(self._variances, screened.contested)
                joint = JointPoints(self._points[closest], variances)
        f = posterior_samples(self.model, num_samples, seed, points, bundle, joint, self.spread)
        whole = completed(f, seed)
        if first is not None:
            whole(first)
        if self.model.width > self.model.outputs and reads_all_points(self.algorithm):
            return Runs(f, whole, execute_in_parts(self.algorithm, whole, self.model), self, seed)
        if not self.screening:
            return Runs(f, whole, execute(self.algorithm, whole), self, seed)
        if joint:
            screened = narrow(self.algorithm, screened, low, high, whole, closest)
        executions = execute_among(self.algorithm, whole, screened, middle)
        return Runs(f, whole, executions, self, seed)

    @cached_property
    def _points(self) -> Tensor:
        assert self.algorithm.points is not None
        return self.algorithm.points.to(self.model.device)

    @cached_property
    def _moments(self) -> dict[int, Tensor]:
        """The one pass: by each GP's identity, its means and variance bounds, `2 x n x outputs`."""
        gps = [gp for share in self.model.shares() for gp in share.member.gps]
        pool, kept = self.algorithm.points, self.model.last_pass
        assert pool is not None
        if not kept or kept[0] is not pool:
            predict = partial(GP.moments, X=self._points, leading=SCREENING_ROWS)
            kept[:] = pool, *for_each(predict, gps, "Predicting the candidates")
        return dict(zip(map(id, gps), kept[1:], strict=True))

    def _band(self, deviations: float) -> Tensor:
        """Return the lowest end, the mean middle and the highest end of the members' bands."""
        X = self._points
        band = X.new_zeros(3, len(X), self.model.outputs)
        band[0], band[2] = torch.inf, -torch.inf
        step = chunk_rows(4 * max(X.shape[1], self.model.outputs), 256)
        for start in range(0, len(X), step):
            rows = slice(start, start + step)
            for share in self.model.shares():
                moments = torch.cat([self._moments[id(gp)][:, rows] for gp in share.member.gps], -1)
                ends = share.member.band(X[rows], moments, deviations)
                low, middle, high = band[:, rows, share.columns]
                low.clamp_(max=ends[0])
                middle.add_(ends[1], alpha=share.weight)
                high.clamp_(min=ends[2])
        for classifier, columns in self.model.classifiers:
            if classifier.penalty is not None:
                chance = classifier.probability_feasible(X)[:, None]
                low, middle, high = band[..., columns]
                low.copy_(low.where(chance > 1 - _SURE, low.clamp_max(classifier.penalty)))
                high.copy_(high.where(chance > 1 - _SURE, high.clamp_min(classifier.penalty)))
        if self.model.outliers.tables:
            peaks = self.model.outliers.pin(X, band[1].clone())
            band[0], band[2] = band[0].minimum(peaks), band[2].maximum(peaks)
        return self.model.exact_values.pin(X, band)

    @cached_property
    def _works(self) -> Tensor:
        """Which candidates are allowed, and surely do not fail."""
        classifier, X = self.model.failure_classifier, self._points
        works = self._allowed
        return (
            works
            if classifier is None
            else works & (classifier.probability_feasible(X) > 1 - _SURE)
        )

    @cached_property
    def _allowed(self) -> Tensor:
        return allowed_rows(self.algorithm, self._points)

    def _closest(self, rows: Tensor, band: Tensor) -> Tensor:
        """Return the shortlist: those of `rows` that stay contested under the narrowest bands."""
        (low, middle, high), works, size = (
            band[:, rows],
            self._works[rows],
            joint_size(self.model),
        )
        # Within a ring, golden-ratio steps pick evenly.
        rank = (torch.arange(len(rows), device=rows.device).double() * 0.6180339887498949).frac()
        for share in _RINGS:
            ends = middle.lerp(low, share), middle.lerp(high, share)
            inside = screen(self.algorithm, *ends, works).contested
            rank[inside] -= 1
            if len(inside) >= size:
                break
        return rows[rank.topk(size, largest=False).indices]

    def _variances(self, rows: Tensor, gp: GP) -> tuple[Tensor, Tensor] | None:
        if len(gp.train_Z) > SCREENING_ROWS:
            return None
        keys, order = row_keys(gp.pairs(self._points[rows])).sort()
        return keys, self._moments[id(gp)][1, rows].flatten()[order]
