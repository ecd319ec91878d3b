"""BAX in Ax. Importing this registers everything that saving and loading need."""

from botorch_bax.ax import modular, storage
from botorch_bax.ax.analysis import BaxEstimateAnalysis
from botorch_bax.ax.estimate import estimate_output
from botorch_bax.ax.node import BaxNode
from botorch_bax.ax.registry import register_algorithm, register_function
from botorch_bax.ax.strategy import attach_algorithm, bax_generation_strategy

__all__ = [
    "BaxEstimateAnalysis",
    "BaxNode",
    "attach_algorithm",
    "bax_generation_strategy",
    "estimate_output",
    "register_algorithm",
    "register_function",
]

modular.register()
storage.register()
