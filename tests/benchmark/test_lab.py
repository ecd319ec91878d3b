"""The lab suite, its plain loops, and the report over all problems."""

import numpy as np
import pytest
import torch

from botorch_bax.algorithms import LevelSet, ParetoSet, TopK
from botorch_bax.benchmark import Problem, register_problem, run_benchmark, write_report
from botorch_bax.benchmark.overview import BEST_PLAIN, by_kind, by_method, halves, run_table
from botorch_bax.benchmark.plain_loops import PLAIN_LOOPS, PlainPlanner
from botorch_bax.benchmark.plan import DEFAULT_Q, plan_runs
from botorch_bax.benchmark.problems.lab import LAB
from botorch_bax.benchmark.problems.registry import PROBLEMS
from botorch_bax.loop.options import Options
from botorch_bax.space.build import build_domain
from botorch_bax.space.observations import Observations
from tests.support import points, real_problem, two_waves, wave

POOL = points(40, seed=1)


@pytest.mark.parametrize("name", LAB)
def test_each_problem_has_an_open_question_that_its_plain_loops_suit(name):
    problem = real_problem(name)
    algorithm, truth = problem.algorithm, problem.algorithm.run_on(problem.f).output
    assert 0 < len(truth) < 0.6 * len(algorithm.points)
    assert (LAB[name].budget or problem.budget) < 0.3 * len(algorithm.points)
    assert all(
        type(algorithm).__name__ == PLAIN_LOOPS[loop].suits for loop in LAB[name].plain_loops
    )


def test_the_suite_runs_batches_of_four_unless_told_otherwise():
    real_problem("concrete")
    for q, expected in ((DEFAULT_Q, 4), (1, 1)):
        runs = plan_runs(["concrete"], (), "lab", None, 1, None, q, 0.0, "cpu", 1)
        assert {(run.q, run.budget) for run in runs} == {(expected, 60)}


@pytest.mark.parametrize(
    ("name", "algorithm", "rule"),
    [
        ("gp_ucb", TopK(POOL, 3, maximize=False), lambda mean, sd: 2 * sd - mean),
        ("forest_ucb", TopK(POOL, 3), lambda mean, sd: mean + sd),
        ("gp_straddle", LevelSet(POOL, upper=0.4), lambda mean, sd: 1.96 * sd - (mean - 0.4).abs()),
    ],
)
def test_a_plain_loop_follows_its_rule_and_trusts_its_measurements(name, algorithm, rule):
    planner = PlainPlanner(PLAIN_LOOPS[name], algorithm, build_domain(pool=POOL), Options(seed=0))
    data = Observations(POOL[:12], wave(POOL[:12])[:, None])
    mean, deviation, _ = planner._predict(data)
    best = rule(mean, deviation)[12:, 0].topk(2).indices
    assert torch.equal(planner.suggest(data, 2), POOL[12:][best])
    believed = algorithm.run_on(lambda X: torch.cat([data.Y, mean[12:]])).output
    assert torch.equal(planner.estimate(data).output, believed)


@pytest.mark.slow
def test_the_report_compares_methods_and_draws_their_reliability(tmp_path, monkeypatch):
    monkeypatch.setitem(PROBLEMS, "front", (lambda seed: Problem(two_waves, ParetoSet(POOL)), ""))
    results = run_benchmark(tmp_path, ["front"], ["auto", "gp_nehvi"], seeds=1, budget=9, q=3)
    assert [len(np.unique(result["X"], axis=0)) for result in results] == [9, 9]
    assert [np.sum(result["reliability"], 0)[0] for result in results] == [3 * 40] * 2
    assert write_report(tmp_path) == []
    assert f"| {BEST_PLAIN} | 1 |" in (tmp_path / "report.md").read_text()
    assert len(list(tmp_path.glob("reliability-*.png"))) == 1
    with pytest.raises(ValueError, match="gp_ucb does not fit front: it is for TopK only"):
        run_benchmark(tmp_path, ["front"], ["gp_ucb"])


def test_the_overview_counts_each_problem_once():
    def result(problem, method, real):
        steps = {"real_error": real, "expected_error": [0.4, 0.1], "error_bound": [0.7, 0.25]}
        steps |= {"given_90": [2, 2], "given_90_right": [1, 2]}
        return {"settings": {"problem": problem, "method": method, "seed": 0}, "steps": steps}

    runs = run_table(
        [
            *[result("p3ht", "auto", [0.8, 0.1])] * 3,
            result("agnp", "auto", [0.6, 0.3]),
            result("p3ht", "gp_ucb", [1, 0.2]),
            result("p3ht", "forest_ucb", [1, 0.9]),
            result("agnp", "gp_ucb", [1, 0.8]),
            result("agnp", "forest_ucb", [1, 0.6]),
        ]
    )
    table = by_method(runs)
    assert table.loc["auto"].tolist()[:8] == pytest.approx([2, 0.2, 1, 4 / 7, 0.5, 0.5, 0.5, 0.75])
    scores = [0.5, (0.15 - 0.05) / 2, 0.02**0.5, (0.05 * 0.15 + 0.95 * 0.05) / 2]
    assert table.loc["auto"].tolist()[8:] == pytest.approx(scores)
    assert by_kind(runs).loc["settings"].tolist() == pytest.approx([1, 0.3, 0.8, 3 / 8, 0.5])
    assert table.loc[BEST_PLAIN].tolist()[:3] == pytest.approx([2, 0.4, 0.5])
    assert [set(part.problem) for part in halves(runs).values()][1:] == [{"p3ht"}, {"agnp"}]


def test_a_program_may_still_register_a_name_that_was_free_in_the_first_release(monkeypatch):
    from botorch_bax.benchmark import register_method
    from botorch_bax.benchmark.problems import registry as problems

    monkeypatch.setattr(problems, "_REPLACEABLE", {"hplc"})
    for register, name in ((register_problem, "hplc"), (register_method, "gp_ucb")):
        register(name, print)
        with pytest.raises(ValueError, match="already"):
            register(name, print)
    assert PROBLEMS["hplc"][0] is print
