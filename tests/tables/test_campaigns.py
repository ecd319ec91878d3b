"""Limits, costs, sources, noise and scans in a table."""

import numpy as np
import pandas as pd
import pytest

from botorch_bax.tables import estimate, suggest
from tests.tables.mixes import GOAL, full_table, partly_measured

FULL = full_table()


def answer(result):
    return set(result.index[result.in_answer])


@pytest.mark.parametrize("measured", [28, 36])
def test_the_best_within_a_measured_and_a_known_range(measured):
    table = FULL.assign(cost=FULL.cost + FULL.water)
    truth = table.query("cost <= 100 and water >= 0.4").strength.nlargest(3).index
    table.loc[measured:, ["strength", "cost"]] = np.nan
    goal = GOAL | {"ranges": {"cost": (None, 100), "water": (0.4, None)}}
    result = estimate(table, **goal)
    assert (answer(result), len(result)) == (set(truth), 27)
    assert "water_predicted" not in result
    assert (suggest(table, batch=9, **goal).water >= 0.4).all()


def test_a_pareto_set_within_a_range():
    table = FULL.assign(slump=FULL.water * 100 + FULL.index / 10)
    rows = table.query("slump >= 44")
    front = [
        i
        for i, r in rows.iterrows()
        if not ((rows.strength > r.strength) & (rows.cost <= r.cost)).any()
    ]
    result = estimate(table, maximize="strength", minimize="cost", ranges={"slump": (44, None)})
    assert answer(result) == set(front)


def test_ranges_alone_give_the_share():
    share = estimate(partly_measured(36), ranges={"strength": (40, None)}).attrs["share"]
    assert share == pytest.approx([(FULL.strength >= 40).mean()] * 3)


def test_a_batch_keeps_its_budget_and_its_shared_setting():
    table = partly_measured().assign(cost=FULL.cost)
    rows = suggest(table, batch=9, cost="cost", budget=110, same_in_batch="water", **GOAL)
    assert (len(rows) > 1, rows.cost.sum() <= 110, rows.water.nunique()) == (True, True, 1)
    assert f"These rows cost {rows.cost.sum():g}." in rows.attrs["notes"]
    for options, message in (
        ({"cost": "cost", "budget": 1}, "below the cheapest"),
        ({"budget": 100}, "pass --cost too"),
        ({"cost": "cost", "replace": {"25": 0}}, "the cost must be a positive number"),
        ({"source": ("filler", "sand")}, "No row has the source 'sand'"),
    ):
        with pytest.raises(ValueError, match=message):
            suggest(table, **GOAL, **options)


def test_earlier_rows_of_another_source_inform_but_are_no_candidates():
    earlier = partly_measured(36).assign(lab="old", strength=lambda t: 3 * t.strength + 500)
    table = pd.concat([partly_measured(5).assign(lab="new"), earlier], ignore_index=True)
    result = estimate(table, source=("lab", "new"), **GOAL)
    assert (answer(result), len(result)) == (set(FULL.strength.nlargest(3).index), 36)
    assert result.attrs["cross_validation"]["strength"]["r2"] > 0.9


def test_a_column_of_deviations_weighs_replicates():
    table = partly_measured(30).assign(sd=0.01)
    wild = table[:1].assign(strength=table.strength[0] + 6, sd=20)
    result = estimate(pd.concat([table, wild], ignore_index=True), sd="sd", **GOAL).loc[0]
    assert result.strength_predicted == pytest.approx(table.strength[0], abs=0.05)
    assert (result.strength_mean, result.strength_count) == (
        pytest.approx(table.strength[0] + 3),
        2,
    )


@pytest.mark.parametrize(("option", "how"), [("worst_over", "min"), ("mean_over", "mean")])
def test_settings_are_judged_over_conditions(option, how):
    table = partly_measured(36)
    table.loc[(table.cement == 1250) & (table.water == 0.5), "strength"] -= 30
    best = table.groupby(["cement", "filler"]).strength.agg(how).idxmax()
    result = estimate(table, top=1, maximize="strength", **{option: "water"}).query("in_answer")
    assert list(zip(result.cement, result.filler, strict=True)) == [best] * 4


def test_suggestions_come_with_what_the_estimate_says_of_them():
    rows, result = suggest(partly_measured(), batch=3, **GOAL), estimate(partly_measured(), **GOAL)
    assert list(rows) == [name for name in result if name != "in_answer"]
    pd.testing.assert_frame_equal(rows, result.loc[rows.index, list(rows)])
