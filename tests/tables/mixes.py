"""A small table of made-up recipes."""

import itertools

import numpy as np
import pandas as pd

GOAL = {"top": 3, "maximize": "strength"}


def full_table():
    grid = itertools.product([0.35, 0.4, 0.45, 0.5], [250, 500, 1250], ["chaux", "argile é", "ash"])
    table = pd.DataFrame(grid, columns=["water", "cement", "filler"])
    bonus = table.filler.map({"chaux": 0, "argile é": 6.5, "ash": -3})
    table["strength"] = (12 * np.log(table.cement) - 80 * table.water + bonus).round(2)
    table["cost"] = table.cement / 10 + bonus
    return table.sample(frac=1, random_state=0).reset_index(drop=True)


def partly_measured(count=9):
    table = full_table().drop(columns="cost")
    table.loc[count:, "strength"] = np.nan
    return table
