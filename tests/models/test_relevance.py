"""The few inputs that matter among many."""

import numpy as np
import pytest

from botorch_bax import run_bax
from botorch_bax.algorithms import TopK
from botorch_bax.models.relevance import relevant_columns
from tests.support import points


def three_matter(X):
    return 2 * X[:, 3] + 6 * (X[:, 17] - 0.5) ** 2 - 1.5 * X[:, 24]


@pytest.mark.parametrize("width", [40, 2_000])
def test_the_inputs_that_matter_are_found_and_noise_names_none(width):
    X = points(80, width).numpy()
    assert relevant_columns(X, three_matter(X)) == [3, 17, 24]
    assert relevant_columns(X, np.random.default_rng(5).normal(size=80)) == []


@pytest.mark.parametrize("width", [30, 31, 101, 600])
def test_there_is_no_cliff_at_any_width(width):
    X = points(400, width)
    algorithm = TopK(X, 20)
    result = run_bax(three_matter, algorithm, 0, X=X[:70], Y=three_matter(X[:70]), seed=0)
    assert algorithm.distance(result.estimate.output, algorithm.run_on(three_matter).output) < 0.25
