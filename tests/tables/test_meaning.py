"""What columns and cells mean, and what is said of it."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from botorch_bax.tables import estimate, read_table
from botorch_bax.tables.options import Goal, Reading
from botorch_bax.tables.sheet import Sheet

GAPS = [1.5, None, 3.25, None, 4.5, 7.75, None, 9.5]
BASE = pd.DataFrame(
    {"temp": [20, 20, 40, 40, 60, 60, 80, 80], "kind": ["THF", "DMF"] * 4, "y": GAPS}
)


def read(table, **reading):
    sheet = Sheet(table, Goal(1, ["y"], [], {}), Reading(**reading))
    sheet.inputs = [sheet.header.names[index] for index in sheet.layout.inputs]
    sheet.said, sheet.candidates = " ".join(sheet.notes), len(np.unique(sheet.X, axis=0))
    return sheet


@pytest.mark.parametrize(
    ("one", "other", "merged"),
    [
        *[(*pair, True) for pair in (("THF", "thf"), ("MeCN", "mecn"), ("Water", "WATER"))],
        *[
            (*pair, False)
            for pair in (("Co", "CO"), ("CoCl2", "COCl2"), ("A", "a"), ("AaBb", "AABB"))
        ],
        *[(*pair, False) for pair in (("c1ccncc1", "C1CCNCC1"), ("at 5 mW", "at 5 MW"))],
        *[(*pair, False) for pair in (("n-hexane", "n hexane"), ("ether", "\u00e9ther"))],
        ("melt", "melt.", False),
    ],
)
def test_spellings_are_merged_only_where_that_is_safe_and_are_named(one, other, merged):
    sheet = read(BASE.assign(kind=[one, other] * 4), categorical="kind")
    assert sheet.candidates == (4 if merged else 8)
    assert ("count as one" if merged else "count as different") in sheet.said
    assert repr(other) in sheet.said


def test_a_slip_is_pointed_out_but_a_family_of_names_is_not():
    slip = ["toluene"] * 3 + ["tolune"] + ["XPhos", "SPhos"] * 2
    assert "'toluene' and 'tolune'." in read(BASE.assign(kind=slip)).said


def test_replacing_one_spelling_spares_another_that_means_something_else():
    sheet = read(BASE.assign(kind=["Co", "CO"] * 4), replace={"CO": "carbonyl"})
    assert sheet.levels[1] == ["carbonyl", "Co"]


@pytest.mark.parametrize(
    "column",
    [
        {"compound": list("abcdefgh")},
        {"catalyst no": [11, 12, 13, 14, 15, 16, 17, 18]},
        {"cycles": range(1, 9)},
    ],
)
def test_a_label_that_is_named_like_a_setting_stays_unless_other_columns_describe_it(column):
    assert read(BASE.assign(**column)).inputs == ["temp", "kind"]
    assert read(BASE.drop(columns="kind").assign(**column)).candidates == 8


def test_dates_that_alone_tell_rows_apart_are_left_out_but_unclear():
    harvest = [f"2024-05-0{day}" for day in range(1, 9)]
    assert not read(BASE.assign(harvest=harvest)).layout.unclear
    sheet = read(BASE.drop(columns="kind").assign(harvest=harvest))
    assert (sheet.inputs, sheet.layout.unclear) == (["temp"], [2])


@pytest.mark.parametrize(
    "column",
    [
        {"Replicate": [1, 2] * 4},
        {"rep": ["a", "b"] * 4},
        {"Run #": range(101, 109)},
        {"plate barcode": [f"BC{i}" for i in range(8)]},
        {"state": ["x" if y else "o" for y in GAPS]},
        {"how far": ["done", "planned", "running", "done"] * 2},
    ],
)
def test_bookkeeping_is_no_input_even_where_it_parts_replicates(column):
    assert read(BASE.drop(columns="kind").assign(**column)).inputs == ["temp"]


def test_a_real_input_that_happens_to_mirror_the_measurements_stays():
    sheet = read(BASE.assign(y=[1.5, None, 2.5, None, 3, None, 4, None]))
    assert (sheet.inputs, "'kind' has other values in measured rows" in sheet.said) == (
        ["temp", "kind"],
        True,
    )


@pytest.mark.parametrize("name", ["purity", "b"])
@pytest.mark.parametrize(("first", "second"), [(0, 1), (1, 1), (4, 5), (4, 2), (7, 7), (8, 8)])
def test_a_second_result_stays_one_at_every_stage(name, first, second):
    values = np.arange(8) + 0.5
    table = BASE.assign(y=pd.Series(values[:first]), **{name: pd.Series(values[:second] ** 2)})
    assert read(table).inputs == ["temp", "kind"]


def test_our_own_columns_are_left_out_when_read_back():
    result = estimate(pd.concat([BASE, BASE[:1]], ignore_index=True), top=2, maximize="y")
    assert read(result).inputs == ["temp", "kind"]


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1h", "2h", "3 h", "4h"], [1, 2, 3, 4]),
        (["30 min", "1 h", "2h", "1 d"], [0.5, 1, 2, 24]),
        (["5 mM", "0.5 M", "10mM", "20 mM"], [5, 500, 10, 20]),
        (["20\u00b0C", "30 \u00b0C", "40 \u00b0 C", 50], [20, 30, 40, 50]),
        (["0:30:00", "1:00:00", "2:15:00", "26:00:00"], [0.5, 1, 2.25, 26]),
        (pd.to_timedelta([30, 60, 90, 120], "min"), [0.5, 1, 1.5, 2]),
        (["1a", "2a", "3a", "4a"], None),
        (["1:10", "1:20", "2:10", "3:10"], None),
        (["5 g", "5 mL", "6 g", "7 g"], None),
        (["+", "-", "++", "+++"], None),
    ],
)
def test_units_and_durations_are_numbers_and_labels_are_not(cells, numbers):
    sheet = read(BASE.assign(temp=pd.Series(cells).repeat(2).to_numpy()))
    assert (sheet.candidates, 0 in sheet.categorical) == (8, numbers is None)
    assert numbers is None or sheet.X[::2, 0].tolist() == pytest.approx(numbers)


def test_signs_are_levels_or_verdicts_and_a_lone_dash_is_a_gap():
    assert read(BASE.assign(kind=["LiCl", "-"] * 4)).candidates == 8
    assert read(BASE.assign(y=["+", "-"] * 4)).Y[:2, 0].tolist() == [1, 0]
    assert np.isnan(read(BASE.assign(y=["22%", "-"] * 4)).Y[:2, 0]).tolist() == [False, True]


def test_blanks_can_be_filled_without_losing_a_row():
    table = BASE.assign(temp=[20, None, 40, None, 60, None, 80, None])
    with pytest.raises(ValueError, match=r'--fill "temp=0".*--fill "temp=\^"'):
        read(table)
    assert read(table, fill={"temp": "^"}).X[:, 0].tolist() == BASE.temp.tolist()
    assert read(table, fill={"temp": "0"}).X[:2, 0].tolist() == [20, 0]


@pytest.mark.parametrize("row", [[50, "Average", 5.3], [None, "Total:", 26.5], [50, None, 26.5]])
def test_a_row_of_totals_is_named(row):
    table = pd.concat([BASE, pd.DataFrame([row], [8], BASE.columns)])
    try:
        said = read(table).said
    except ValueError as error:
        said = str(error)
    assert "row of totals; if it is, pass --skip-row 8" in said


def test_a_row_of_units_is_left_out_and_named():
    table = pd.concat([pd.DataFrame([["\u00b0C", None, "(%)"]], [-1], BASE.columns), BASE])
    assert np.array_equal((sheet := read(table)).X, read(BASE).X)
    assert "row -1 is left out as units" in sheet.said


def test_a_workbook_means_what_it_shows(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.append(["time", "kind", "y"])
    for row, y in enumerate(GAPS, 2):
        sheet.append([datetime.time(row // 2, 30), BASE.kind[row - 2], y / 100 if y else "#DIV/0!"])
        sheet.cell(row, 3).number_format = "0.00%"
    for top in (2, 4, 6, 8):
        sheet.merge_cells(f"A{top}:A{top + 1}")
    sheet["E4"], sheet["E12"], sheet.row_dimensions[5].hidden = "check", "ask again", True
    book.save(tmp_path / "t.xlsx")
    table = read_table(tmp_path / "t.xlsx")
    found = read(table)
    assert found.X[:, 0].tolist() == [1.5, 1.5, 2.5, 2.5, 3.5, 3.5, 4.5, 4.5]
    assert np.array_equal(found.Y[:, 0], BASE.y, equal_nan=True)
    for words in ("hidden rows count like any others: 5", "#DIV/0!", "margin", "Merged cells"):
        assert words in found.said
    answers = [estimate(table, ranges={"y": (low, None)}).probability for low in (4, "4%", 0.04)]
    assert answers[0].equals(answers[1])
    assert answers[0].equals(answers[2])


def test_limits_take_units_and_far_ones_get_a_warning():
    table = BASE.rename(columns={"y": "y (h)"})
    hours, minutes = (estimate(table, ranges={"y (h)": (low, None)}) for low in (4, "240 min"))
    assert hours.probability.equals(minutes.probability)
    for low, is_far in ((4, False), (400, True), (0.04, True)):
        notes = estimate(BASE, ranges={"y": (low, None)}).attrs["notes"]
        assert ("far from all its values" in " ".join(notes)) == is_far
    with pytest.raises(ValueError, match="'y' shows no unit"):
        estimate(BASE, ranges={"y": ("4%", None)})
