"""The answer that a model gives, and how sure it is."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_bax._checks import as_count
from botorch_bax._limits import MAX_PAIRWISE_SAMPLES, check_size
from botorch_bax._progress import stage
from botorch_bax._random import resolve_seed
from botorch_bax._types import Output
from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import (
    traits_of,
)
from botorch_bax.algorithms.distances import as_numbers
from botorch_bax.algorithms.traits import probabilities
from botorch_bax.loop.methods import default_samples
from botorch_bax.posterior.measured import completed
from botorch_bax.posterior.mixture import FrozenModel
from botorch_bax.posterior.model import freeze_for
from botorch_bax.posterior.samples import posterior_mean
from botorch_bax.posterior.screening import Sampler


@dataclass(frozen=True)
class Estimate:
    """What a model says about an algorithm's output.

    Attributes:
        output: The best single answer.
        samples: Draws from the posterior over answers.
        probabilities: For set-like outputs, the chance that each candidate or edge belongs.
        expected_error: The mean distance from `output` to the samples, in the algorithm's distance.
        interval: For numbers, the lower and upper end of the central 90% of the samples.
    """

    output: Output
    samples: list[Output] = field(repr=False)
    probabilities: Tensor | None = field(repr=False)
    expected_error: float
    interval: Tensor | None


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
    members = traits_of(algorithm).members(executions)
    if members is not None:
        return Estimate(output, outputs, probabilities(members), error, None)
    return Estimate(output, outputs, None, error, _interval(output, outputs, frozen.device))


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
