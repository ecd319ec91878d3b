"""The loops that users would write without this library, on models of their own."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import torch
from botorch.acquisition.multi_objective import qLogNoisyExpectedHypervolumeImprovement
from botorch.acquisition.multi_objective.objective import WeightedMCMultiOutputObjective
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf_discrete
from botorch.sampling import SobolQMCNormalSampler
from gpytorch.mlls import ExactMarginalLogLikelihood
from sklearn.ensemble import RandomForestRegressor
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import traits_of
from botorch_bax.algorithms.functions import Functions
from botorch_bax.algorithms.selection import can_screen
from botorch_bax.algorithms.traits import distances_from, probabilities
from botorch_bax.benchmark.hand_made import HandMade
from botorch_bax.benchmark.metrics import is_plain_ranking
from botorch_bax.loop.estimate import Estimate
from botorch_bax.loop.options import Options
from botorch_bax.loop.planner import Planner
from botorch_bax.posterior.reading.freeze import freeze
from botorch_bax.posterior.sampling.functions import posterior_samples
from botorch_bax.space.domain import Domain
from botorch_bax.space.observations import Observations
from botorch_bax.utils.randomness import derive_seed, generator, seeded_global_state
from botorch_bax.utils.rows import distinct, locate, row_keys, rows_in

_TREES = 50
_GP_SAMPLES = 64
_HYPERVOLUME_SAMPLES = 32
_STRADDLE = 1.96

_MOST_FITTED_FEATURES = 200
"""Beyond this many, the GP has the Tanimoto kernel, and nothing is fitted."""

_TANIMOTO_NOISE = 0.01


@dataclass(frozen=True)
class PlainLoop:
    """A model and a rule.

    Attributes:
        forest: Whether the model is a random forest, or BoTorch's default GP.
        suits: The kind of question that the rule is for.
    """

    forest: bool
    suits: str


PLAIN_LOOPS = {
    "gp_ucb": PlainLoop(False, "TopK"),
    "forest_ucb": PlainLoop(True, "TopK"),
    "gp_straddle": PlainLoop(False, "LevelSet"),
    "forest_straddle": PlainLoop(True, "LevelSet"),
    "gp_nehvi": PlainLoop(False, "ParetoSet"),
}


def rule_for(algorithm: Algorithm) -> str | None:
    """Return the kind of question, if the values alone decide it, as the plain loops assume."""
    traits = traits_of(algorithm)
    if traits.pointwise:
        return "LevelSet"
    if is_plain_ranking(algorithm):
        return "TopK" if traits.sought(1) != [0] else None
    return "ParetoSet" if can_screen(algorithm) else None


class _Prediction(NamedTuple):
    """Means and standard deviations on the pool, `n x m`, and the GP or some samples."""

    mean: Tensor
    deviation: Tensor
    source: SingleTaskGP | Tensor


class _Table(Functions):
    """Functions that are known by their values on the algorithm's points."""

    def __init__(self, values: Tensor) -> None:
        self.values, self.num_samples, self.device = values, len(values), values.device

    def __call__(self, X: Tensor) -> Tensor:
        return self.values


class PlainPlanner(Planner):
    """Starts at random, and then asks for the `q` candidates of highest score.

    Its answer is the algorithm's on the measured values, with predictions for the rest. Its
    claims come from the GP's samples, or from the trees.
    """

    def __init__(
        self, loop: PlainLoop, algorithm: Algorithm, domain: Domain, options: Options
    ) -> None:
        self._features = HandMade(domain)
        dim = self._features(domain.bounds).shape[1] if domain.encoders else domain.dim
        start = min(max(5, 2 * dim), 20)
        super().__init__(algorithm, domain, replace(options, num_initial=start))
        assert algorithm.points is not None
        self.loop, self.points = loop, algorithm.points.to(domain.bounds)
        self._pool_features = self._features(self.points)
        self._is_wide = self._pool_features.shape[1] > _MOST_FITTED_FEATURES
        self._last: tuple[Observations, _Prediction] | None = None

    def prepare(self, data: Observations) -> None:
        self._predict(data)

    def _predict(self, data: Observations) -> _Prediction:
        if self._last is None or self._last[0] is not data:
            fit = _fit_forest if self.loop.forest else _tanimoto_gp if self._is_wide else _fit_gp
            with seeded_global_state(derive_seed(self.seed, len(data.X))):
                self._last = data, fit(self._features(data.X), data.Y, self._pool_features)
        return self._last[1]

    def suggest(self, data: Observations, q: int, *_: object, **options: Any) -> Tensor:
        X, cost = self._choose(data, q), self.domain.cost
        return X if cost is None else X[cost(X).cumsum(0) <= options["allowance"]]

    def _choose(self, data: Observations, q: int) -> Tensor:
        rows = (~rows_in(self.points, data.barred)).nonzero()[:, 0]
        seed, q = derive_seed(self.seed, len(data.X)), min(q, len(rows))
        if data.usable < self.num_initial or not q:
            source = generator(seed, rows.device)
            order = torch.randperm(len(rows), generator=source, device=rows.device)
            return self.points[rows[order[:q]]]
        traits, (mean, deviation, gp) = traits_of(self.algorithm), self._predict(data)
        signs = mean.new_tensor(traits.sought(mean.shape[1]))
        if self.loop.suits == "ParetoSet":
            assert isinstance(gp, SingleTaskGP)
            with seeded_global_state(seed):
                return self._by_hypervolume(gp, signs, data, self.points[rows], q)
        if self.loop.suits == "TopK":
            width = 1 if self.loop.forest or self._is_wide else 2
            score = mean * signs + width * deviation
        else:
            gaps = [(mean - mean.new_tensor(own)).abs() for own in traits.limits(len(signs))]
            score = _STRADDLE * deviation - torch.minimum(*gaps)
        return self.points[rows[score.amax(-1)[rows].topk(q).indices]]

    def _by_hypervolume(
        self, gp: SingleTaskGP, signs: Tensor, data: Observations, options: Tensor, q: int
    ) -> Tensor:
        worst, best = (data.Y * signs).aminmax(dim=0)
        acquisition = qLogNoisyExpectedHypervolumeImprovement(
            gp,
            worst - 0.1 * (best - worst),
            self._features(data.X),
            SobolQMCNormalSampler(torch.Size([_HYPERVOLUME_SAMPLES])),
            WeightedMCMultiOutputObjective(signs),
            prune_baseline=True,
        )
        features = self._features(options)
        chosen, _ = optimize_acqf_discrete(acquisition, q, features)
        return options[rows_in(features, chosen)]

    @torch.no_grad()
    def estimate(self, data: Observations) -> Estimate:
        mean, _, samples = self._predict(data)
        if isinstance(samples, SingleTaskGP):
            features = self._pool_features
            samples = posterior_samples(freeze(samples), _GP_SAMPLES, self.seed, features)(features)
        values = torch.cat([mean[None], samples])
        if not data.is_noisy_somewhere:
            keys = row_keys(data.X)
            first = distinct(keys)[0]
            position, found = locate(self.points, keys[first])
            values[:, found] = data.Y[first][position[found]]
        answer, *executions = self.algorithm.execute(_Table(values))
        members = traits_of(self.algorithm).members(executions)
        assert members is not None
        errors = distances_from(answer.output, self.algorithm, executions)
        error, bound = float(errors.mean()), float(errors.quantile(0.95))
        outputs = [execution.output for execution in executions]
        return Estimate(answer.output, outputs, probabilities(members), error, None, bound)


def _fit_gp(X: Tensor, Y: Tensor, pool: Tensor) -> _Prediction:
    gp = SingleTaskGP(X, Y)
    try:
        with torch.enable_grad():
            fit_gpytorch_mll(ExactMarginalLogLikelihood(gp.likelihood, gp))
    except ModelFittingError:
        warnings.warn("BoTorch's fit failed; its initial values are used.", stacklevel=2)
    with torch.no_grad():
        parts = [gp.posterior(part) for part in pool.split(256)]
        mean, variance = torch.cat([p.mean for p in parts]), torch.cat([p.variance for p in parts])
    return _Prediction(mean, variance.sqrt(), gp)


def _tanimoto_gp(X: Tensor, Y: Tensor, pool: Tensor) -> _Prediction:
    """Its samples are independent between candidates, since a large pool has no joint draw."""

    def kernel(A: Tensor, B: Tensor) -> Tensor:
        inner = A @ B.T
        return inner / (A.square().sum(-1)[:, None] + B.square().sum(-1) - inner).clamp_min(1e-12)

    centre, spread = Y.mean(0), Y.std(0, correction=0).clamp_min(1e-12)
    factor = torch.linalg.cholesky(kernel(X, X) + X.new_full((len(X),), _TANIMOTO_NOISE).diag())
    cross, values = (
        torch.linalg.solve_triangular(factor, own, upper=False)
        for own in (kernel(X, pool), Y - centre)
    )
    mean = centre + cross.T @ values
    deviation = spread * (1 - cross.square().sum(0)[:, None]).clamp_min(0).sqrt()
    normals = torch.randn(_GP_SAMPLES, *mean.shape, dtype=mean.dtype, device=mean.device)
    return _Prediction(mean, deviation, mean + deviation * normals)


def _fit_forest(X: Tensor, Y: Tensor, pool: Tensor) -> _Prediction:
    forest = RandomForestRegressor(_TREES).fit(X.cpu().numpy(), Y.squeeze(-1).cpu().numpy())
    values = np.stack([tree.predict(pool.cpu().numpy()) for tree in forest.estimators_])
    trees = pool.new_tensor(values).reshape(_TREES, len(pool), -1)
    return _Prediction(trees.mean(0), trees.std(0), trees)
