"""Settings are told from results and bookkeeping by evidence, or else a warning says so."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import qmc

from botorch_bax import report
from botorch_bax.tables import design, estimate
from botorch_bax.tables.relations import find_mixtures, formula_terms
from tests.reporting.test_content import sections
from tests.tables.runs import factorial, reactions
from tests.tables.test_meaning import read

RNG = np.random.default_rng(0)  # for parameters only


@pytest.fixture
def rng():
    """A test's numbers must not depend on which tests its worker ran before."""
    return np.random.default_rng(0)


@given(st.integers(1, 3), st.integers(0, 99), st.permutations(["u", "v", "y", "p", "q"]))
def test_results_beside_a_design_are_no_inputs_in_any_order_or_are_unclear(copies, seed, order):
    rng, table = np.random.default_rng(seed), factorial(copies, seed)
    table["p"] = (3 * table.y + rng.normal(0, 1, len(table))).round(3)
    table["q"] = rng.normal(50, 5, len(table)).round(2)
    sheet = read(table[order])
    unclear = {order[index] for index in sheet.layout.unclear}
    assert {*sheet.inputs} ^ {"u", "v"} <= unclear
    if order[:2] == ["u", "v"]:
        assert sheet.inputs == ["u", "v"]


@pytest.mark.parametrize(
    "formula",
    [lambda a, b: 3 * a, lambda a, b: a * b / 7, lambda a, b: a - 2 * b, lambda a, b: 1 - a / b],
)
def test_the_columns_that_give_the_goal_are_found_despite_rounding(formula, rng):
    a, b, other = rng.uniform(10, 30, (3, 20)).round(2)
    goal = formula(a, b).round(3)
    expected = {0} if np.allclose(goal, 3 * a) else {0, 1}
    assert {*formula_terms(goal, dict(enumerate([a, b, other])))} == expected
    assert not formula_terms(goal + rng.normal(0, goal.std() / 4, 20), {0: a, 1: b, 2: other})


def test_a_formula_may_hold_a_setting_beside_a_result(rng):
    table = reactions().assign(loading=rng.uniform(0.5, 2.5, 24).round(3))
    table = table.assign(ton=(table.y / table.loading).round(2))
    assert read(table[["solvent", "temp", "loading", "ton", "y"]]).inputs == [
        *table.columns[:2],
        "loading",
    ]


@pytest.mark.parametrize("points", [qmc.LatinHypercube(4, rng=0).random(30), RNG.random((30, 4))])
def test_settings_with_many_digits_stay_inputs_with_no_warning(points):
    table = pd.DataFrame(points, columns=list("abcd"))
    sheet = read(table.assign(y=np.sin(5 * points).sum(1)))
    assert (sheet.inputs, sheet.layout.unclear) == (list("abcd"), [])


@pytest.mark.parametrize(
    "values", [qmc.LatinHypercube(1, rng=0).random(36)[:, 0], RNG.normal(0.5, 0.5, 36).clip(0, 1)]
)
def test_a_number_that_fills_its_range_or_meets_its_bounds_stays_beside_a_category(values, rng):
    table = pd.DataFrame({"kind": ["a", "b"] * 18, "w": values.round(3), "y": rng.random(36)})
    assert read(table).inputs == ["kind", "w"]
    assert read(table.assign(w=rng.normal(5, 1, 36).round(3))).layout.unclear == [1]


def test_readings_at_earlier_times_are_results(rng):
    table = factorial(1).assign(**{f"Day {n}": rng.random(12).round(2) for n in (2, 7)})
    assert read(table[["u", "v", "Day 2", "Day 7", "y"]]).inputs == ["u", "v"]


@pytest.mark.parametrize(
    "name", ["cat", "zinc", "catalyst no", "Mach number", "position", "bar", "order", "B"]
)
def test_a_factor_is_not_taken_for_a_label(name, rng):
    table = reactions()
    table.insert(1, name, rng.integers(1, 7, 24))
    assert name in read(table).inputs


def test_a_result_that_open_rows_have_too_is_unclear_if_it_is_named_like_one(rng):
    table = factorial(1).assign(purity=rng.random(12).round(3))[["u", "v", "purity", "y"]]
    table.loc[6:, "y"] = np.nan
    assert (read(table).inputs, read(table).layout.unclear) == (["u", "v", "purity"], [2])
    assert not read(table.rename(columns={"purity": "logP"})).layout.unclear


def test_the_last_factor_of_a_library_is_no_counter():
    library = design({"a": "0:9:10", "b": "0:11:12"}).assign(y=pd.Series([1.5, 2.5]))
    assert read(library).inputs == ["a", "b"]


def test_names_stay_in_a_library_that_nothing_else_describes():
    library = pd.DataFrame({"name": [f"item {i}" for i in range(40)], "family": ["a", "b"] * 20})
    assert read(library.assign(y=pd.Series([1.5, 2.5]))).candidates == 40


@pytest.mark.parametrize("name", ["No.", "Plot", "Sample", "Versuch"])
def test_a_counter_is_no_input_though_replicates_differ_in_nothing_else(name):
    table = factorial()
    table.insert(0, name, range(1, 37))
    assert read(table).candidates == 12


def unclear_table():
    table, rng = reactions(), np.random.default_rng(1)
    table.insert(3, "w", rng.uniform(50, 90, 24).round(1))
    return table.assign(y=(table.w + rng.normal(0, 1.2, 24)).round(1))


def test_an_unclear_column_is_named_with_both_fits_and_the_model_is_not_called_good():
    table, goal = unclear_table().drop(columns="hours"), {"top": 3, "maximize": "y"}
    result = estimate(table, **goal)
    (warning,) = (note for note in result.attrs["notes"] if "unclear" in note)
    fits = [estimate(table, **goal, **own) for own in ({"inputs": [*table][:3]}, {"ignore": "w"})]
    expected = [f"{own.attrs['cross_validation']['y']['r2']:.2f}" for own in fits]
    assert ("'w'" in warning, re.findall(r"-?\d\.\d\d", warning)) == (True, expected)
    assert not any("unclear" in note for own in fits for note in own.attrs["notes"])
    assert "For y: good" in sections(report(fits[0]))["model"]
    said = sections(report(result))
    assert "good" not in said["model"]
    assert "unclear whether" in said["reading"]


@pytest.mark.parametrize("name", ["y_std", "SD of y", "SD"])
def test_the_goals_standard_deviation_is_used_or_offered(name):
    table = factorial(1).assign(**{name: 0.4})
    assert read(table).layout.deviations == [3]
    assert not read(table, ignore=name).layout.deviations
    gappy = read(table.assign(**{name: table[name].mask(table.index == 2)}))
    assert (gappy.layout.deviations, gappy.inputs) == ([], ["u", "v"])
    assert f'--sd "{name}"' in gappy.said


def test_a_mixture_is_found_though_rounded_and_a_large_constant_is_none(rng):
    shares = rng.dirichlet([1] * 3, 20).round(2)
    columns = dict(enumerate([rng.uniform(20, 80, 20), *shares.T, rng.random(20)]))
    assert find_mixtures(columns) == {(1, 2, 3): 1}
    assert not find_mixtures({0: 1_000 + rng.random(20), 1: rng.random(20)})
