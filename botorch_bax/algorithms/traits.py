"""The protocol between the library and an algorithm, beyond running it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
import torch
from torch import Tensor

from botorch_bax.algorithms.distances import (
    check_distances,
    column_counts,
    jaccard_matrix,
    ordering_distance,
    pairwise,
)
from botorch_bax.algorithms.embedding import Distance, embed
from botorch_bax.algorithms.execution import Execution
from botorch_bax.algorithms.functions import Functions, Scattered
from botorch_bax.algorithms.output_kinds import Orderings, Outputs, Sets, Vectors, centred
from botorch_bax.algorithms.outputs import on_cpu, read_outputs
from botorch_bax.algorithms.restriction import Restriction
from botorch_bax.algorithms.row_sets import as_rows, written_like
from botorch_bax.utils.rows import masks_of
from botorch_bax.utils.types import Output


class _Runnable(Protocol):
    """What traits use of an `Algorithm`."""

    @property
    def points(self) -> Tensor | None: ...

    def execute(self, f: Functions) -> list[Execution]: ...

    def distance(self, a: Output, b: Output) -> float: ...

    def _has_default_distance(self) -> bool: ...


A = TypeVar("A", bound=_Runnable)

Band = Callable[[Tensor, float], Tensor]
"""From `n x d` points and a number of standard deviations to a prediction's ends and middle."""

_CUTS = (0.5, 0.55, 0.45, 0.4, 0.35, 0.3, 0.2, 0.1)
_REACHES = 20
_FINALISTS = 16


class Items(NamedTuple):
    """The things that an estimate has probabilities of.

    Attributes:
        points: One for each, `n x d`.
        width: How many of the first inputs make such a thing. The others are conditions.
        edges: Their two ends, if they are the edges of a graph.
        noun: What to call one.
    """

    points: Tensor
    width: int
    edges: Sequence[tuple[Any, ...]] | None = None
    noun: str = "candidate"


class Traits(Generic[A]):
    """What the library asks about an algorithm. Every method has a default.

    An algorithm names its traits in its class statement, `class Mine(Algorithm, traits=MyTraits)`,
    and its subclasses inherit them. They are an object apart so that none of their names can
    clash with an attribute of the algorithm.

    Attributes:
        algorithm: The algorithm that is asked about.
        auto_method: The method that `"auto"` stands for. By default, the runs decide.
        pointwise: Whether each point belongs to the output by its own values, as in a level set.
    """

    auto_method = "auto"
    pointwise = False

    # How built-in outputs are shown and scored. `answers.py` reads the underscored members.
    _counts_members = False
    _lists_items = False
    _numbers_by: tuple[str, ...] = ()

    def __init__(self, algorithm: A) -> None:
        self.algorithm = algorithm

    def rehearse(self, dim: int) -> None:
        """Raise now, before anything is paid for, what only a run on `dim` inputs would show."""

    def check_outputs(self, count: int) -> None:
        """Raise unless the algorithm can run on a function with `count` outputs."""

    def sought(self, count: int) -> list[int]:
        """Return for each of `count` outputs 1 if high values are sought, -1 if low ones, or 0.

        A few values far out at that end are then taken for hits, and not for faults.
        """
        return [0] * count

    def limits(self, count: int) -> tuple[list[float], list[float]]:
        """Return the lower and the upper limits that the answer's values keep, one per output."""
        return [-math.inf] * count, [math.inf] * count

    def with_limits(self, count: int, lower: list[float], upper: list[float]) -> A | None:
        """Return a copy whose answer keeps these limits, or None if there is none.

        The algorithm's own outputs are the first `count`. Any others only have to keep limits.
        """
        return None

    def restricted(self, restriction: Restriction) -> A | None:
        """Return a copy whose answer uses only the `n x d` points that `restriction.allows`.

        With None, the library restricts an algorithm from outside, if its points are known.
        """
        return None

    def answer_points(self, output: Output) -> Tensor | None:
        """Return the `n x d` points that an output recommends, or None if it recommends none."""
        return None

    def challenges(self, dim: int) -> int:
        """Return how many queries may go into refuting a settled answer, with `dim` inputs."""
        return min(2 * dim, 8) if self.pointwise else 2

    def describe(self, outputs: str) -> str:
        """Return the question in words, for the title of a report on these named outputs."""
        return f"The output of {type(self.algorithm).__name__} on {outputs}"

    def levels(self, measured: Tensor) -> Tensor:
        """Return the values at which the output changes, `L x m` with NaN for none.

        The default model stays unsure while no row of `measured`, `t x m`, has reached them.
        """
        return measured[:0]

    def distances(self, executions: Sequence[Execution]) -> Tensor:
        """Return the distances between all outputs, `S x S`."""
        outputs = self._outputs(executions)
        return pairwise(self.algorithm.distance, outputs, executions[0].Y.device)

    def members(self, executions: Sequence[Execution]) -> Tensor | None:
        """Return which of the algorithm's `points` each output holds, `S x n`, if it is a set."""
        return None

    def contrasts(self, executions: Sequence[Execution]) -> Tensor | None:
        """Return weights on `points`, one row for each sum of values that decides the output."""
        return None

    def best_answer(
        self, executions: Sequence[Execution], mean: Functions
    ) -> tuple[Output, Tensor]:
        """Return the answer to report, and its distance from each of the `S` outputs.

        Args:
            executions: Runs on posterior samples.
            mean: The best guess of the function, as a batch of one.
        """
        if type(self).distances is not Traits.distances:
            distances = self.distances(executions)
            best = int(distances.mean(-1).argmin())
            return executions[best].output, distances[best]
        outputs, distance = self._outputs(executions), self._distance_for(executions)
        vectors = torch.from_numpy(self._vectors(executions).values)
        central = torch.cdist(vectors, vectors).mean(-1).argsort(stable=True)[:_FINALISTS]
        options = [executions[row].output for row in central.tolist()]
        with suppress(Exception):  # the mean is smoother than any function that it was written for
            options.insert(0, self.algorithm.execute(mean)[0].output)
        rivals = _for_distance(self.algorithm, options)
        errors = np.array([[float(distance(own, other)) for other in outputs] for own in rivals])
        check_distances(errors)
        best = int(errors.mean(-1).argmin())
        return options[best], torch.from_numpy(errors[best]).to(executions[0].Y.device)

    def _items(self) -> Items | None:
        points = self.algorithm.points
        return None if points is None else Items(points, points.shape[1])

    def _picked(self, executions: Sequence[Execution]) -> Tensor | None:
        return self.members(executions)

    def _answer_rows(self, output: Output, chances: np.ndarray | None) -> Tensor:
        return as_rows(output)

    def _leaders(self, executions: Sequence[Execution], count: int) -> Tensor | None:
        return None

    def _loss(self) -> Callable[[Tensor], Tensor] | None:
        return None

    def _for_queries(self) -> A:
        return self.algorithm

    def _redrawn(self, band: Band, for_answer: bool, seed: int) -> A:
        return self.algorithm

    def _starts(self, seed: int) -> Tensor | None:
        return None

    def _weights(self) -> Tensor | None:
        return None

    def _outputs(self, executions: Sequence[Execution]) -> Sequence[Output]:
        return _for_distance(self.algorithm, [execution.output for execution in executions])

    def _given_distance(self) -> Distance | None:
        """Return the algorithm's distance, or None if it compares outputs by their types."""
        return None if self.algorithm._has_default_distance() else self.algorithm.distance

    def _distance_for(self, executions: Sequence[Execution]) -> Distance:
        """Return the algorithm's distance, or Kendall's if the default would miss the order."""
        if self._given_distance() is None and self._ranks_fixed_items(executions):
            return ordering_distance
        return self.algorithm.distance

    def _ranks_fixed_items(self, executions: Sequence[Execution]) -> bool:
        """Tell a ranking of labels from a best few that are settled, by a run on made-up values."""
        kind = read_outputs([execution.output for execution in executions])
        if not (isinstance(kind, Sets) and kind.differ_in_order_only()):
            return False
        Y = executions[0].Y
        with suppress(Exception):  # a user's rule need not be defined on made-up values
            (made_up,) = self.algorithm.execute(Scattered(Y.flip(0), Y.amax(0) - Y.amin(0)))
            kind = read_outputs([made_up.output, *(execution.output for execution in executions)])
        return isinstance(kind, Sets) and kind.differ_in_order_only()

    def _read(self, answer: Output, executions: Sequence[Execution]) -> Outputs:
        """Return an answer, followed by the runs' outputs, as the kind of thing that they are."""
        kind = read_outputs([answer, *(e.output for e in executions)], numbers_first=True)
        if isinstance(kind, Sets) and kind.differ_in_order_only():
            return Orderings(kind.sets) if self._ranks_fixed_items(executions) else kind
        return kind

    def _vectors(self, executions: Sequence[Execution]) -> Vectors:
        """Return a centred vector for each run's output."""
        membership = None if has_own_distance(self.algorithm) else self.members(executions)
        if membership is not None:
            return centred(membership.double().cpu().numpy(), np.arange(membership.shape[1]))
        outputs, distance = self._outputs(executions), self._given_distance()
        return embed(outputs, distance, distance is not None or self._ranks_fixed_items(executions))


class SetTraits(Traits[A]):
    """The traits of an algorithm whose output picks some of its `points`.

    They give it probabilities, the membership method, a best answer, plots and the Ax table.
    """

    auto_method = "membership"

    def rows(self, output: Output) -> Tensor:
        """Return the rows of `points` that an output holds.

        The default reads the output as a collection of row indices, or as a boolean mask.
        """
        return as_rows(output)

    def _answer_rows(self, output: Output, chances: np.ndarray | None) -> Tensor:
        return self.rows(output)

    def answer_points(self, output: Output) -> Tensor | None:
        points = self.algorithm.points
        return None if points is None else points[self.rows(output).to(points.device)]

    def rehearse(self, dim: int) -> None:
        if self.algorithm.points is None:
            raise ValueError(
                f"{type(self.algorithm).__name__} returns a set, so it needs the attribute points: "
                "the n x d tensor whose rows it picks."
            )

    def levels(self, measured: Tensor) -> Tensor:
        """If values like the measured ones give an empty set, search for values that do not."""
        centre = measured.mean(0)
        step = (measured.amax(0) - measured.amin(0)).maximum(1e-3 * centre.abs())
        step = step.where(step > 0, 1e-3)
        with suppress(Exception):  # a user's rule need not be defined on made-up values
            for reach in (0.0, *(3.0**power for power in range(_REACHES))):
                (execution,) = self.algorithm.execute(Scattered(measured, reach * step))
                if len(self.rows(execution.output)):
                    far = torch.stack([centre - reach * step, centre + reach * step])
                    return far if reach else measured[:0]
        return measured[:0]

    def members(self, executions: Sequence[Execution]) -> Tensor:
        self.rehearse(0)
        assert self.algorithm.points is not None
        rows = [self._rows_of(execution) for execution in executions]
        return masks_of(rows, len(self.algorithm.points), executions[0].X.device)

    def _rows_of(self, execution: Execution) -> Tensor:
        return self.rows(execution.output)

    def distances(self, executions: Sequence[Execution]) -> Tensor:
        if has_own_distance(self.algorithm):
            return super().distances(executions)
        membership = self.members(executions)
        return jaccard_matrix(membership, membership)

    def best_answer(
        self, executions: Sequence[Execution], mean: Functions
    ) -> tuple[Output, Tensor]:
        """Choose among the outputs and the sets of likeliest members, which are often better."""
        if type(self).rows is not SetTraits.rows:  # then we cannot write an output of our own
            return super().best_answer(executions, mean)
        membership = self.members(executions)
        options = self._proposals(membership, mean)
        distances = jaccard_matrix(options, membership)
        best = int(distances.mean(-1).argmin())
        answer = self._as_output(options[best], executions[0].output, mean)
        if not has_own_distance(self.algorithm):
            return answer, distances[best]
        own = answer, distances_from(answer, self.algorithm, executions)
        return min(own, super().best_answer(executions, mean), key=lambda pair: pair[1].mean())

    def _proposals(self, membership: Tensor, mean: Functions) -> Tensor:
        """Return promising answers, as masks: likely members at several cuts, and the samples."""
        chances = probabilities(membership)
        return torch.cat([chances > chances.new_tensor(_CUTS)[:, None], membership])

    def _as_output(self, mask: Tensor, like: Output, mean: Functions) -> Output:
        """Write a set in the form that the algorithm's outputs have."""
        return written_like(like, mask.nonzero()[:, 0], len(mask))


def is_overridden(instance: object, method: str) -> bool:
    """Tell whether that method is defined outside this library."""
    return not getattr(type(instance), method).__module__.startswith("botorch_bax.")


def has_own_distance(algorithm: _Runnable) -> bool:
    """Tell whether a user's class defines `distance`, which rules out our quicker ways."""
    return is_overridden(algorithm, "distance")


def _for_distance(algorithm: _Runnable, outputs: Sequence[Output]) -> Sequence[Output]:
    """Return `outputs` on the CPU, unless a user's distance may expect them where they are."""
    return outputs if has_own_distance(algorithm) else on_cpu(outputs)


def output_vectors(traits: Traits[Any], executions: Sequence[Execution]) -> Vectors:
    """Return a centred vector for each run's output."""
    return traits._vectors(executions)


def output_kind(traits: Traits[Any], answer: Output, executions: Sequence[Execution]) -> Outputs:
    """Return an answer, followed by the runs' outputs, as the kind of thing that they are."""
    return traits._read(answer, executions)


def distances_from(answer: Output, algorithm: _Runnable, executions: Sequence[Execution]) -> Tensor:
    """Return the distance from `answer` to each execution's output."""
    outputs = [run.output for run in executions]
    return distances_to_outputs(answer, algorithm, outputs, executions[0].Y.device)


def distances_to_outputs(
    answer: Output, algorithm: _Runnable, outputs: Sequence[Output], device: torch.device
) -> Tensor:
    answer, *outputs = _for_distance(algorithm, [answer, *outputs])
    distances = [float(algorithm.distance(answer, output)) for output in outputs]
    return torch.tensor(distances, dtype=torch.float64, device=device)


def probabilities(membership: Tensor) -> Tensor:
    """Return the share of samples that hold each point."""
    return column_counts(membership).double() / len(membership)
