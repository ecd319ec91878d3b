"""The noisy expected improvement of one output of one GP (Letham et al., 2019)."""

from __future__ import annotations

from botorch.utils.safe_math import fatplus
from torch import Tensor

from botorch_bax.posterior.gp import GP, CachedSolves
from botorch_bax.posterior.linalg import JITTER, noisy_cholesky, solve_lower
from botorch_bax.utils.randomness import sobol_normal

_SAMPLES, _LEADERS = 512, 48
_SMOOTHING = 1e-8
"""A point that never improves keeps a score below this, with a slope (Ament et al., 2023)."""


class NoisyImprovement:
    """Scores `n x d` points by their gain over the best of some known ones, drawn jointly.

    So measuring the best point again gains nothing, and nor does a step that noise would hide. The
    unit is the prior's standard deviation, on the modelled scale.

    Args:
        output: Which of the GP's outputs is improved.
        end: 1 if higher values are better, and else -1.
        known: `t x d` points. Only the best predicted ones are drawn.
    """

    def __init__(self, gp: GP, output: int, end: int, known: Tensor, seed: int) -> None:
        self.gp, self.output, self.end = gp, output, end
        solves = self._solves(known)
        means, rows = (end * gp.mean(solves)).topk(min(_LEADERS, len(known)))
        self.leaders = solves.take(rows)
        covariance = gp.covariance(self.leaders, self.leaders)
        self.factor = noisy_cholesky(covariance, known.new_tensor(JITTER * gp.scale))
        normals = sobol_normal(seed, _SAMPLES, 1 + len(rows)).to(known)
        self.own, self.shared = normals.tensor_split([1], 1)
        self.best = (means + self.shared @ self.factor.T).amax(1, keepdim=True)

    def __call__(self, X: Tensor) -> Tensor:
        gp, solves = self.gp, self._solves(X)
        weights = solve_lower(self.factor, gp.covariance(self.leaders, solves))
        rest = (gp.variance(solves) - weights.square().sum(0)).clamp_min(1e-30).sqrt()
        values = self.end * gp.mean(solves) + self.shared @ weights + self.own * rest
        return fatplus((values - self.best) / gp.scale**0.5, _SMOOTHING).mean(0)

    def _solves(self, X: Tensor) -> CachedSolves:
        return self.gp.solves_at(self.gp.pairs(X)[self.output :: self.gp.outputs])
