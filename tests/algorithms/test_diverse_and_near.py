"""The best k that lie apart, and the k nearest to a target, against plain loops."""

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from botorch_bax import estimate_output, run_bax
from botorch_bax.algorithms import DiverseTopK, TopK
from tests.support import points, small_model, wave


def greedy(values, k, clash):
    chosen = []
    for row in np.argsort(-np.asarray(values)).tolist():
        if len(chosen) < k and values[row] > -np.inf and not any(clash(row, c) for c in chosen):
            chosen.append(row)
    return chosen


def answer(algorithm, values):
    return algorithm.run_on(lambda _: torch.as_tensor(values).double()).output.tolist()


@given(st.integers(0, 99), st.integers(1, 6), st.floats(0, 1.5), st.booleans(), st.booleans())
def test_picks_are_those_of_a_greedy_loop(seed, k, distance, grouped, maximize):
    X = points(500, seed=seed).numpy()
    groups = np.random.default_rng(seed).integers(8, size=500) if grouped else np.arange(500)
    values = wave(torch.from_numpy(X)).numpy()
    algorithm = DiverseTopK(X, k, distance, groups if grouped else None, maximize=maximize)

    def clash(a, b):
        return groups[a] == groups[b] or np.linalg.norm(X[a] - X[b]) < distance

    assert answer(algorithm, values) == greedy(values if maximize else -values, k, clash)


def test_every_sample_and_the_answer_keep_the_distance_and_the_limits():
    X = points(300, seed=1)
    algorithm = DiverseTopK(X, 5, 0.3, upper=1.0)
    estimate = estimate_output(small_model(), algorithm, 64, 0)
    assert len({tuple(sample.tolist()) for sample in estimate.samples}) > 10
    assert all(torch.pdist(X[rows]).min() >= 0.3 for rows in [estimate.output, *estimate.samples])
    values = wave(X).numpy()
    expected = greedy(np.where(values <= 1, values, -np.inf), 5, lambda a, b: X[a].dist(X[b]) < 0.3)
    assert answer(algorithm, values) == expected


def test_neighbours_at_just_the_distance_are_allowed():
    grid = np.arange(10)[:, None] * 0.1
    assert answer(DiverseTopK(grid, 4, 0.1), np.arange(10)) == [9, 8, 7, 6]


def test_by_default_the_picks_spread_whatever_the_units():
    X, values = points(400, seed=1), wave(points(400, seed=1))
    picks = answer(DiverseTopK(X, 4), values)
    assert picks == answer(DiverseTopK(X * torch.tensor([1000, 1]), 4), values)
    assert torch.pdist(X[picks]).min() > 3 * torch.pdist(X[values.topk(4).indices]).min()


def test_groups_go_by_a_columns_name_or_by_row_labels():
    frame = pd.DataFrame(
        {"metal": list("aabbcc"), "heat": [1, 2, 3, 4, 5, 6]}, index=list("uvwxyz")
    )
    values = [9, 8, 1, 2, 7, 3]
    assert answer(DiverseTopK(frame, 3, groups="metal"), values) == [0, 4, 3]
    assert answer(DiverseTopK(frame, 3, groups=frame.metal[::-1]), values) == [0, 4, 3]


def test_molecules_are_apart_by_their_tanimoto_distance():
    pytest.importorskip("rdkit")
    smiles = ["CCCCCCCCO", "OCCCCCCCC", "CCCCCCCCCO", "c1ccncc1", "c1ccccc1Cl"]
    frame, values = pd.DataFrame({"smiles": smiles}), [5, 4, 3, 2, 1]
    assert answer(DiverseTopK(frame, 3, 0.5), values) == [0, 3, 4]
    assert answer(DiverseTopK(frame, 3, 0.01), values) == [0, 2, 3]
    assert answer(DiverseTopK(frame, 3, 1.01), values) == [0]


def test_bases_are_apart_by_the_number_of_sites_that_differ():
    rng = np.random.default_rng(0)
    for length in (8, 20):  # with a distance for each site, and with one for all
        texts = ["".join(rng.choice(list("ACGT"), length)) for _ in range(80)]
        values, least = rng.normal(size=80), 0.75 * length

        def clash(a, b, texts=texts, least=least):
            return sum(x != y for x, y in zip(texts[a], texts[b], strict=True)) < least

        algorithm = DiverseTopK(pd.DataFrame({"dna": texts}), 6, least)
        assert answer(algorithm, values) == greedy(values, 6, clash)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"min_distance": -1}, "at least zero"),
        ({"min_distance": float("nan")}, "min_distance"),
        ({"groups": [1, 2]}, "one label for each of the 4"),
        ({"groups": [1, 2, None, 3]}, "position 2"),
        ({"groups": [1, 1, 1, 1]}, "exceeds the 1 groups"),
        ({"groups": "metal"}, "none of the columns"),
        ({"target": [1, 2]}, "one number"),
    ],
)
def test_bad_settings_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        DiverseTopK(points(4), 2, **options)


def test_a_target_ranks_by_the_distance_from_it():
    X = points(200, seed=1)
    nearest = (wave(X) - 0.3).abs().argsort()[:5].tolist()
    assert TopK(X, 5, target=0.3).run_on(wave).output.tolist() == nearest
    result = run_bax(wave, TopK(X, 5, target=0.3), budget=48, q=4, seed=0)
    assert result.estimate.output.tolist() == nearest


def test_screening_a_large_pool_keeps_those_near_the_target():
    X, model = points(6000, seed=1), small_model(60, noise=1e-4)
    estimate = estimate_output(model, TopK(X, 200, target=0.3), 64, 0)
    assert (wave(X[estimate.output]) - 0.3).abs().median() < 0.05
    assert (wave(X[estimate.output]) > 0.3).double().mean() == pytest.approx(0.5, abs=0.2)


def test_a_subclass_keeps_its_own_attribute_named_target():
    class Mine(TopK):
        def __init__(self, candidates, target):
            self.target = target
            super().__init__(candidates, 1)

    algorithm = Mine(points(3), "yield")
    assert (answer(algorithm, [0, 5, 1]), algorithm.settings()["target"]) == ([1], "yield")
