"""What a benchmark problem is."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from botorch.models.model import Model
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.space.space import Space


@dataclass(frozen=True)
class PaperProtocol:
    """What the paper's authors set by hand, or fitted beforehand on uncounted evaluations.

    Attributes:
        model: Builds their GP from the data.
        num_samples: Their number of posterior samples.
        algorithm: The algorithm, if it differs from the problem's.
        transform: What the GP sees of the values, if not the values themselves.
        bounds: The box to query, if not the algorithm's domain.
        fresh_candidates: Pick each query among this many new uniform points of the box.
    """

    model: Callable[[Tensor, Tensor], Model]
    num_samples: int
    algorithm: Algorithm | None = None
    transform: Callable[[Tensor], Tensor] | None = None
    bounds: Tensor | None = None
    fresh_candidates: int | None = None


@dataclass(frozen=True)
class Plates:
    """A protocol in batches.

    Attributes:
        size: The default number of queries in each.
        of_values: Metrics of the true values at the queries so far.
        random_start: Whether the first batch is drawn at random, for every method.
    """

    size: int
    of_values: Mapping[str, Callable[[np.ndarray], float]]
    random_start: bool = True


@dataclass(frozen=True)
class Circumstances:
    """What `run_bax` would be told besides the algorithm: a space, and earlier data."""

    space: Space
    X: Any = None
    Y: Any = None


@dataclass(frozen=True)
class Recording:
    """How a lab records one output, and what the user says of that.

    Attributes:
        readings: From a step's true values and the numbers of its runs, to what is written down.
        blocks: Whether the user says that each step is a block.
        ordered: Whether the user says that the order of the runs may matter.
    """

    readings: Callable[[np.ndarray, np.ndarray], Any]
    blocks: bool = False
    ordered: bool = False


@dataclass(frozen=True)
class Problem:
    """A function, and an algorithm whose output on it is to be learnt.

    Attributes:
        f: The true function, from `n x d` to `n` or `n x m`. If the algorithm's candidates
            hold text, it takes a DataFrame.
        algorithm: The algorithm. Queries come from its domain.
        budget: The default number of queries, or with costs, what they may cost.
        metrics: Functions of an output, the headline one first. The default is `error`: the
            algorithm's distance from the true output. If the algorithm has a `Space`, they must be
            given, and take the answer's points as a DataFrame.
        observe: `observe(X, generator)` measures `f` with noise of its own, if it has any.
        categorical: Input columns that are codes with no order.
    """

    f: Callable[[Any], Any]
    algorithm: Algorithm
    budget: int = 60
    metrics: Mapping[str, Callable[[Any], float]] = field(default_factory=dict)
    observe: Callable[[Tensor, torch.Generator], Tensor] | None = None
    categorical: tuple[int, ...] = ()
    _paper: Callable[[], PaperProtocol] | None = field(default=None, repr=False, kw_only=True)
    _plates: Plates | None = field(default=None, repr=False, kw_only=True)
    _recording: Recording | None = field(default=None, repr=False, kw_only=True)
    _gradients: bool = field(default=False, repr=False, kw_only=True)
    _given: Circumstances | None = field(default=None, repr=False, kw_only=True)
