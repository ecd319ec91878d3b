"""The fit of one output to its ordinary values, and the members that are drawn from it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from botorch.models.transforms.outcome import OutcomeTransform
from torch import Tensor

from botorch_bax.models import priors
from botorch_bax.models.auxiliary import AuxiliarySources
from botorch_bax.models.auxiliary_evidence import AuxiliaryEvidence
from botorch_bax.models.censoring import PseudoObservations, first_pseudo_observations, propagate
from botorch_bax.models.draws import draw_fit, inflated_fits
from botorch_bax.models.evidence import Evidence
from botorch_bax.models.hyperparameters import Fit, Hyperparameters
from botorch_bax.models.kernel_choice import KernelChoice, KernelFit, prior_kind
from botorch_bax.models.outcomes import distance_to_levels, find_limits
from botorch_bax.models.spec import MemberSpec, noise_floor
from botorch_bax.posterior.transforms import Bounded, Chance, Rescale, SinhWarp
from botorch_bax.space.input_transforms import InputScaling, part_distances
from botorch_bax.utils.sizes import FIT_ROWS

_STEP_WIDTH = 0.01  # a repeatable pass or fail goes from 0 to 1 over this much of the latent value
_EDGE_NOISE = 1e-3  # the least noise at a limit, without which the propagation is unstable
_CHANCE_NOISE = 2.0  # a Gaussian measurement with this noise says about as much as a yes or no
_ROUNDS = 8


class Inputs(NamedTuple):
    """How the default model sees the inputs.

    Attributes:
        transforms: As `Domain.transforms` returns them.
        groups: For each column of a view's cube, the index of its length scale.
        categorical: For each length scale, whether it belongs to a category or another metric.
        with_nugget: Whether the function may have a white term of its own.
    """

    transforms: list[InputScaling]
    groups: np.ndarray
    categorical: np.ndarray
    with_nugget: bool


@dataclass(frozen=True)
class OutputData:
    """One output's values, their noise variances (NaN if unknown), and the levels that matter."""

    X: Tensor
    y: np.ndarray
    variances: np.ndarray
    noisy: bool
    levels: np.ndarray

    def take(self, mask: np.ndarray) -> OutputData:
        X = self.X[self.X.new_tensor(mask).bool()]
        return replace(self, X=X, y=self.y[mask], variances=self.variances[mask])


class OutputFit:
    """Fits the kinds of kernel to a series, starting from where `choice` stands.

    Attributes:
        y: The values, standardised; at a floor or a ceiling, that limit.
        known: Their noise variances, NaN where unknown.
        sides: Where they only say on which side of `y` the function lies.
        gap: How far they are from the nearest level, if none has been crossed.
        rows: The observations that the hyperparameters are fitted on.
    """

    def __init__(
        self,
        series: OutputData,
        inputs: Inputs,
        choice: KernelChoice,
        auxiliary: AuxiliarySources | None = None,
    ) -> None:
        self.series, self.inputs = series, inputs
        self.limits = find_limits(series.y, series.levels)
        self.gap = distance_to_levels(series.y, series.levels)
        self.is_constant = np.ptp(series.y) <= 1e-13 * np.abs(series.y).max()
        self.sides = self.limits.sides(series.y) * (not self.is_constant)
        self._standardise()
        self.rows = np.sort(np.random.default_rng(0).permutation(len(self.y))[:FIT_ROWS])
        self.predictions = None
        if auxiliary and auxiliary.fitted and not (self.sides.any() and len(self.y) > FIT_ROWS):
            self.predictions = auxiliary.predictions(series.X[self.rows])
        self.transforms = [self._evidence(transform) for transform in inputs.transforms]
        if self.is_constant:
            self.kinds = [prior_kind(self.transforms[0])]
        elif self.sides.any():
            self.kinds = self._fit_censored(choice)
        else:
            self.kinds = choice.fit(self.transforms, len(self.y))

    def _standardise(self) -> None:
        y, variances = self.series.y, self.series.variances
        if self.limits.pass_fail:  # the latent function changes its sign
            self.centre, self.spread, self.y = 0.5, 1 / _STEP_WIDTH, np.zeros_like(y)
            self.known = np.full_like(y, 1.0 if self.series.noisy else 0.0)
            return
        self.centre, self.spread = float(y.mean()), float(y.std(ddof=int(len(y) > 1)))
        if self.is_constant:  # a level, or else the value's size, is the only hint of scale
            self.centre = float(y[0])
            self.spread = self.gap / priors.UNREACHED_DEVIATIONS or abs(self.centre) or 1.0
        self.spread = max(self.spread, math.sqrt(np.nan_to_num(variances).min()))
        self.y, self.known = (y - self.centre) / self.spread, variances / self.spread**2

    def _evidence(self, transform: InputScaling) -> Evidence:
        _, groups, categorical, with_nugget = self.inputs
        rows, Z = self.rows, transform.transform(self.series.X)[self.rows]
        cube, others = Z[:, : len(groups)].cpu().numpy(), part_distances(transform, Z, Z)
        distances = [matrix.cpu().numpy() for matrix in others]
        parts = cube, groups, categorical, self.y[rows], self.known[rows], with_nugget, distances
        return (
            Evidence(*parts)
            if self.predictions is None
            else AuxiliaryEvidence(self.predictions, *parts)
        )

    def _fit_censored(self, choice: KernelChoice) -> list[KernelFit]:
        """Fit the kernel to stand-ins, and the stand-ins to the kernel, in turn."""
        y, known, sides = (part[self.rows] for part in (self.y, self.known, self.sides))
        pseudo = first_pseudo_observations(y, known, sides)
        kinds = choice.kinds or [prior_kind(self.transforms[0])]
        for _ in range(1 if choice.kinds else 2):
            fit = kinds[0].fit
            pseudo = self._propagate(self.transforms[fit.structure.transform], fit, pseudo)
            noise = np.where(sides != 0, pseudo.noise, known)
            self.transforms = [
                evidence.with_values(pseudo.y, noise) for evidence in self.transforms
            ]
            kinds = choice.fit(self.transforms, len(self.y))
        self._pseudo = pseudo
        if len(self.rows) < len(self.y):
            self._pseudo = self._propagate_all(kinds[0].fit)
        return kinds

    def _propagate(
        self, evidence: Evidence, fit: Fit, start: PseudoObservations
    ) -> PseudoObservations:
        """Return the stand-ins of the fitted rows under one kernel."""
        y, known, sides = (part[self.rows] for part in (self.y, self.known, self.sides))
        noise = np.maximum(evidence.with_values(y, known).noise(fit.theta), _EDGE_NOISE * sides**2)
        evidence = evidence.with_values(start.y, np.where(sides != 0, start.noise, known))
        mean = evidence.auxiliary_mean(fit.theta, fit.structure)
        start = start._replace(y=start.y - mean)
        found = propagate(evidence.prior_covariance(fit), y - mean, noise, sides, start, _ROUNDS)
        return found._replace(y=found.y + mean)

    def _propagate_all(self, fit: Fit) -> PseudoObservations:
        """Return those of all rows, which are too many for the evidence's table of pairs."""
        hyper = self.transforms[fit.structure.transform].natural(fit)
        spec = self._assemble(hyper, fit.structure.nu, fit.structure.transform, None)
        (gp,) = spec.member(1.0).gps
        prior = gp.kernel(gp.train_Z, gp.train_Z).cpu().numpy() + priors.MEAN_VARIANCE
        noise = np.maximum(spec.noise.cpu().numpy(), _EDGE_NOISE * self.sides**2)
        start = first_pseudo_observations(self.y, noise, self.sides)
        return propagate(prior, self.y, noise, self.sides, start, _ROUNDS)

    def best(self) -> MemberSpec:
        """Return the single best member."""
        return self._prior_member(0.0) if self.is_constant else self._spec(self.kinds[0].fit, 0.0)

    def draw(self, count: int, rng: np.random.Generator, with_inflated: bool) -> list[MemberSpec]:
        """Return members of equal weight.

        Most are pairs of opposite draws, of kinds chosen by weight. The others are the surprises
        that an unreached level calls for, and if `with_inflated` the doubters.
        """
        if self.is_constant or self.gap > self.spread / 2:
            from_prior = count if self.is_constant else math.ceil(count * priors.UNREACHED_WEIGHT)
            stretches = np.linspace(-0.6, 0.6, from_prior) * (from_prior > 1)
            others = [self._prior_member(stretch) for stretch in stretches]
        elif count == 1:
            return [self.best()]
        else:
            others = self._inflated_members(count, rng) if with_inflated and count > 2 else []
        specs, pairs = [], math.ceil((count - len(others)) / 2)
        weights = np.cumsum([kind.weight for kind in self.kinds])
        for mark in (np.arange(pairs) + rng.uniform()) / max(pairs, 1) * weights[-1]:
            fit, root, _ = self.kinds[weights.searchsorted(mark)]
            normal, offset = rng.normal(size=root.shape[1]), rng.normal()
            for sign in (1, -1):
                drawn = draw_fit(self.transforms[fit.structure.transform], fit, root, sign * normal)
                specs.append(self._spec(drawn, sign * offset))
        return specs[: count - len(others)] + others

    def _inflated_members(self, count: int, rng: np.random.Generator) -> list[MemberSpec]:
        """Return the doubters' part of `count` members, as nearly as whole numbers allow."""
        best, due = self.kinds[0].fit, 0.0
        specs: list[MemberSpec] = []
        for fit, weight in inflated_fits(self.transforms[best.structure.transform], best):
            due += count * weight
            specs += [self._spec(fit, rng.normal()) for _ in range(round(due) - len(specs))]
        return specs

    def _spec(self, fit: Fit, mean_offset: float) -> MemberSpec:
        """Make a member whose constant mean lies that many deviations from its best value."""
        evidence, pseudo = self.transforms[fit.structure.transform], None
        if self.sides.any():
            pseudo = self._pseudo
            if len(self.rows) == len(self.y):
                pseudo = self._propagate(evidence, fit, pseudo)
                noise = np.where(self.sides != 0, pseudo.noise, self.known)
                evidence = evidence.with_values(pseudo.y, noise)
        hyper = evidence.natural(fit)
        hyper = hyper._replace(mean=hyper.mean + mean_offset * math.sqrt(hyper.mean_variance))
        return self._assemble(hyper, fit.structure.nu, fit.structure.transform, pseudo)

    def _prior_member(self, log_stretch: float) -> MemberSpec:
        """Make a member that is not fitted: it varies enough to reach the level somewhere."""
        typical = np.exp(self.transforms[0].centre + log_stretch) * priors.UNREACHED_LENGTHSCALE
        variance = max(self.gap / self.spread / priors.UNREACHED_DEVIATIONS, 1.0) ** 2
        nugget = 0.02 * variance * self.inputs.with_nugget
        noise = 0.1 if self.series.noisy else 1e-6
        hyper = Hyperparameters(typical, variance, noise, nugget, 0, 1, 0, 0, 0, math.inf, 0, 1)
        return self._assemble(hyper, 1.5, 0, None)

    def _assemble(
        self, hyper: Hyperparameters, nu: float, transform: int, pseudo: PseudoObservations | None
    ) -> MemberSpec:
        X, outputs = self.series.X, self._outcome_transform(hyper)
        noise = np.where(np.isnan(self.known), hyper.noise, self.known) + noise_floor(hyper)
        new_noise = _CHANCE_NOISE if isinstance(outputs, Chance) else float(noise.mean())
        latent = outputs.forward(X.new_tensor(self.series.y))[0]
        if pseudo is not None:
            latent, noise = X.new_tensor(pseudo.y), pseudo.noise + noise_floor(hyper)
        learnt = pseudo is None and bool(np.isnan(self.known).all())
        seen = self.inputs.transforms[transform], self.inputs.groups
        return MemberSpec(
            hyper, nu, *seen, outputs, X, latent, X.new_tensor(noise), new_noise, learnt
        )

    def _outcome_transform(self, hyper: Hyperparameters) -> OutcomeTransform:
        if self.limits.pass_fail and self.series.noisy:
            return Chance()
        inner: OutcomeTransform = Rescale(self.centre, self.spread)
        if math.isfinite(hyper.width):
            anchor, width = self.centre + self.spread * hyper.anchor, self.spread * hyper.width
            inner = SinhWarp(anchor, width, hyper.offset, hyper.gain)
        floor, ceiling, _ = self.limits
        is_open = math.isinf(floor) and math.isinf(ceiling)
        return inner if is_open else Bounded(inner, floor, ceiling)
