"""The suite of algorithms that users might bring."""

import pytest

from botorch_bax.algorithms import FromValues, FunctionAlgorithm
from botorch_bax.benchmark import run_benchmark, write_report
from botorch_bax.benchmark.overview import against_random
from botorch_bax.benchmark.plan import SUITES
from tests.support import real_problem


@pytest.mark.parametrize("name", SUITES["algorithms"])
def test_each_problem_is_a_plain_function_whose_output_depends_on_the_values(name):
    problem = real_problem(name)
    algorithm = problem.algorithm
    assert type(algorithm) in (FromValues, FunctionAlgorithm)
    truth, other = algorithm.run_on(problem.f), algorithm.run_on(lambda X: 0.9 - problem.f(X))
    assert algorithm.distance(truth.output, truth.output) == 0
    assert algorithm.distance(truth.output, other.output) > 0


def test_ratios_to_random_are_floored_geometric_means():
    def run(problem, method, error, claimed):
        steps = {"error": [9, error], "expected_error": [9, claimed]}
        settings = {"problem": problem, "method": method}
        return {"settings": settings, "headline": "error", "steps": steps}

    results = [run("a", "random", 2, 2), run("a", "random", 6, 2), run("a", "auto", 3.2, 6.4)]
    results += [run("b", "random", 100, 50), run("b", "auto", 1, 8), run("c", "auto", 5, 5)]
    table = against_random(results)
    assert table.loc["auto"].tolist() == pytest.approx([2, (0.8 * 0.05) ** 0.5, 4])
    assert table.loc["random"].tolist() == pytest.approx([2, 1, 0.5])


def test_the_suite_runs_and_reports_numbers_and_sets(tmp_path):
    options = {"suite": "algorithms", "seeds": 1, "budget": 12, "every": 12}
    run_benchmark(tmp_path, ["quantile", "knapsack"], **options)
    assert write_report(tmp_path) == []
    assert "| random | 2 | 1 |" in (tmp_path / "report.md").read_text()
