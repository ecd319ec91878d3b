"""The fit of one output to its ordinary values, and the member that each kernel gives."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from botorch_bax.models import priors
from botorch_bax.models.auxiliary import AuxiliarySources
from botorch_bax.models.evidence import Evidence
from botorch_bax.models.gradients import GradientEvidence, ObservedDerivatives
from botorch_bax.models.hyperparameters import Fit, Hyperparameters, Structure
from botorch_bax.models.inducing import LowRankPrior
from botorch_bax.models.kernel_choice import ROUGH, KernelChoice, KernelFit, prior_kind
from botorch_bax.models.output_data import OutputData
from botorch_bax.models.spec import MemberSpec, encoder
from botorch_bax.models.terms.base import CovarianceTerm
from botorch_bax.models.terms.function import Distances, FunctionTerm
from botorch_bax.models.terms.white import NoiseTerm, NuggetTerm, noise_floor
from botorch_bax.models.track_record import EARLIER_SHARE, LEAST_EARLIER, inflated_weights
from botorch_bax.outcomes.expectation_propagation import (
    PseudoObservations,
    Solver,
    propagate,
    solve_exactly,
)
from botorch_bax.outcomes.guesses import likelihood_of
from botorch_bax.outcomes.kinds.number import LEVEL_DEVIATIONS
from botorch_bax.outcomes.values import FilledOutcome
from botorch_bax.space.input_transforms import InputScaling
from botorch_bax.utils.sizes import FIT_ROWS


class Inputs(NamedTuple):
    """How the default model sees the inputs.

    Attributes:
        transforms: As `Domain.transforms` returns them.
        distances: How the kernel measures after each of them.
        with_nugget: Whether the function may have a white term of its own.
        relevant: Those of very many columns that have been given a length scale of their own.
        nugget_in_answers: Whether it has one only in the members that give answers.
    """

    transforms: list[InputScaling]
    distances: list[Distances]
    with_nugget: bool
    relevant: tuple[int, ...] = ()
    nugget_in_answers: bool = False


class OutputFit:
    """Fits the kinds of kernel to one output's data, starting from where `choice` stands.

    Attributes:
        rows: The observations that the hyperparameters are fitted on.
        evidence: Their marginal likelihood under each input transform.
        fits: The kinds of kernel that explain them, the best first.
    """

    def __init__(
        self,
        data: OutputData,
        inputs: Inputs,
        choice: KernelChoice,
        auxiliary: AuxiliarySources | None = None,
    ) -> None:
        self.data, self.inputs, size = data, inputs, len(data.y)
        self.likelihood = likelihood_of(data)
        self.is_gaussian = not self.likelihood.non_gaussian.any()
        self.rows = np.sort(np.random.default_rng(0).permutation(size)[:FIT_ROWS])
        self._sources = None
        if auxiliary and auxiliary.fitted and (self.is_gaussian or size <= FIT_ROWS):
            self._sources = auxiliary.term(data.X[self.rows])
        self._latent_inputs = [encoder(own)(data.X) for own in inputs.transforms]
        self._derivatives = [
            ObservedDerivatives.of(data, self.likelihood, own) for own in inputs.transforms
        ]
        self.evidence = list(map(self._evidence, range(len(inputs.transforms))))
        if data.is_constant:
            self.fits = [prior_kind(self.evidence[0])]
        elif self.is_gaussian:
            self.fits = choice.fit(self.evidence)
        else:
            self.fits = self._fit_by_propagation(choice)

    def _evidence(self, transform: int, among: Any = slice(None)) -> Evidence:
        """Return the evidence of the fitted rows, or of some of them."""
        rows, likelihood = self.rows[among], self.likelihood
        function = FunctionTerm(
            self._latent_inputs[transform][rows], self.inputs.distances[transform]
        )
        others: list[CovarianceTerm] = [*self.data.circumstances.take(rows).terms()]
        others += [self._sources.take(among)] if self._sources else []
        values = likelihood.y[rows], likelihood.known[rows]
        if (derivatives := self._derivatives[transform]) is None:
            return Evidence(function, *values, self.inputs.with_nugget, others)
        given = derivatives.among(rows), self._latent_inputs[transform][rows]
        return GradientEvidence(
            *given, function, *values, self.inputs.with_nugget, others, self.data.noisy
        )

    def check_gradients(self) -> None:
        """Raise if they plainly contradict the values."""
        best = self.fits[0].fit
        if isinstance(evidence := self.evidence[best.structure.transform], GradientEvidence):
            evidence.check(best, self.data.name)

    def _fit_by_propagation(self, choice: KernelChoice) -> list[KernelFit]:
        """Fit the kernel to pseudo-observations, and those to the kernel, in turn."""
        pseudo = PseudoObservations(*(part[self.rows] for part in self.likelihood.first_guess()))
        is_warm = choice.continues(self.evidence[0])
        fits = choice.fits if is_warm else [prior_kind(self.evidence[0])]
        for _ in range(1 if is_warm else 2):
            pseudo = self._propagate(fits[0].fit, pseudo)
            self.evidence = [self._given(evidence, pseudo) for evidence in self.evidence]
            fits = choice.fit(self.evidence)
        is_whole = len(self.rows) == len(self.data.y)
        self._pseudo = pseudo if is_whole else self._propagate_all(fits[0].fit)
        return fits

    def _given(self, evidence: Evidence, pseudo: PseudoObservations) -> Evidence:
        marked, known = self.likelihood.non_gaussian[self.rows], self.likelihood.known[self.rows]
        return evidence.with_values(pseudo.y, np.where(marked, pseudo.noise, known))

    def _propagate(self, fit: Fit, start: PseudoObservations) -> PseudoObservations:
        """Return the pseudo-observations of the fitted rows under one kernel."""
        evidence = self._given(self.evidence[fit.structure.transform], start)
        values = evidence.layout.named(fit.theta)
        noise = NoiseTerm(self.likelihood.known[self.rows]).variances(values)
        mean = evidence.mean(values, fit.structure) + np.zeros_like(noise)
        solve = partial(solve_exactly, evidence.prior_covariance(fit))
        return self._run_propagation(self.rows, mean, solve, noise, start)

    def _propagate_all(self, fit: Fit) -> PseudoObservations:
        """Return those of all rows, which are too many for the evidence's table of pairs."""
        spec = self._plain_spec(fit)
        kernel, smooth, Z, noise = spec.kernel, spec.smooth, spec.Z, spec.noise.numpy()
        solve: Solver
        if spec.exact is None:
            prior = kernel(Z, Z).numpy() + priors.MEAN_VARIANCE
            solve = partial(
                solve_exactly, prior if spec.shared is None else prior + spec.shared.numpy()
            )
        else:
            solve = LowRankPrior(kernel, smooth, Z, priors.MEAN_VARIANCE).solve
        start = self.likelihood.first_guess()
        return self._run_propagation(np.arange(len(noise)), 0 * noise, solve, noise, start)

    def _plain_spec(self, fit: Fit, pseudo: PseudoObservations | None = None) -> MemberSpec:
        hyper = self.evidence[fit.structure.transform].natural(fit)
        return self._assemble(hyper, pseudo)

    @cached_property
    def _offsets(self) -> Tensor | None:
        """The errors that very many rows share, in latent units. All members take them as known."""
        spec = self._plain_spec(self.fits[0].fit, None if self.is_gaussian else self._pseudo)
        if not self.data.circumstances.fitted(spec.hyper):
            return None
        inverse = LowRankPrior(spec.kernel, spec.smooth, spec.Z, priors.MEAN_VARIANCE).inverse(
            spec.noise.numpy()
        )
        found = self.data.circumstances.estimated(spec.hyper, *inverse, spec.latent.numpy())
        return spec.X.new_tensor(found)

    def _run_propagation(
        self,
        rows: np.ndarray,
        mean: np.ndarray,
        solve: Solver,
        noise: np.ndarray,
        start: PseudoObservations,
    ) -> PseudoObservations:
        """Propagate among `rows`, where the function has that prior mean."""
        marked = self.likelihood.non_gaussian[rows]
        derivatives = partial(self.likelihood.derivatives, rows[marked], noise[marked])
        start = PseudoObservations(start.y - mean, np.where(marked, start.noise, noise))
        found = propagate(solve, start, marked, lambda m, v: derivatives(m + mean[marked], v))
        return found._replace(y=found.y + mean)

    def read_as(self, outcome: FilledOutcome) -> OutputFit | None:
        """Return this fit with another floor or ceiling, or None if that needs a fit of its own."""
        other = copy(self)
        other.data = replace(self.data, outcome=outcome)
        other.likelihood = likelihood_of(other.data)
        is_same = np.array_equal(other.likelihood.sides, self.likelihood.sides)
        return other if is_same and outcome.kind == self.data.outcome.kind else None

    def log_density(self, rows: np.ndarray) -> float:
        """Return the mean log density of the marked readings given the others, in their own units.

        It is that of the best kind of kernel, and lacks the constant that all Gaussians share.
        """
        fit, rows = self.fits[0].fit, rows[self.rows]
        if not rows.any():
            return 0.0
        evidence = self.evidence[fit.structure.transform]
        link, y = self.likelihood.link(evidence.natural(fit).warp), self.data.y[self.rows][rows]
        values = self.data.X.new_tensor(y)
        squared_slopes = link.unbounded().forward(values, torch.ones_like(values))[1]
        assert squared_slopes is not None
        return evidence.log_density(fit, rows) / len(y) + float(squared_slopes.log().mean()) / 2

    def chance_of(self, part: str) -> float:
        """Return the weight of the kinds of kernel that have an optional part."""
        return sum(kind.weight for kind in self.fits if part in kind.fit.structure.parts)

    def best(self) -> MemberSpec:
        """Return the single best member."""
        return self.prior_member(0.0) if self.data.is_constant else self.spec(self.fits[0].fit, 0.0)

    @cached_property
    def inflated_weights(self) -> np.ndarray:
        """The weight of each kind of inflated member, by this run's track record."""
        structure, count = self.fits[0].fit.structure, int(EARLIER_SHARE * len(self.rows))
        order = self.data.take(self.rows).sequence
        earlier = self._evidence_among(order[:count]) if count >= LEAST_EARLIER else None
        return inflated_weights(earlier, self._evidence_among(order), structure)

    def _evidence_among(self, rows: Any) -> Evidence:
        """Return the best kind's evidence of some of the fitted rows, on the scale of all."""
        transform = self.fits[0].fit.structure.transform
        whole = self.evidence[transform]
        known = np.where(whole.noise.unknown, np.nan, whole.noise.known)
        own = self._evidence(transform, rows).with_values(whole.y[rows], known[rows])
        own.anchor, own.can_warp = whole.anchor, own.can_warp and whole.can_warp
        return own

    def fitted_without(self, hidden: np.ndarray) -> MemberSpec:
        """Return a member of all the data, whose hyperparameters have not seen the marked rows."""
        evidence = self._evidence_among(~hidden[self.rows])
        return self.spec(evidence.maximize(self.fits[0].fit.structure, evidence.start(0.05)), 0.0)

    def spec(self, fit: Fit, mean_offset: float) -> MemberSpec:
        """Make a member whose constant mean lies that many deviations from its best value."""
        evidence, pseudo = self.evidence[fit.structure.transform], None
        if not self.is_gaussian:
            pseudo = self._pseudo
            if len(self.rows) == len(self.data.y):
                pseudo = self._propagate(fit, pseudo)
                evidence = self._given(evidence, pseudo)
        hyper = evidence.natural(fit)
        mean_offset *= np.sign((self.likelihood.y**3).sum()) or 1  # so mirrored values mirror it
        hyper = hyper._replace(mean=hyper.mean + mean_offset * math.sqrt(hyper.mean_variance))
        spec = self._assemble(hyper, pseudo)
        return spec if spec.exact is None else replace(spec, offsets=self._offsets)

    def prior_member(self, log_stretch: float) -> MemberSpec:
        """Make a member that is not fitted: it varies enough to reach the level somewhere."""
        variance = max(self.likelihood.gap / LEVEL_DEVIATIONS, 1.0) ** 2
        noise, evidence = 0.1 if self.data.noisy else 1e-6, self.evidence[0]
        values = evidence.layout.named(evidence.start(1.0))
        values["lengthscales"] += log_stretch + math.log(priors.UNREACHED_LENGTHSCALE)
        values |= {"variance": math.log(variance), "noise": math.log(noise)}
        values |= {"nugget": math.log(0.02 * variance)} if self.inputs.with_nugget else {}
        hyper = Hyperparameters(Structure(ROUGH), values)
        pseudo = self.likelihood.first_guess() if self._has_bounds else None
        if pseudo is not None:
            pseudo = pseudo._replace(noise=np.nan_to_num(pseudo.noise, nan=noise))
        return self._assemble(hyper, pseudo)

    @property
    def _has_bounds(self) -> bool:
        return bool(self.data.sides.any() or self.likelihood.non_gaussian.all())

    def _assemble(self, hyper: Hyperparameters, pseudo: PseudoObservations | None) -> MemberSpec:
        X, known = self.data.X, self.likelihood.known
        outputs = self.likelihood.link(hyper.warp)
        noise = np.where(np.isnan(known), hyper.variance("noise"), known) + noise_floor(hyper)
        new_noise = self.likelihood.new_noise(noise)
        latent = outputs.unbounded().forward(X.new_tensor(self.data.y))[0]
        if pseudo is not None:
            latent, noise = X.new_tensor(pseudo.y), pseudo.noise + noise_floor(hyper)
        learnt = pseudo is None and bool(np.isnan(known).all())
        structure = hyper.structure
        transform, Z = (
            self.inputs.transforms[structure.transform],
            self._latent_inputs[structure.transform],
        )
        smooth = self.evidence[structure.transform].function.kernel(hyper.values, structure, Z)
        spec = MemberSpec(
            hyper=hyper,
            transform=transform,
            kernel=NuggetTerm.added_to(smooth, hyper),
            smooth=smooth,
            outputs=outputs,
            X=X,
            Z=Z,
            latent=latent,
            noise=X.new_tensor(noise),
            new_noise=new_noise,
            learnt_noise=learnt,
        )
        if (derivatives := self._derivatives[structure.transform]) is not None:
            spec = replace(spec, derivatives=derivatives.for_member(hyper))
        if self.data.is_exact is not None:
            return replace(spec, exact=int(self.data.is_exact.sum()))
        shared = self.data.circumstances.covariance(hyper)
        return spec if shared is None else replace(spec, shared=X.new_tensor(shared))
