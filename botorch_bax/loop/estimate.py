"""The answer that a model gives, and how sure it is."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_bax._labels import read_points
from botorch_bax._limits import MAX_PAIRWISE_SAMPLES, check_size
from botorch_bax._options import as_count
from botorch_bax._progress import stage
from botorch_bax._random import resolve_seed
from botorch_bax._types import Output, Points
from botorch_bax.algorithms import Algorithm, LevelSet, Probability
from botorch_bax.algorithms.base import check_dimension, labels_of, traits_of, with_points
from botorch_bax.algorithms.outputs import as_numbers
from botorch_bax.algorithms.traits import probabilities
from botorch_bax.algorithms.virtual_objective import members_of
from botorch_bax.loop.methods import default_samples
from botorch_bax.posterior.measured import completed
from botorch_bax.posterior.mixture import FrozenModel
from botorch_bax.posterior.model import freeze_for
from botorch_bax.posterior.samples import posterior_mean
from botorch_bax.posterior.screening import Sampler

_PROBES, _PROBE_SAMPLES = 4_096, 512


@dataclass(frozen=True)
class Estimate:
    """What a model says about an algorithm's output.

    Attributes:
        output: The best single answer.
        samples: Draws from the posterior over answers.
        probabilities: For sets, the chance that each candidate, edge or setting belongs.
        expected_error: The mean distance from `output` to the samples, in the algorithm's distance.
        interval: For numbers, the lower and upper end of the central 90% of the samples.
    """

    output: Output
    samples: list[Output] = field(repr=False)
    probabilities: Tensor | None = field(repr=False)
    expected_error: float
    interval: Tensor | None

    def probability_at(self, X: Points) -> Tensor:
        """Return the chance that each of any `n x d` points is within a level set's limits."""
        if "_origin" not in vars(self):
            raise ValueError(
                "probability_at is for a LevelSet or a Probability, and needs the model, which "
                "a pickled estimate does not hold."
            )
        frozen, algorithm, seed = vars(self)["_origin"]
        known = labels_of(algorithm)
        points, labels = read_points(X, "X", known)
        if known and labels and any(len(labels.texts[i]) > len(t) for i, t in known.texts.items()):
            raise ValueError("X holds texts that none of the candidates has.")
        check_dimension(algorithm, points.shape[1], "X")
        chances = []
        for part in points.to(frozen.device).split(_PROBES):
            there = with_points(algorithm, part)
            executions = Sampler(frozen, there).run(_PROBE_SAMPLES, seed).executions
            chances.append(probabilities(cast(Tensor, traits_of(there).members(executions))))
        return torch.cat(chances)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_origin"}


def estimate_output(
    model: Model, algorithm: Algorithm, num_samples: int | None = None, seed: int | None = None
) -> Estimate:
    """Run an algorithm on posterior samples, and sum up its outputs.

    Args:
        model: A fitted model. For an Ax client or experiment, see `botorch_bax.ax`.
        algorithm: The algorithm whose output is wanted.
        num_samples: How many samples. The default is 64, or up to 512 for small candidate sets.
        seed: Fixes the samples. None draws fresh ones.
    """
    if type(model).__module__.startswith("ax."):
        raise TypeError("For an Ax client or experiment, use botorch_bax.ax.estimate_output.")
    return estimate_from(freeze_for(model, algorithm), algorithm, num_samples, seed)


@torch.no_grad()
@stage("Estimating the answer")
def estimate_from(
    frozen: FrozenModel, algorithm: Algorithm, num_samples: int | None, seed: int | None
) -> Estimate:
    """Do the same on a snapshot."""
    count = default_samples(algorithm) if num_samples is None else num_samples
    check_size(as_count(count, "num_samples"), MAX_PAIRWISE_SAMPLES, "num_samples", "lower it")
    seed = resolve_seed(seed)
    executions = Sampler(frozen, algorithm).run(count, seed).executions
    output, errors = traits_of(algorithm).best_answer(executions, completed(posterior_mean(frozen)))
    outputs, error = [execution.output for execution in executions], float(errors.mean())
    members = members_of(algorithm, executions)
    is_number = members is None or isinstance(algorithm, Probability)
    interval = _interval(output, outputs, frozen.device) if is_number else None
    chances = None if members is None else probabilities(members)
    estimate = Estimate(output, outputs, chances, error, interval)
    if isinstance(algorithm, LevelSet):
        vars(estimate)["_origin"] = frozen, algorithm, seed  # no field, so no part of the value
    return estimate


def _interval(output: Output, samples: list[Output], device: torch.device) -> Tensor | None:
    """Return the 5% and 95% points of the samples that have the answer's shape."""
    answer = as_numbers(output)
    if answer is None:
        return None
    alike = [v for v in map(as_numbers, samples) if v is not None and v.shape == answer.shape]
    if not answer.size:
        return torch.tensor(np.stack([answer, answer]), device=device)
    # Weibull's positions make the interval hold a further draw nine times in ten.
    return torch.tensor(np.quantile(alike, [0.05, 0.95], axis=0, method="weibull"), device=device)
