"""EIG for the algorithm output, by approximate Bayesian computation.

Neiswanger, Wang and Ermon, "Bayesian Algorithm Execution", ICML 2021, section 3.2.
"""

from __future__ import annotations

from collections.abc import Callable

import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_bax.acquisition.balls import BallTerm, abc_balls, tight_balls
from botorch_bax.acquisition.base import BaxAcquisition
from botorch_bax.acquisition.score import Score
from botorch_bax.algorithms import Algorithm, Execution
from botorch_bax.algorithms.base import traits_of
from botorch_bax.algorithms.distances import pairwise
from botorch_bax.algorithms.execution import all_pinned_points
from botorch_bax.posterior.conditioning.conditioned import ROUTES, condition_member
from botorch_bax.posterior.conditioning.paths import merge_paths
from botorch_bax.posterior.mixture import Share
from botorch_bax.posterior.sampling.functions import ModelFunctions
from botorch_bax.posterior.sampling.screening import Runs
from botorch_bax.posterior.units import Affine, ModuleOutputs
from botorch_bax.utils.options import as_count, check_choice
from botorch_bax.utils.sizes import MAX_PAIRWISE_SAMPLES, check_size
from botorch_bax.utils.types import Output


class qOutputEIG(BaxAcquisition):
    """Information, in nats, about the algorithm's output itself.

    Samples with nearly the same output form a ball, and `y` given that output is the mixture
    of their Gaussians. Only with `given="path"` does the score tend to that information as the
    samples grow; see docs/methods.md. The first six arguments are those of `qSubseqEIG`.

    Args:
        distance: Compares two outputs. The default is the algorithm's.
        entropy: `"moment"` takes the entropy of the Gaussian with the mixture's mean and
            covariance. `"mixture"` is the paper's Monte Carlo estimate.
        min_ball_size: How many other samples a ball holds at least. The default is 1; given the
            path it is 30, or a third of the samples if that is less. In a mixture, balls form
            within each member, and shrink with its share of the samples.
        given: With `"subsequence"`, each Gaussian is conditioned on its sample's subsequence,
            and a ball holds that sample and its nearest. `"path"` is the paper's definition:
            whole paths, and one radius for balls that leave out their own sample. A long path
            leaves so little variance that this score is mostly sampling noise. `"auto"` is
            `"subsequence"`, but for a `LevelSet`, whose members say no more than the others.
    """

    _bundle = 16
    _screens = False

    def __init__(
        self,
        model: Model,
        algorithm: Algorithm,
        num_samples: int = 64,
        seed: int | None = None,
        X_pending: Tensor | None = None,
        conditioning: str = "auto",
        *,
        distance: Callable[[Output, Output], float] | None = None,
        entropy: str = "moment",
        min_ball_size: int | None = None,
        given: str = "auto",
    ) -> None:
        check_choice(conditioning, "conditioning", ROUTES)
        check_choice(entropy, "entropy", ("moment", "mixture"))
        check_choice(given, "given", ("auto", "subsequence", "path"))
        self._whole = given == "path" or (given == "auto" and traits_of(algorithm).pointwise)
        others = as_count(num_samples, "num_samples", 2) - 1
        check_size(num_samples, MAX_PAIRWISE_SAMPLES, "num_samples", "lower it")
        if min_ball_size is None:
            min_ball_size = min(30, max(others // 3, min(others, 2))) if self._whole else 1
        if as_count(min_ball_size, "min_ball_size") > others:
            raise ValueError(
                f"min_ball_size={min_ball_size} needs more than num_samples={num_samples}."
            )
        self._options = conditioning, distance, entropy, min_ball_size
        super().__init__(model, algorithm, num_samples, seed, X_pending)

    def _build_score(self, runs: Runs) -> Score:
        conditioning, distance, entropy, min_ball_size = self._options
        del self._options  # a distance need not be picklable
        executions, latents = self.executions, self._latent_values(runs.f, runs.whole is not runs.f)
        if distance is None:
            distances = traits_of(self.algorithm).distances(executions)
        else:
            distances = pairwise(distance, [e.output for e in executions], self._frozen.device)
        terms, shares = [], runs.shares
        for samples, indices in _by_members(shares, len(executions)):
            own = [executions[sample] for sample in samples]
            conditioned = []
            for index in indices:
                share = shares[index]
                values = dict(zip(share.samples, latents[index], strict=True))
                paths = merge_paths(self._points(own), [values[sample] for sample in samples])
                conditioned += condition_member(share, paths, conditioning)
            rows = torch.tensor(samples, device=distances.device)
            size = max(min_ball_size * len(own) // len(executions), min(min_ball_size, 2))
            form_balls = abc_balls if self._whole else tight_balls
            balls = form_balls(distances[rows[:, None], rows], min(size, len(own) - 1))
            weight = len(own) / len(executions)
            terms.append(BallTerm(conditioned, balls, entropy, weight, self._seed))
        is_costly = any(part.is_costly for term in terms for part in term.conditioned)
        return Score(terms, terms[0].sketches if is_costly or self._frozen.is_mixture else None)

    def _latent_values(self, f: ModelFunctions, altered: bool) -> dict[int, list[Tensor]]:
        """Take the values back to latent units, or where that would lose some, draw them again."""
        latents = {}
        for index, draw in enumerate(f.draws):
            columns, units = draw.share.columns, draw.share.member.units
            own = [self.executions[sample] for sample in draw.share.samples]
            if altered or not isinstance(units, Affine | ModuleOutputs):
                latents[index] = draw.latent_on_paths(self._points(own))
            else:
                empty = own[0].X.new_zeros(0, columns.stop - columns.start)
                values = [e.Y if self._whole else e.Y[e.subsequence] for e in own]
                pairs = zip(self._points(own), values, strict=True)
                latents[index] = [units(Y[:, columns], X) if len(X) else empty for X, Y in pairs]
        return latents

    def _points(self, executions: list[Execution]) -> list[Tensor]:
        return [e.X for e in executions] if self._whole else all_pinned_points(executions)


def _by_members(shares: list[Share], num_samples: int) -> list[tuple[list[int], tuple[int, ...]]]:
    """Group the samples that come from the same member of every block."""
    owners: list[tuple[int, ...]] = [()] * num_samples
    for index, share in enumerate(shares):
        for sample in share.samples:
            owners[sample] += (index,)
    return [
        ([s for s, own in enumerate(owners) if own == key], key) for key in dict.fromkeys(owners)
    ]
