"""Outputs of any type as vectors and distances."""

from collections import namedtuple
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from botorch_bax.algorithms.distances import default_distance
from botorch_bax.algorithms.embedding import embed

NAMES = np.array(list("abcdefgh"))
SET_FORMS = {
    "set": lambda rows: set(rows.tolist()),
    "list": lambda rows: rows.tolist(),
    "array": lambda rows: rows,
    "tensor": torch.from_numpy,
    "mask": lambda rows: np.isin(np.arange(8), rows),
    "zeros and ones": lambda rows: np.isin(np.arange(8), rows).astype(int),
    "labels": lambda rows: NAMES[rows].tolist(),
    "index": lambda rows: pd.Index(NAMES[rows]),
    "series": lambda rows: pd.Series(np.isin(np.arange(8), rows), NAMES),
    "edges": lambda rows: [(row, row + 1) for row in rows],
}


def squared_distances(outputs, distance=None):
    return pdist(embed(outputs, distance, False).values, "sqeuclidean")


@pytest.mark.parametrize("form", SET_FORMS)
@given(st.lists(st.sets(st.integers(0, 7), min_size=3, max_size=7), min_size=2, max_size=6))
def test_sets_in_any_form_lie_apart_by_the_items_that_differ(form, sets):
    outputs = [SET_FORMS[form](np.array(sorted(own))) for own in sets]
    expected = [len(a ^ b) for a, b in combinations(sets, 2)]
    assert squared_distances(outputs) == pytest.approx(expected)


@dataclass
class Record:
    cost: float
    rows: set


@pytest.mark.parametrize(
    "pack",
    [
        lambda cost, rows: {"cost": cost, "rows": rows},
        lambda cost, rows: (cost, rows),
        namedtuple("Pair", "cost rows"),
        Record,
    ],
)
def test_parts_count_alike_whatever_their_units(pack):
    rng = np.random.default_rng(0)
    costs, sets = rng.uniform(size=50), [set(rng.choice(9, 3).tolist()) for _ in range(50)]
    small, large = ([pack(k * c, s) for c, s in zip(costs, sets, strict=True)] for k in (1, 1e6))
    assert squared_distances(small) == pytest.approx(squared_distances(large))
    variances = embed(large, None, False).values.var(0)
    assert (variances[0], variances[1:].sum()) == pytest.approx((1, 1))


def test_a_ranking_is_further_from_its_reverse_than_from_one_swap():
    order, swapped = np.arange(6), np.array([1, 0, 2, 3, 4, 5])
    to_swapped, to_reverse, _ = squared_distances([order, swapped, order[::-1]])
    assert to_reverse > 3 * to_swapped > 0
    assert default_distance(order, swapped) == pytest.approx(1 / 15)


class Opaque:
    def __init__(self, place):
        self.place = place


class Measuring(Opaque):
    def distance(self, other):
        return float(np.square(self.place - other.place).sum())


def test_objects_are_placed_by_a_given_distance_or_by_their_own():
    places = np.random.default_rng(0).normal(size=(60, 3))
    expected = pdist(places, "sqeuclidean")
    assert squared_distances(list(map(Measuring, places))) == pytest.approx(expected)
    given = squared_distances(list(map(Opaque, places)), Measuring.distance)
    assert given == pytest.approx(expected)


def test_a_distance_that_ignores_a_part_takes_it_out():
    values = np.random.default_rng(0).normal(size=(40, 2))
    distances = squared_distances(list(values), lambda a, b: (a[0] - b[0]) ** 2)
    assert distances == pytest.approx(pdist(values[:, :1], "sqeuclidean"), abs=1e-9)


def test_other_outputs_are_equal_or_not():
    assert squared_distances(["go", "stop", "go", None]) == pytest.approx([2, 0, 2, 2, 2, 2])


@pytest.mark.parametrize("odd", [None, float("nan"), float("inf"), 1e300, np.zeros(2)])
def test_one_odd_output_leaves_the_others_apart(odd):
    vectors = embed([*np.linspace(0, 1, 30), odd], None, False).values
    assert np.isfinite(vectors).all()
    assert np.linalg.norm(vectors[0] - vectors[29]) > 1


def test_outputs_that_agree_have_no_variance():
    for output in (1.5, {1, 2}, "go", {"a": 1.0, "b": [1]}, None, []):
        assert embed([output] * 5, None, False).variance == 0
