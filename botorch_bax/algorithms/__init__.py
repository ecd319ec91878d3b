"""Algorithms whose output is the property to learn. They know functions, and nothing of GPs."""

from botorch_bax.algorithms.base import Algorithm
from botorch_bax.algorithms.diverse_top_k import DiverseTopK
from botorch_bax.algorithms.evolution import EvolutionStrategy
from botorch_bax.algorithms.execution import Execution
from botorch_bax.algorithms.from_values import FromValues
from botorch_bax.algorithms.function_algorithm import FunctionAlgorithm
from botorch_bax.algorithms.functions import Functions
from botorch_bax.algorithms.integral import Integral
from botorch_bax.algorithms.level_set import LevelSet
from botorch_bax.algorithms.pareto_set import ParetoSet
from botorch_bax.algorithms.probability import Probability
from botorch_bax.algorithms.roots import Roots
from botorch_bax.algorithms.shortest_path import ShortestPath
from botorch_bax.algorithms.subset import Subset
from botorch_bax.algorithms.top_k import TopK
from botorch_bax.algorithms.traits import SetTraits, Traits
from botorch_bax.algorithms.values import Values
from botorch_bax.algorithms.virtual_objective import VirtualObjective

__all__ = [
    "Algorithm",
    "DiverseTopK",
    "EvolutionStrategy",
    "Execution",
    "FromValues",
    "FunctionAlgorithm",
    "Functions",
    "Integral",
    "LevelSet",
    "ParetoSet",
    "Probability",
    "Roots",
    "SetTraits",
    "ShortestPath",
    "Subset",
    "TopK",
    "Traits",
    "Values",
    "VirtualObjective",
]
