"""The default model's log posterior over hyperparameters, with its gradient."""

from __future__ import annotations

import math
from collections.abc import Sequence
from copy import copy

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf, dpotri, dpotrs
from scipy.optimize import minimize

from botorch_bax.models import priors
from botorch_bax.models.hyperparameters import (
    Fit,
    Hyperparameters,
    Layout,
    Parameter,
    Structure,
    Values,
)
from botorch_bax.models.terms.base import CovarianceTerm, Sensitivity, Slopes
from botorch_bax.models.terms.function import FunctionTerm
from botorch_bax.models.terms.sources import SourcesTerm
from botorch_bax.models.terms.white import NoiseTerm, NuggetTerm
from botorch_bax.outcomes.warp import Warp, warped

_LEAST_TO_WARP, _LEAST_WITH_SOURCES = 8, 4
_NO_SKEW = 1e-4


class Evidence:
    """The objective for one output's data, whose covariance is a sum of terms.

    Args:
        y: The `t` values, standardised. The parameter `skew` sets their warp.
        known_noise: Their noise variances, NaN where unknown.
        with_nugget: Whether the function may have a nugget.
        others: The terms besides those three.

    Attributes:
        optional: The parts that these data may or may not have, with their prices in nats.
        constant: How much of the constant mean each observation holds.
    """

    mean_variance = priors.MEAN_VARIANCE

    def __init__(
        self,
        function: FunctionTerm,
        y: np.ndarray,
        known_noise: np.ndarray,
        with_nugget: bool = False,
        others: Sequence[CovarianceTerm] = (),
    ) -> None:
        self.function, self.with_nugget, self.others = function, with_nugget, others
        self.sources = next((own for own in others if isinstance(own, SourcesTerm)), None)
        self._replicates = function.pairs[~function.squares.any(0)]
        self._observe(y, known_noise)
        self.constant = np.ones(len(y))
        parameters = {name: own for term in self.terms for name, own in term.parameters.items()}
        self.layout = Layout(parameters | {"skew": Parameter(0.0, 0, math.log(101))})
        self.optional = {name: own for term in self.terms for name, own in term.optional.items()}

    def with_values(self, y: np.ndarray, known_noise: np.ndarray) -> Evidence:
        """Return the objective for other values at the same inputs, with the same parameters."""
        other = copy(self)
        other._observe(y, known_noise)
        return other

    def _observe(self, y: np.ndarray, known_noise: np.ndarray) -> None:
        self.y, self.noise = y, NoiseTerm(known_noise)
        nugget = [NuggetTerm(self._replicates, self.noise.is_learnt)] * self.with_nugget
        self.terms = [self.function, self.noise, *nugget, *self.others]
        # A warp would distort known noise, and ties at the anchor would reward it without end.
        is_enough = len(y) >= (_LEAST_WITH_SOURCES if self.sources else _LEAST_TO_WARP)
        self.can_warp = is_enough and y.std() > 0 and not self.noise.known.any()
        # Where the values follow another source along a curve, the warp may straighten that.
        bend = self.sources.curvature(y) if self.sources and is_enough else None
        self.anchor = float(y.min() if (np.mean(y**3) if bend is None else bend) >= 0 else y.max())
        self.untied = int((np.abs(y - self.anchor) > 1e-9).sum())

    def start(self, white: float) -> np.ndarray:
        """Return a `theta` to climb from, with about that variance in the white terms."""
        changes = dict.fromkeys(("noise", "nugget"), math.log(white))
        loadings = {"loadings": self.sources.first_loadings(self.y)} if self.sources else {}
        return self.layout.plus(self.layout.start, changes, loadings)

    @property
    def bounds(self) -> np.ndarray:
        """The least and the greatest value of each hyperparameter, `p x 2`."""
        bounds = self.layout.bounds.copy()
        bounds[self.layout.places["skew"]] *= self.can_warp
        return bounds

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

    def mean(self, values: Values, structure: Structure) -> np.ndarray | float:
        """Return the prior mean of the warped values, less its constant."""
        return sum(term.mean(values, structure) for term in self.others)

    def _residuals(
        self, values: Values, structure: Structure, nudge: float = 0.0
    ) -> tuple[np.ndarray, float, Warp | None]:
        """Return the warped values less that mean, the log Jacobian, and the warp."""
        z, jacobian, warp = self.y, 0.0, None
        if self.can_warp:
            z, jacobian, warp = warped(self.y, self.anchor, self.untied, values["skew"] + nudge)
        return z - self.mean(values, structure), jacobian, warp

    def _covariance(self, values: Values, structure: Structure) -> tuple[np.ndarray, list[Slopes]]:
        """Return the upper triangle of the values' covariance, and each term's chain rule."""
        matrix = np.full((len(self.y), len(self.y)), self.mean_variance)
        rules = [own for term in self.terms if (own := term.add(matrix, values, structure))]
        return matrix, rules

    def _factor(self, values: Values, structure: Structure) -> tuple[np.ndarray, list[Slopes]]:
        """Return the same with its Cholesky factor."""
        matrix, rules = self._covariance(values, structure)
        factor, failed = dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        return factor, rules

    def _solved(self, theta: np.ndarray, structure: Structure) -> tuple[np.ndarray, np.ndarray]:
        """Return that factor, and the residuals."""
        values = self.layout.named(theta)
        return self._factor(values, structure)[0], self._residuals(values, structure)[0]

    def prior_covariance(self, fit: Fit) -> np.ndarray:
        """Return the covariance of the observations without their white noise."""
        values = self.layout.named(fit.theta)
        factor = np.tril(self._factor(values, fit.structure)[0])
        return factor @ factor.T - np.diag(self.noise.variances(values))

    def leave_one_out(self, fit: Fit) -> np.ndarray:
        """Return how many standard deviations each value lies from what the others predict."""
        factor, z = self._solved(fit.theta, fit.structure)
        return dpotrs(factor, z, lower=True)[0] / np.sqrt(dpotri(factor, lower=True)[0].diagonal())

    def sequential_scores(self, fit: Fit) -> np.ndarray:
        """Return the log density of each warped value given those before it, less a constant."""
        return _scores(*self._solved(fit.theta, fit.structure))

    def log_density(self, fit: Fit, rows: np.ndarray) -> float:
        """Return that of the marked warped values given the others, less a constant for each."""
        factor, z = self._solved(fit.theta, fit.structure)
        order = rows.argsort(kind="stable")
        # That of the rows in this order:
        factor = np.transpose(np.linalg.qr(np.tril(factor)[order].T, mode="r"))
        return float(_scores(factor, z[order])[rows[order]].sum())

    def rescaled(self, fit: Fit, times: float) -> Fit:
        """Return the fit with the function's variances so many `times` what suits the data."""
        theta, names = fit.theta, ("variance", "nugget", "main_variance")
        for _ in range(2):  # the mean's variance and the noise stay, so one round is not exact
            factor, z = Evidence._solved(self, theta, fit.structure)
            misfit = z.dot(dpotrs(factor, z, lower=True)[0]) / len(z)
            theta = self.layout.plus(theta, dict.fromkeys(names, math.log(max(misfit, 1e-3))))
        theta = self.layout.plus(theta, dict.fromkeys(names, math.log(times)))
        return Fit(fit.structure, theta, self.value(theta, fit.structure))

    def prior(self, values: Values, structure: Structure) -> tuple[float, list[Values]]:
        """Return the negative log prior, and each term's slopes of it."""
        penalties, slopes = zip(*(own.prior(values, structure) for own in self.terms), strict=True)
        rate = priors.SKEW_RATE
        return sum(penalties) + rate * values["skew"], [*slopes, {"skew": rate}]

    def value(self, theta: np.ndarray, structure: Structure) -> float:
        """Return the negative log posterior."""
        values = self.layout.named(theta)
        (factor, _), (z, jacobian, _) = (
            self._factor(values, structure),
            self._residuals(values, structure),
        )
        misfit = z.dot(dpotrs(factor, z, lower=True)[0]) / 2 + np.log(factor.diagonal()).sum()
        return float(misfit - jacobian + self.prior(values, structure)[0])

    def loss(self, theta: np.ndarray, structure: Structure) -> tuple[float, np.ndarray]:
        """Return the negative log posterior and its gradient."""
        values = self.layout.named(theta)
        factor, rules = self._factor(values, structure)
        z, jacobian, _ = self._residuals(values, structure)
        alpha = dpotrs(factor, z, lower=True)[0]
        value = z.dot(alpha) / 2 + np.log(factor.diagonal()).sum() - jacobian
        pairs = dpotri(factor, lower=True)[0].T - np.outer(alpha, alpha)
        sensitivity = Sensitivity(pairs, pairs.diagonal() / 2, alpha)
        penalty, slopes = self.prior(values, structure)
        slopes += [rule(sensitivity) for rule in rules]
        if self.can_warp:  # the warp costs no factorisation, so a difference is cheap
            moved, moved_jacobian, _ = self._residuals(values, structure, 1e-6)
            slopes.append({"skew": (alpha.dot(moved - z) - moved_jacobian + jacobian) / 1e-6})
        return value + penalty, self.layout.plus(np.zeros(len(theta)), *slopes)

    def natural(self, fit: Fit) -> Hyperparameters:
        """Name a fit's parameters, and estimate the constant mean under it."""
        values = self.layout.named(fit.theta)
        is_straight = values["skew"] <= _NO_SKEW
        z, _, warp = self._residuals(values, fit.structure, -values["skew"] * is_straight)
        factor, _ = self._factor(values, fit.structure)
        weights = self.mean_variance * dpotrs(factor, self.constant, lower=True)[0]
        mean, variance = (
            float(weights @ z),
            self.mean_variance * max(1 - (weights * self.constant).sum(), 0),
        )
        return Hyperparameters(fit.structure, values, mean, variance, None if is_straight else warp)


def _scores(factor: np.ndarray, z: np.ndarray) -> np.ndarray:
    errors = solve_triangular(factor, z, lower=True)
    return -np.square(errors) / 2 - np.log(np.abs(factor.diagonal()))
