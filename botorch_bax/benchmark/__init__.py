"""Benchmarks: the paper's problems and real data, run resumably and reported."""

from botorch_bax.benchmark.methods import register_method
from botorch_bax.benchmark.problems.problem import Problem
from botorch_bax.benchmark.problems.registry import get_problem, register_problem
from botorch_bax.benchmark.report import write_report
from botorch_bax.benchmark.results import load_results
from botorch_bax.benchmark.runner import run_benchmark

__all__ = [
    "Problem",
    "get_problem",
    "load_results",
    "register_method",
    "register_problem",
    "run_benchmark",
    "write_report",
]
