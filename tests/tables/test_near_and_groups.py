"""The rows nearest to a value, and one row per group."""

import numpy as np
import pandas as pd
import pytest

from botorch_bax.tables import estimate, suggest
from tests.tables.mixes import full_table, partly_measured

FULL = full_table().drop(columns="cost")
BEST = {"maximize": "strength"}


def answer(table, **goal):
    return estimate(table, **goal).query("in_answer").index.tolist()


def test_near_lists_the_nearest_first_and_reads_units():
    nearest = (FULL.strength - 40).abs().nsmallest(4).index.tolist()
    assert answer(FULL, top=4, near={"strength": 40}) == nearest
    in_units = FULL.assign(strength=FULL.strength.astype(str) + " MPa")
    assert answer(in_units, top=4, near={"strength": "0.04 GPa"}) == nearest


def test_suggestions_lead_to_the_nearest_rows():
    table, goal = partly_measured(), {"top": 3, "near": {"strength": 40}}
    for _ in range(3):
        rows = suggest(table, batch=3, **goal).index
        table.loc[rows, "strength"] = FULL.strength[rows]
    assert set(answer(table, **goal)) == set((FULL.strength - 40).abs().nsmallest(3).index)


@pytest.mark.parametrize("column", ["filler", "water"])
def test_one_per_takes_each_groups_best(column):
    bests = FULL.loc[FULL.groupby(column).strength.idxmax()].strength.nlargest(9).index.tolist()
    assert answer(FULL, one_per=column, **BEST) == bests
    assert answer(FULL, top=2, one_per=column, **BEST) == bests[:2]
    assert set(answer(partly_measured(24), one_per=column, **BEST)) == set(bests)


def test_the_groups_need_not_be_an_input_and_go_with_near_and_ranges():
    table = FULL.assign(maker=np.where(FULL.filler == "ash", "Acme", "Bolt"))
    rows = table.query("water >= 0.4")
    expected = (rows.strength - 40).abs().groupby(rows.maker).idxmin()
    goal = {"near": {"strength": 40}, "ranges": {"water": (0.4, None)}}
    assert set(answer(table, one_per="maker", ignore="maker", **goal)) == set(expected)


def test_replicates_in_different_groups_are_refused():
    table = pd.concat([FULL.assign(maker="Acme"), FULL[:1].assign(maker="Bolt")], ignore_index=True)
    with pytest.raises(ValueError, match="Row 36, column 'maker': another row has the same"):
        estimate(table, one_per="maker", ignore="maker", **BEST)


@pytest.mark.parametrize(
    ("goal", "cause"),
    [
        ({"near": {"strength": 40}}, "--near needs --top"),
        ({"near": {"strength": float("nan")}, "top": 2}, "needs a number"),
        ({"near": {"strength": 40}, "top": 2, "minimize": "water"}, "or one --near, got 2"),
        ({"near": {"strenght": 40}, "top": 2}, "strenght"),
        ({"one_per": "filler"}, "--one-per needs one"),
        ({"one_per": "strength", **BEST}, "is measured"),
        ({"one_per": "filler", "top": 4, **BEST}, "exceeds the 3 values of 'filler'"),
        ({"one_per": "filler", "top": 2, "worst_over": "water", **BEST}, "neither --near nor"),
    ],
)
def test_a_goal_that_makes_no_sense_is_refused(goal, cause):
    with pytest.raises(ValueError, match=cause):
        suggest(partly_measured(), **goal)
