"""Candidates from levels."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from botorch_bax.tables import design


def rows(table):
    return list(table.drop(columns="id").itertuples(index=False, name=None))


def test_a_grid_has_every_combination_that_keeps_the_constraints():
    levels = {"temp": "20:100:5", "solvent": "THF, DMF", "dose": "0.01:1:3:log", "hours": [1, 8]}
    table = design(levels, constraints="temp + 5 * hours <= 100")
    grid = itertools.product([20, 40, 60, 80, 100], ["THF", "DMF"], [0.01, 0.1, 1], [1, 8])
    assert rows(table) == [row for row in grid if row[0] + 5 * row[3] <= 100]
    assert table.id.is_unique


@given(st.lists(st.sets(st.integers(0, 6), min_size=1), min_size=2, max_size=4), st.integers(1, 12))
def test_a_mixture_has_exactly_the_combinations_that_add_up(tenths, total):
    levels = {f"p{i}": [own / 10 for own in sorted(parts)] for i, parts in enumerate(tenths)}
    expected = [row for row in itertools.product(*levels.values()) if round(10 * sum(row)) == total]
    if expected:
        assert rows(design(levels, mixtures={tuple(levels): total / 10})) == expected
    else:
        with pytest.raises(ValueError, match="No combination"):
            design(levels, mixtures={tuple(levels): total / 10})


def test_too_large_a_grid_is_sampled_evenly_and_that_is_said():
    levels = {f"x{i}": "0:7:8" for i in range(12)} | {f"p{i}": "0:100:21" for i in range(8)}
    table = design(levels, mixtures={tuple(levels)[12:]: 100}, max_rows=2_048)
    assert len(set(rows(table))) == 2_048
    assert (table.filter(like="p").sum(axis=1) == 100).all()
    assert (table.filter(like="x").apply(pd.Series.value_counts) == 256).all(axis=None)
    assert table.filter(like="p").mean().to_numpy() == pytest.approx(12.5, abs=1)
    assert "sampled evenly" in table.attrs["notes"][-1]


def test_past_runs_give_the_ranges_and_are_kept():
    rng = np.random.default_rng(0)
    past = pd.DataFrame({"run": range(1, 13), "temp": [20, 100, *rng.integers(21, 99, 10)]})
    past = past.assign(solvent=["THF", "DMF"] * 6, a=rng.integers(10, 60, 12))
    past = past.assign(b=100 - past.a, conversion=rng.uniform(0, 90, 12).round(1))
    table = design({"Temp": "::9"}, past=past, mixtures={"a,b": 100})
    pd.testing.assert_frame_equal(table[:12][list(past)], past, check_dtype=False)
    new = table[12:]
    assert sorted(new.temp.unique()) == list(range(20, 101, 10))
    assert (new.a + new.b == 100).all()
    assert new.a.between(past.a.min(), past.a.max()).all()
    assert new.conversion.isna().all()
    assert not table.duplicated(["temp", "solvent", "a"]).any()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"levels": {"a": "5:1:3"}}, "LOW below HIGH"),
        ({"levels": {"a": "THF,"}}, "must not be empty"),
        ({"levels": {"a": "1,2"}, "constraints": "a >= 3"}, "leave no combination"),
        ({"levels": {"a": "1,2"}, "constraints": "b >= 3"}, "'b' is none of the columns"),
        ({"levels": {"a": "x,y"}, "mixtures": {"a,b": 1}}, "must be numbers"),
        ({}, "Name some levels"),
    ],
)
def test_bad_levels_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        design(**arguments)
