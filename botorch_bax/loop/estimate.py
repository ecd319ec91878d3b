"""The answer that a model gives, and how sure it is."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, cast

import pandas as pd
import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_bax.algorithms import Algorithm, Execution
from botorch_bax.algorithms.answers import counts_members, members_of
from botorch_bax.algorithms.base import (
    check_dimension,
    draws_points,
    is_program,
    labels_of,
    traits_of,
    with_points,
)
from botorch_bax.algorithms.numeric_outputs import Numbers
from botorch_bax.algorithms.output_kinds import Outputs, Parts, Sets
from botorch_bax.algorithms.outputs import as_numbers, on_cpu
from botorch_bax.algorithms.probability import with_sampling_error
from botorch_bax.algorithms.sample_count import default_samples
from botorch_bax.algorithms.spaces import needs_search
from botorch_bax.algorithms.traits import distances_to_outputs, output_kind, probabilities
from botorch_bax.algorithms.utility import has_utility
from botorch_bax.errors import BaxWarning
from botorch_bax.loop import caveats
from botorch_bax.loop.labelling import Labelling, like
from botorch_bax.loop.members import Members, members_in
from botorch_bax.loop.space_answers import answer_on_space
from botorch_bax.posterior.contenders import find_contenders, on_contenders
from botorch_bax.posterior.labels import label_chances, label_chances_at, label_codes
from botorch_bax.posterior.mixture import FrozenModel
from botorch_bax.posterior.reading.freeze import freeze_for
from botorch_bax.posterior.sampling.functions import posterior_mean
from botorch_bax.posterior.sampling.measured import completed
from botorch_bax.posterior.sampling.screening import Sampler
from botorch_bax.space.resolve import in_one_spelling
from botorch_bax.utils.labels import read_points
from botorch_bax.utils.options import as_count
from botorch_bax.utils.progress import stage
from botorch_bax.utils.randomness import resolve_seed
from botorch_bax.utils.sizes import MAX_PAIRWISE_SAMPLES, check_size
from botorch_bax.utils.types import Output, Points

_PROBES, _PROBE_SAMPLES = 4_096, 512


@dataclass(frozen=True)
class Estimate:
    """What a model says about an algorithm's output.

    Attributes:
        output: The best single answer.
        samples: Draws from the posterior over answers.
        probabilities: For sets, the chance that each candidate, edge or setting belongs, as a
            tensor. For sets of other items, a label or a whole number, a pandas Series by item.
            For each point's label, a DataFrame with a column for each label.
        expected_error: The mean distance from `output` to the samples, in the algorithm's distance.
        interval: For numbers, the lower and upper end of the central 90% of the samples, as a
            tensor. For a ranking, those of each item's place. If the output is a dict or a tuple
            of parts, this and `probabilities` are dicts by the part's name or position.
        error_bound: The distance from `output` that 95% of the samples keep within.
    """

    output: Output
    samples: list[Output] = field(repr=False)
    probabilities: Any = field(repr=False)
    expected_error: float
    interval: Any
    error_bound: float = math.nan

    @property
    def table(self) -> pd.DataFrame | None:
        """For a set of points: its members and then their contenders, with their inputs,
        `probability` and `in_answer`. The rows have the candidates' labels, or else the numbers
        that `output` holds. For each point's label: every point, with its `label` and the
        `probability` of that. None for any other output.
        """
        if (labelling := labelling_of(self)) is not None:
            return labelling.table()
        return None if (members := members_of_estimate(self)) is None else members.table()

    def probability_at(self, X: Points) -> Any:
        """Return the chance that each of any `n x d` points is within a level set's limits.

        If `f` gives labels, return a DataFrame with the chance of each.
        """
        if "_origin" not in vars(self):
            raise ValueError(
                "probability_at is for a LevelSet, a Probability or labels, and needs the model, "
                "which a pickled estimate does not hold."
            )
        frozen, algorithm, seed = vars(self)["_origin"]
        known = labels_of(algorithm)
        points, labels = read_points(X, "X", known)
        if known and labels and any(len(labels.texts[i]) > len(t) for i, t in known.texts.items()):
            raise ValueError("X holds texts that none of the candidates has.")
        check_dimension(algorithm, points.shape[1], "X")
        if frozen.labels:
            index = X.index if isinstance(X, pd.DataFrame) else None
            return label_chances_at(frozen, points, _PROBE_SAMPLES, seed).set_axis(
                pd.RangeIndex(len(points)) if index is None else index
            )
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
    frozen = freeze_for(model, algorithm)
    estimate = estimate_from(frozen, in_one_spelling(algorithm), num_samples, seed)
    warn_of_caveats(estimate)
    return estimate


def members_of_estimate(estimate: Estimate) -> Members | None:
    """Return its answer as a set of points, if it is one."""
    return vars(estimate).get("_members")


def answered(algorithm: Algorithm, estimate: Estimate) -> Algorithm:
    """Return the algorithm on the points that the estimate's rows and probabilities are of."""
    members = members_of_estimate(estimate)
    return (
        with_points(algorithm, members.points) if members and needs_search(algorithm) else algorithm
    )


def caveats_of(estimate: Estimate) -> list[str]:
    """Return what its samples cannot show."""
    return vars(estimate).get("_caveats", [])


def warn_of_caveats(estimate: Estimate) -> None:
    for text in caveats_of(estimate):
        warnings.warn(text, BaxWarning, stacklevel=3)


@torch.no_grad()
@stage("Estimating the answer")
def estimate_from(
    frozen: FrozenModel, algorithm: Algorithm, num_samples: int | None, seed: int | None
) -> Estimate:
    """Do the same on a snapshot."""
    count = default_samples(algorithm, frozen.width) if num_samples is None else num_samples
    check_size(as_count(count, "num_samples"), MAX_PAIRWISE_SAMPLES, "num_samples", "lower it")
    seed = resolve_seed(seed)
    if is_program(algorithm):  # which would lose its way on those, and end anywhere
        frozen = frozen.without_inflated()
    if needs_search(algorithm):
        algorithm, estimate = _on_space(frozen, algorithm, count, seed)
    else:
        algorithm = on_contenders(frozen, algorithm, seed, for_answer=True)
        estimate = _on_points(frozen, algorithm, count, seed)
    vars(estimate)["_members"] = members_in(
        algorithm, estimate.output, estimate.probabilities, estimate.interval
    )
    if traits_of(algorithm).pointwise or frozen.labels:
        vars(estimate)["_origin"] = frozen, algorithm, seed  # no field, so no part of the value
    return estimate


def _on_space(
    frozen: FrozenModel, algorithm: Algorithm, count: int, seed: int
) -> tuple[Algorithm, Estimate]:
    """Return the algorithm on its contenders, and the estimate."""
    found = find_contenders(frozen, algorithm, seed, with_others=not has_utility(algorithm))
    mean = completed(posterior_mean(frozen))
    output, errors, samples, chances = answer_on_space(frozen, found, mean, count, seed)
    error, bound = float(errors.mean()), float(errors.quantile(0.95))
    estimate = Estimate(output, samples, chances, error, None, bound)
    vars(estimate)["_caveats"] = list(caveats.of_sample(found))
    return found.algorithm, estimate


def _on_points(frozen: FrozenModel, algorithm: Algorithm, count: int, seed: int) -> Estimate:
    runs = Sampler(frozen, algorithm).run(count, seed)
    executions, said = runs.executions, list(caveats.of_failures(algorithm, frozen))
    said += caveats.of_labels(frozen)
    if (codes := label_codes(frozen, algorithm, executions)) is not None:
        return _of_labels(frozen, algorithm, executions, codes, said)
    output, errors = traits_of(algorithm).best_answer(executions, completed(posterior_mean(frozen)))
    outputs = [execution.output for execution in executions]
    if draws_points(algorithm):
        outputs = list(with_sampling_error(algorithm, executions, seed))
        errors = distances_to_outputs(output, algorithm, outputs, errors.device)
        errors = errors if output > 0 else errors * 0 + 1  # as from any chance but zero
    if (membership := members_of(algorithm, executions)) is None:
        kind = output_kind(traits_of(algorithm), output, executions)
        count = 0 if algorithm.points is None else len(algorithm.points)
        chances, interval = _chances(kind, count, frozen.device), _intervals(kind, frozen.device)
        said += caveats.of_outputs(algorithm, kind, outputs)
    else:
        chances, interval = probabilities(membership), None
    if counts_members(algorithm) or (chances is None and interval is None):
        interval = _interval_of(output, outputs, frozen.device)
    if counts_members(algorithm) and algorithm.points is not None:
        failing = caveats.failing_shares(algorithm, runs.whole)
        said += caveats.of_share(float(output), algorithm, failing)
        if failing is not None:  # the other reading of those draws
            higher = list((torch.stack(outputs) + failing).clamp_max(1))
            interval[1] = _interval_of(output, higher, frozen.device)[1]
            others = distances_to_outputs(output, algorithm, higher, errors.device)
            errors = torch.cat([errors, others])
    error, bound = float(errors.mean()), float(errors.quantile(0.95))
    estimate = Estimate(output, outputs, chances, error, interval, bound)
    vars(estimate)["_caveats"] = said
    return estimate


def _of_labels(
    frozen: FrozenModel, algorithm: Algorithm, runs: list[Execution], codes: Tensor, said: list[str]
) -> Estimate:
    """Return each point's likeliest label, from the `S x n` codes that the runs have returned."""
    assert algorithm.points is not None
    chances, outputs = label_chances(frozen, codes), [own.output for own in runs]
    found = Labelling(algorithm.points.cpu(), chances, labels_of(algorithm))
    output = like(outputs[0], found.likeliest)
    errors = distances_to_outputs(output, algorithm, outputs, frozen.device)
    if chances.shape[1] == 1:  # by the rule of succession, another label has this share
        errors += 1 / (len(frozen.observed) + 2)
    error, bound = float(errors.mean()), float(errors.quantile(0.95))
    estimate = Estimate(output, outputs, found.probabilities, error, None, bound)
    vars(estimate).update(_caveats=said, _labelling=found)
    return estimate


def labelling_of(estimate: Estimate) -> Labelling | None:
    """Return its answer as each point's label, if it is that."""
    return vars(estimate).get("_labelling")


def _interval_of(output: Output, outputs: list[Output], device: torch.device) -> Any:
    return _intervals(Numbers([as_numbers(own) for own in on_cpu([output, *outputs])]), device)


def _chances(kind: Outputs, count: int, device: torch.device) -> Any:
    """Return items' probabilities. Those of masks, and of indices below `count`, are a tensor."""
    if isinstance(kind, Parts):
        return _present({key: _chances(own, count, device) for key, own in kind.parts.items()})
    shares = kind.probabilities()
    if not isinstance(kind, Sets):
        return shares
    size = kind.size or count
    if not (size and all(isinstance(item, int) and 0 <= item < size for item in shares.index)):
        return shares if len(shares) else None
    return torch.tensor(shares.reindex(range(size), fill_value=0.0).to_numpy(), device=device)


def _intervals(kind: Outputs, device: torch.device) -> Any:
    if isinstance(kind, Parts):
        return _present({key: _intervals(own, device) for key, own in kind.parts.items()})
    ends = kind.interval()
    return None if ends is None else torch.tensor(ends, device=device)


def _present(summaries: dict[Hashable, Any]) -> dict[Hashable, Any] | None:
    return {key: summary for key, summary in summaries.items() if summary is not None} or None
