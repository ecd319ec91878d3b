import numpy as np
import pytest
import torch
from botorch.utils.multi_objective import is_non_dominated
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from botorch_bax.algorithms import LevelSet, ParetoSet, Subset, TopK
from botorch_bax.algorithms.base import traits_of
from botorch_bax.algorithms.pareto_set import non_dominated
from botorch_bax.posterior.reading.freeze import freeze
from botorch_bax.posterior.sampling.screening import Sampler
from tests.support import points, small_model, two_waves, wave

X = points(40)
Y = two_waves(X).numpy()


@given(k=st.integers(1, 40), maximize=st.booleans())
def test_top_k_matches_sorting(k, maximize):
    execution = TopK(X.tolist(), k, maximize=maximize).run_on(lambda X: wave(X).numpy())
    assert execution.output.tolist() == np.argsort(-Y[:, 0] if maximize else Y[:, 0])[:k].tolist()
    assert torch.equal(execution.X[execution.subsequence], X[execution.output])
    assert execution.Y.shape == (40, 1)


@pytest.mark.parametrize("score", [[1.0, -2.0], lambda Y: Y[..., 0] - 2 * Y[..., 1]])
def test_top_k_ranks_several_outputs_by_a_score(score):
    expected = np.argsort(2 * Y[:, 1] - Y[:, 0])[:5].tolist()
    assert TopK(X, 5, score=score).run_on(two_waves).output.tolist() == expected


def test_level_sets_match_numpy():
    first, second = Y[:, 0] >= 0, Y[:, 1] <= 9
    limits = {"lower": [0, None], "upper": [None, 9]}
    for algorithm, mask in [
        (LevelSet(X, **limits), first & second),
        (LevelSet(X, **limits, require="any"), first | second),
        (LevelSet(X, lower=[0, None], require="any"), first),
        (LevelSet(X, lower=[99, 99]), Y[:, 0] > 99),
        (Subset(X, lambda Y: Y[:, 0] > Y[:, 0].median()), Y[:, 0] > np.median(Y[:, 0])),
        (Subset(X, lambda Y: Y[..., 1] <= 9, batched=True), second),
    ]:
        assert algorithm.run_on(two_waves).output.tolist() == np.flatnonzero(mask).tolist()


@given(
    arrays(
        float,
        st.tuples(st.just(3), st.integers(1, 30), st.integers(1, 4)),
        elements=st.integers(0, 5),
    )
)
def test_pareto_sets_match_botorchs_with_ties(values):
    values = torch.from_numpy(values)
    assert torch.equal(non_dominated(values), is_non_dominated(values, deduplicate=False))


def test_pareto_sets_of_two_outputs_match_botorchs_with_ties():
    values = (8 * points(3000).reshape(100, 30, 2)).floor()
    assert torch.equal(non_dominated(values), is_non_dominated(values, deduplicate=False))


def test_pareto_set_minimises_where_told():
    expected = is_non_dominated(torch.from_numpy(Y * [1, -1])).nonzero()[:, 0]
    assert torch.equal(ParetoSet(X, maximize=[True, False]).run_on(two_waves).output, expected)


def test_batched_distances_equal_the_pairwise_ones():
    algorithm = LevelSet(X[:12], lower=1.2)
    runs = Sampler(freeze(small_model(3)), algorithm).run(12, 0).executions
    pairs = [[algorithm.distance(a.output, b.output) for b in runs] for a in runs]
    assert traits_of(algorithm).distances(runs).numpy() == pytest.approx(np.array(pairs))
    assert algorithm.distance([1, 2, 3], [2, 3, 4]) == 0.5


def test_later_changes_to_the_users_array_do_not_matter():
    array = X.numpy().copy()
    algorithm = TopK(array, 1)
    array[:] = 0
    assert algorithm.run_on(wave).output.item() == Y[:, 0].argmax()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: TopK(X, 200), "k=200 exceeds the 40 candidates"),
        (lambda: TopK(X, 0), "k must be a whole number"),
        (lambda: TopK(X[:, 0], 1), "n x d"),
        (lambda: TopK([[1.0], [np.inf]], 1), r"infinite value at index \[1, 0\]"),
        (lambda: TopK([[1, 2], [3]], 1), "rectangular"),
        (lambda: TopK(X, 1).run_on(two_waves), "2 outputs; pass score"),
        (lambda: TopK(X, 1).run_on(lambda X: X[:3, 0]), r"shape \(40,\)"),
        (lambda: LevelSet(X), "needs a finite lower or upper"),
        (lambda: LevelSet(X, lower=2, upper=1), "crossed"),
        (lambda: LevelSet(X, lower=1).run_on(two_waves), "one entry per output"),
        (lambda: ParetoSet(X, maximize=[True]).run_on(two_waves), "1 entries"),
        (lambda: Subset(X, lambda Y: Y[:, 0]).run_on(wave), "boolean mask"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
