import numpy as np
import pandas as pd
import pytest

from botorch_bax.tables import estimate, suggest
from tests.tables.mixes import GOAL, full_table, partly_measured

FULL = full_table()
VALUES = FULL[["strength", "cost"]].to_numpy() * [1, -1]
DOMINATED = [((row <= VALUES).all(1) & (row < VALUES).any(1)).any() for row in VALUES]


@pytest.mark.parametrize(
    ("goal", "truth"),
    [
        ({**GOAL, "ignore": "cost"}, FULL.strength.nlargest(3).index),
        (
            {"ranges": {"strength": (40, 50), "cost": (None, 100)}},
            FULL.query("40 <= strength <= 50 and cost <= 100").index,
        ),
        ({"maximize": "strength", "minimize": "cost"}, FULL.index[~np.array(DOMINATED)]),
    ],
)
def test_a_campaign_from_a_blank_table_finds_the_answer(goal, truth):
    table = FULL.assign(strength=np.nan, cost=np.nan)
    for _ in range(6):
        before = table.copy()
        rows = suggest(table, batch=4, **goal).index
        pd.testing.assert_frame_equal(table, before)
        assert table.strength[rows].isna().sum() == 4
        table.loc[rows] = FULL.loc[rows]
    result = estimate(table, **goal)
    assert set(result.index[result.in_answer]) == set(truth)
    assert np.allclose(result.strength_predicted, FULL.strength[result.index], atol=2)
    assert result.attrs["cross_validation"]["strength"]["r2"] > 0.9


def test_pending_rows_are_planned_around_and_failed_ones_left_out():
    table = partly_measured().astype({"strength": object})
    first = suggest(table, **GOAL).index[0]
    table.loc[first, "strength"] = " Pending"
    failed = 20 + (first == 20)
    table.loc[failed, "strength"] = "failed"
    rest = suggest(table, batch=99, **GOAL)
    assert set(rest.index) == set(range(9, 36)) - {first, failed}
    assert "Only 25 candidates are left" in rest.attrs["notes"][-1]
    assert set(estimate(table, **GOAL).index) == set(range(36)) - {failed}


def test_equal_inputs_are_one_candidate_and_are_repeated_only_if_noisy():
    table = partly_measured(36)
    table = pd.concat([table, table[:2].assign(strength=np.nan)], ignore_index=True)
    assert len(estimate(table, **GOAL)) == 36
    assert suggest(table, **GOAL).empty
    table.loc[36, "strength"] = table.strength[0] + 1
    assert suggest(table, **GOAL).index.tolist() == [37]


def test_a_row_with_only_its_cost_known_is_still_a_candidate():
    table = partly_measured().assign(cost=FULL.cost)
    goal = {"maximize": "strength", "minimize": "cost"}
    assert table.strength[suggest(table, batch=2, **goal).index].isna().sum() == 2
    result = estimate(table, **goal)
    assert np.allclose(result.cost_predicted, result.cost)


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ({}, "Name a goal"),
        ({"top": 3}, "needs one --maximize"),
        ({"top": 99, "maximize": "strength"}, "exceeds the table's 36"),
        ({"top": 3, "maximize": "power"}, "no column 'power'; the table has water, cement"),
        ({"top": 3, "maximize": "filler", "ignore": "strength"}, "is not a number"),
        ({"ranges": {"strength": (2, 1)}}, "crossed"),
        ({**GOAL, "method": "best"}, "Unknown method"),
    ],
)
def test_bad_goals_are_named(goal, message):
    with pytest.raises(ValueError, match=message):
        suggest(partly_measured(), **goal)
