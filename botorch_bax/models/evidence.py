"""The default model's log posterior over hyperparameters, with its gradient.

NumPy with a gradient by hand is about ten times quicker than autograd at these sizes, which
pays for comparing several kernels.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from copy import copy

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf, dpotri, dpotrs
from scipy.optimize import minimize

from botorch_bax.models import priors
from botorch_bax.models.default_kernel import Gradient, KernelAtData
from botorch_bax.models.effects import Effect
from botorch_bax.models.hyperparameters import (
    MAIN,
    NOISE,
    NOISE_FLOOR,
    NUGGET,
    SKEW,
    VARIANCE,
    Fit,
    Hyperparameters,
    Structure,
    log_prior_penalty,
)
from botorch_bax.outcomes.warp import Warp, warped


class Evidence:
    """The objective for one output's data.

    Args:
        Z: Inputs in the unit cube, `t x e`.
        groups: For each column, the index of its length scale.
        categorical: For each length scale, whether it belongs to a category.
        y: Values, standardised.
        known_noise: Their noise variances, NaN where unknown.
        with_nugget: Whether the function may have a nugget.
        distances: The squared distances, `t x t`, of the last inputs, which are not in `Z`.
        effects: The errors that measurements may share.
    """

    auxiliary = 0
    least_to_warp = 8

    def __init__(
        self,
        Z: np.ndarray,
        groups: np.ndarray,
        categorical: np.ndarray,
        y: np.ndarray,
        known_noise: np.ndarray,
        with_nugget: bool = False,
        distances: Sequence[np.ndarray] = (),
        effects: Sequence[Effect] = (),
    ) -> None:
        self.with_nugget, self.effects = with_nugget, effects
        self._shared = slice(VARIANCE - len(effects), VARIANCE)
        self._observe(y, known_noise)
        self.kernel = KernelAtData(Z, groups, len(categorical), with_nugget, distances)
        columns = np.bincount(groups, minlength=len(categorical)).clip(1)
        typical = priors.LENGTHSCALE_PER_ROOT_INPUT * np.sqrt(len(categorical) * columns)
        self.centre = np.where(categorical, priors.LOG_CATEGORY_LENGTHSCALE, np.log(typical))

    def with_values(self, y: np.ndarray, known_noise: np.ndarray) -> Evidence:
        """Return the objective for other values at the same inputs."""
        other = copy(self)
        other._observe(y, known_noise)
        return other

    def _observe(self, y: np.ndarray, known_noise: np.ndarray) -> None:
        self.y, self.unknown = y, np.isnan(known_noise)
        self.known_noise = np.nan_to_num(known_noise)
        self.anchor = y.min() if self._is_right_skewed(y) else y.max()
        # A warp would distort known noise, and ties at the anchor would reward it without end.
        self.can_warp = len(y) >= self.least_to_warp and y.std() > 0 and not self.known_noise.any()
        self.untied = int((np.abs(y - self.anchor) > 1e-9).sum())

    def _is_right_skewed(self, y: np.ndarray) -> bool:
        return bool(np.mean(y**3) >= 0)

    def start(self, noise: float) -> np.ndarray:
        shared = [effect.prior.centre for effect in self.effects]
        return np.r_[self.centre, shared, 0.0, math.log(noise), math.log(noise) - 1, 0.0, 0.0, -0.5]

    @property
    def switches(self) -> list[str]:
        """The fields of `Structure` for the parts that these data may or may not have."""
        own = dict.fromkeys(effect.switch for effect in self.effects)
        return [*own, *["uses_auxiliary"] * bool(self.auxiliary)]

    def effect_variances(self, theta: np.ndarray, structure: Structure) -> np.ndarray:
        """Return each random effect's variance, which is 0 if the structure lacks it."""
        return np.exp(theta[self._shared]) * [getattr(structure, e.switch) for e in self.effects]

    @property
    def bounds(self) -> np.ndarray:
        """The least and the greatest value of each hyperparameter, `p x 2`."""
        bounds = [(math.log(0.004), math.log(200))] * len(self.centre)
        bounds += [(math.log(1e-5), math.log(100))] * len(self.effects)
        bounds += [(math.log(1e-5), math.log(3e3)), *[(math.log(NOISE_FLOOR), math.log(2))] * 2]
        bounds += [(0, math.log(101) * self.can_warp), (math.log(1e-4), math.log(3e3)), (-3, 2)]
        return np.array(bounds)

    def maximize(self, structure: Structure, theta: np.ndarray) -> Fit:
        """Climb from `theta` to a local optimum."""
        bounds = self.bounds
        result = minimize(
            self.loss,
            np.clip(theta, *bounds.T),
            args=(structure,),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxfun": 60, "ftol": 1e-4, "gtol": 0.02},
        )
        return Fit(structure, result.x, float(result.fun))

    def _residuals(
        self, theta: np.ndarray, structure: Structure, nudge: float = 0.0
    ) -> tuple[np.ndarray, float, Warp | None]:
        """Return the warped values less the auxiliary part, the log Jacobian, and the warp."""
        z, jacobian, warp = self.y, 0.0, None
        if self.can_warp:
            z, jacobian, warp = warped(self.y, float(self.anchor), self.untied, theta[SKEW] + nudge)
        return z - self.auxiliary_mean(theta, structure), jacobian, warp

    def loadings(self, theta: np.ndarray, structure: Structure) -> np.ndarray:
        """Return the factor on each other source. `AuxiliaryEvidence` has some."""
        return theta[:0]

    def auxiliary_mean(self, theta: np.ndarray, structure: Structure) -> np.ndarray | float:
        return 0.0

    def _add_auxiliary(self, matrix: np.ndarray, theta: np.ndarray, structure: Structure) -> None:
        pass

    def _loading_slopes(
        self, theta: np.ndarray, structure: Structure, alpha: np.ndarray, sensitivity: np.ndarray
    ) -> np.ndarray:
        return theta[:0]

    def _covariance(self, theta: np.ndarray, structure: Structure) -> tuple[np.ndarray, Gradient]:
        """Return the Cholesky factor of the values' covariance, and the kernel's chain rule."""
        count, (covariances, variance, gradient) = len(self.y), self.kernel(theta, structure)
        matrix = np.zeros(count * count)
        matrix[self.kernel.pairs] = covariances + priors.MEAN_VARIANCE
        matrix[:: count + 1] = variance + priors.MEAN_VARIANCE + self.noise(theta)
        self._add_auxiliary(matrix, theta, structure)
        for effect, own in zip(self.effects, self.effect_variances(theta, structure), strict=True):
            if own:
                matrix += own * effect.matrix.ravel()
        factor, failed = dpotrf(matrix.reshape(count, count).T, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        return factor, gradient

    def noise(self, theta: np.ndarray) -> np.ndarray:
        """Return each observation's noise variance."""
        return np.where(self.unknown, math.exp(theta[NOISE]), self.known_noise + NOISE_FLOOR)

    def prior_covariance(self, fit: Fit) -> np.ndarray:
        """Return the covariance of the observations without their white noise."""
        factor = np.tril(self._covariance(fit.theta, fit.structure)[0])
        return factor @ factor.T - np.diag(self.noise(fit.theta))

    def leave_one_out(self, fit: Fit) -> np.ndarray:
        """Return how many standard deviations each value lies from what the others predict."""
        factor, _ = self._covariance(fit.theta, fit.structure)
        alpha = dpotrs(factor, self._residuals(fit.theta, fit.structure)[0], lower=True)[0]
        return alpha / np.sqrt(dpotri(factor, lower=True)[0].diagonal())

    def sequential_scores(self, fit: Fit) -> np.ndarray:
        """Return the log density of each warped value given those before it, less a constant."""
        factor, _ = self._covariance(fit.theta, fit.structure)
        errors = solve_triangular(factor, self._residuals(fit.theta, fit.structure)[0], lower=True)
        return -np.square(errors) / 2 - np.log(factor.diagonal())

    def rescaled(self, fit: Fit, times: float) -> Fit:
        """Return the fit with the function's variances so many `times` what suits the data."""
        theta, z = fit.theta.copy(), self._residuals(fit.theta, fit.structure)[0]
        for _ in range(2):  # the mean's variance and the noise stay, so one round is not exact
            factor, _ = self._covariance(theta, fit.structure)
            misfit = z.dot(dpotrs(factor, z, lower=True)[0]) / len(z)
            theta[[VARIANCE, NUGGET, MAIN]] += math.log(max(misfit, 1e-3))
        theta[[VARIANCE, NUGGET, MAIN]] += math.log(times)
        return Fit(fit.structure, theta, self.value(theta, fit.structure))

    def value(self, theta: np.ndarray, structure: Structure) -> float:
        """Return the negative log posterior."""
        factor, _ = self._covariance(theta, structure)
        z, jacobian, _ = self._residuals(theta, structure)
        misfit = z.dot(dpotrs(factor, z, lower=True)[0]) / 2 + np.log(factor.diagonal()).sum()
        return float(misfit - jacobian + self._prior(theta, structure)[0])

    def loss(self, theta: np.ndarray, structure: Structure) -> tuple[float, np.ndarray]:
        """Return the negative log posterior and its gradient."""
        k = len(self.centre)
        factor, kernel_gradient = self._covariance(theta, structure)
        z, jacobian, _ = self._residuals(theta, structure)
        alpha = dpotrs(factor, z, lower=True)[0]
        value = z.dot(alpha) / 2 + np.log(factor.diagonal()).sum() - jacobian
        # The derivative of the loss in each entry of the covariance, doubled.
        sensitivity = dpotri(factor, lower=True)[0].T - np.outer(alpha, alpha)
        diagonal = sensitivity.diagonal() / 2
        gradient = kernel_gradient(sensitivity.take(self.kernel.pairs), diagonal.sum())
        gradient[k : self._shared.start] = self._loading_slopes(
            theta, structure, alpha, sensitivity
        )
        if (variances := self.effect_variances(theta, structure)).any():
            upper = np.triu(sensitivity, 1) + np.diag(diagonal)
            gradient[self._shared] = variances * [np.vdot(e.matrix, upper) for e in self.effects]
        gradient[NOISE] = math.exp(theta[NOISE]) * diagonal.dot(self.unknown)
        if self.can_warp:  # the warp costs no factorisation, so a difference is cheap
            moved, moved_jacobian, _ = self._residuals(theta, structure, 1e-6)
            gradient[SKEW] = (alpha.dot(moved - z) - moved_jacobian + jacobian) / 1e-6
        penalty, slope = self._prior(theta, structure)
        return value + penalty, gradient + slope

    def _prior(self, theta: np.ndarray, structure: Structure) -> tuple[float, np.ndarray]:
        noisy = bool(self.unknown.any())
        penalty, slope = log_prior_penalty(theta, structure, self.centre, noisy, self.with_nugget)
        for index, (switch, _, (centre, spread)) in enumerate(self.effects, self._shared.start):
            if getattr(structure, switch):
                penalty += ((theta[index] - centre) / spread) ** 2 / 2
                slope[index] = (theta[index] - centre) / spread**2
        return penalty, slope

    def natural(self, fit: Fit) -> Hyperparameters:
        """Translate a fit, and estimate the constant mean under it."""
        theta = fit.theta
        z, _, warp = self._residuals(theta, fit.structure, -theta[SKEW] * (theta[SKEW] <= 1e-4))
        factor, _ = self._covariance(theta, fit.structure)
        weights = priors.MEAN_VARIANCE * dpotrs(factor, np.ones_like(z), lower=True)[0]
        mean_variance = priors.MEAN_VARIANCE * max(1 - weights.sum(), 0)
        if theta[SKEW] <= 1e-4:
            warp = None
        variance, noise, nugget, _, main, stretch = np.exp(theta[VARIANCE:]).tolist()
        main *= fit.structure.main_effects
        nugget *= self.with_nugget
        lengthscales = np.exp(theta[: len(self.centre)])
        return Hyperparameters(
            lengthscales,
            variance,
            noise,
            nugget,
            main,
            stretch,
            float(weights @ z),
            mean_variance,
            warp,
            tuple(self.loadings(theta, fit.structure).tolist()),
            tuple(self.effect_variances(theta, fit.structure).tolist()),
        )
