"""The problems and the rivals of the suite `spaces`."""

import numpy as np
import pandas as pd
import pytest
import torch

from botorch_bax import Space
from botorch_bax.algorithms import TopK
from botorch_bax.benchmark import get_problem, run_benchmark
from botorch_bax.benchmark.problems.intervals import hypervolume
from botorch_bax.benchmark.space_rivals import Thompson
from tests.support import real_problem


def test_the_query_itself_is_a_quinazoline_with_the_best_score():
    problem = real_problem("quinazolines")
    parts = {"aminobenzoic": "CCc1cccc(C(=O)O)c1N", "amine": "NC1CNC1", "acid": "C[C@H](N)C(=O)O"}
    rows = pd.DataFrame([parts, parts | {"amine": "NCCCCCCCCCCCCBr"}])
    assert problem.f(rows)[0] == 1
    assert problem.metrics["right"](rows) == 0.01
    assert problem.metrics["jaccard"](rows[:0]) == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_shifted_function_has_its_optimum_elsewhere_in_the_box(seed):
    problem = get_problem("levy5-space", seed)
    low, high = np.transpose(list(problem.algorithm.candidates.columns.values()))
    assert problem.metrics["regret"](pd.DataFrame(np.ones((1, 5)))) == pytest.approx(0, abs=1e-12)
    assert ((low < 1) & (high > 1) & (np.abs(low + high) > 0.01)).all()


def test_the_hypervolume_is_of_low_values():
    assert hypervolume(torch.tensor([[0.0, 2.0], [1.0, 1.0]]), torch.tensor([3.0, 3.0])) == 5


def test_thompson_sampling_repeats_nothing_and_finds_the_best_levels():
    rival, asked = (
        Thompson(TopK(Space.of(dict.fromkeys("abc", range(12))), 5, maximize=False), 0),
        [],
    )
    for _ in range(12):
        asked.append(rival.ask(12))
        rival.tell(asked[-1].sum(axis=1).to_numpy(float)[:, None])
    assert not pd.concat(asked).duplicated().any()
    assert asked[0].nunique().tolist() == [12] * 3
    assert pd.concat(asked[-4:]).sum(axis=1).mean() < 8  # at random it is 16.5


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        ("topk", "thompson"),
        ("levy5-space", "ax_default"),
        ("zdt-front", "log_nei"),
        ("levy5-space", "algorithm_alone"),
    ],
)
def test_a_rival_that_does_not_fit_is_refused(problem, method, tmp_path):
    with pytest.raises(ValueError, match="does not fit"):
        run_benchmark(tmp_path, [problem], [method])


@pytest.mark.slow
def test_the_suite_scores_an_answer_by_its_points(tmp_path):
    names = ["levy5-space", "zdt-front"]
    results = run_benchmark(tmp_path, names, suite="spaces", seeds=1, budget=5, every=5)
    assert [own["settings"]["method"] for own in results] == [
        "auto",
        "log_nei",
        "auto",
        "ax_default",
    ]
    assert results[0]["steps"]["regret_of_queries"] == [pytest.approx(np.min(results[0]["Y"]))]
    assert results[3]["steps"]["missed"] == pytest.approx(results[3]["steps"]["missed_of_queries"])
