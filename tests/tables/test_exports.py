"""Tables as labs export them are read in one pass, or one message settles them."""

import uuid

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.libraries import amides
from tests.tables.mixes import partly_measured
from tests.tables.test_meaning import read

RNG = np.random.default_rng(0)
MIXES = partly_measured(18).rename(columns={"strength": "y"})
TWICE = pd.concat([MIXES, MIXES], ignore_index=True)
LIBRARY = amides()[::20].reset_index(drop=True).assign(y=[5.5, None, 7.25] * 10)
INPUTS = ["water", "cement", "filler"]


@pytest.mark.parametrize(
    "column",
    [
        {"key": [str(uuid.UUID(bytes=RNG.bytes(16))) for _ in range(72)]},
        {"Sample ID": [f"S{i:03}" for i in range(72)]},
        {"ID": RNG.permutation(9_000)[:72]},
        {"rxn no.": range(500, 572)},
        {"recipe_index": np.tile(RNG.permutation(900)[:36], 2)},
        {"source doi": [f"10.1/{i}" for i in range(72)]},
    ],
    ids=lambda column: next(iter(column)),
)
def test_identifiers_are_no_inputs_even_where_they_part_replicates(column):
    sheet = read(pd.concat([pd.DataFrame(column), TWICE], axis=1))
    assert (sheet.inputs, sheet.candidates) == (INPUTS, 36)
    assert f"{next(iter(column))!r} is not used as an input" in sheet.said
    assert len(read(TWICE.assign(**column), inputs=[*INPUTS, *column]).inputs) == 4


def test_a_label_that_nothing_else_describes_is_categories_and_a_quantity_stays_a_number():
    sheet = read(MIXES.rename(columns={"cement": "binder_id"}))
    assert (sheet.inputs[1], sheet.categorical) == ("binder_id", [1, 2])
    numbers = RNG.integers(10_000, 99_999, 30)
    assert read(LIBRARY.assign(molregno=numbers, other=numbers[::-1])).inputs == ["smiles"]
    assert read(LIBRARY.assign(Mn=numbers)).inputs == ["smiles", "Mn"]


def test_a_blank_reagent_is_none_and_its_amount_zero_unless_fill_says_otherwise():
    table = MIXES.assign(filler=MIXES.filler.mask(MIXES.filler == "ash"))
    table["filler (wt%)"] = (table.water * 10).where(table.filler.notna())
    sheet = read(table[[*INPUTS, "filler (wt%)", "y"]])
    assert (sheet.candidates, "none" in sheet.levels[2]) == (36, True)
    assert sheet.X[:, 3].tolist() == table["filler (wt%)"].fillna(0).tolist()
    forgotten = table.filler.notna().idxmax()
    gap = read(
        table.assign(**{"filler (wt%)": table["filler (wt%)"].drop(forgotten)})[sheet.table.columns]
    )
    assert np.flatnonzero(gap.X[:, 3] != sheet.X[:, 3]).tolist() == [forgotten]
    sheet = read(table, fill={"filler": "ash", "filler (wt%)": 7})
    assert ("ash" in sheet.levels[2], sheet.X[:, 3].max()) == (True, 7)
    assert read(table, skip_incomplete=True).candidates == 24


def test_a_blank_share_of_a_mixture_is_zero():
    shares = pd.DataFrame(RNG.multinomial(4, [1 / 3] * 3, 30) * 25.0, columns=["p", "q", "r"])
    assert np.array_equal(read(shares.mask(shares == 0).assign(y=LIBRARY.y)).X, shares)


@given(st.sets(st.integers(0, 35), min_size=6, max_size=33), st.integers(0, 99))
def test_a_column_that_only_some_rows_report_costs_no_row(reported, seed):
    values = pd.Series(np.random.default_rng(seed).uniform(5, 60, 36).round(1))
    table = MIXES.copy()
    table.insert(2, "oxygen_ppm", values.where(values.index.isin(reported)))
    sheet = read(table)
    assert (sheet.candidates, len(sheet.X), "'oxygen_ppm'" in sheet.said) == (36, 36, True)
    assert (sheet.X[:, :3] > 0).all() or "oxygen_ppm" not in sheet.inputs


@pytest.mark.parametrize("labels", [["4", "4a", "5"], [1, "2b", "12"], ["rt", "60", "80"]])
def test_labels_that_mix_numbers_and_text_are_categories(labels):
    table = MIXES.assign(cement=MIXES.cement.map(dict(zip([250, 500, 1250], labels, strict=True))))
    assert sorted(read(table).levels[1]) == sorted(map(str, labels))
    assert 1 not in read(table, replace={"4a": 7, "2b": 7, "rt": 20}).categorical


@pytest.mark.parametrize(
    ("table", "row"),
    [
        (MIXES, {"water": "see notebook", "cement": 250, "filler": "ash"}),
        (MIXES, {"filler": "all cured for 28 days"}),
        (LIBRARY, {"smiles": "c1ccccc1C(=O"}),
        (pd.DataFrame({"variant": ["K12R", "D35N", "WT", "A9V"], "y": 1.5}), {"variant": "tbd"}),
    ],
)
def test_an_unmeasured_row_that_cannot_be_read_is_left_out_and_named(table, row):
    sheet = read(pd.concat([table, pd.DataFrame([row], [99])]))
    assert np.array_equal(sheet.X, read(table).X)
    assert "Warning: row 99 is left out" in sheet.said


def test_valid_rows_are_never_called_remarks_and_no_measured_row_is_lost():
    table = LIBRARY.assign(comment=["cloudy", *[None] * 29])
    table.loc[20:, "y"], table.loc[0, "smiles"] = np.nan, "C1CC"
    with pytest.warns(UserWarning, match="'C1CC' is not a valid SMILES"):
        sheet = read(table)
    assert (sheet.candidates, "remarks" in sheet.said) == (30, False)


def test_a_column_of_units_brings_the_values_to_one():
    table = LIBRARY.assign(units=["nM", None, "nM"] * 9 + ["uM", None, "nM"])
    sheet = read(table)
    assert (sheet.inputs, sheet.Y[[24, 27], 0].tolist()) == (["smiles"], [5.5, 5_500])
    assert read(table, ignore="units").Y[27, 0] == 5.5
