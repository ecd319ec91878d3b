"""Which end of each output an algorithm looks for, where that is known."""

from __future__ import annotations

from torch import Tensor

from botorch_bax.algorithms.base import Algorithm
from botorch_bax.algorithms.evolution import EvolutionStrategy
from botorch_bax.algorithms.level_set import LevelSet
from botorch_bax.algorithms.pareto_set import ParetoSet
from botorch_bax.algorithms.top_k import TopK


def sought_ends(algorithm: Algorithm, outputs: int) -> list[int]:
    """Return for each output 1 if high values are sought, -1 if low ones are, and else 0."""
    ends = [0] * outputs
    if isinstance(algorithm, LevelSet):
        ends = (algorithm.lower.isfinite().long() - algorithm.upper.isfinite().long()).tolist()
    elif isinstance(algorithm, ParetoSet):
        flags = algorithm.maximize
        flags = flags if isinstance(flags, list) else [flags] * outputs
        ends = [0 if flag is None else 1 if flag else -1 for flag in flags]
    elif isinstance(algorithm, TopK | EvolutionStrategy):
        sign, score = 1 if algorithm.maximize else -1, algorithm.score
        if getattr(algorithm, "_target", None) is None and not callable(score):
            ends = (sign * score.sign()).long().tolist() if isinstance(score, Tensor) else [sign]
    return ends if len(ends) == outputs else [0] * outputs
