"""Plates, run order, bounds and limits in a table."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from botorch_bax.cli import app
from botorch_bax.tables import estimate, suggest
from botorch_bax.tables.measured import observations_of
from botorch_bax.tables.options import Goal, Reading
from botorch_bax.tables.sheet import Sheet

U = np.random.default_rng(0).uniform(size=(100, 2))
TRUTH = np.sin(4 * U[:, 0]) + np.cos(3 * U[:, 1])
BEST, TOP = set(np.argsort(-TRUTH)[:6]), {"top": 6, "maximize": "y"}
PLATE = np.arange(100) % 4


def table(readings=TRUTH, **columns):
    frame = pd.DataFrame(U, columns=["a", "b"]).assign(
        **{k: pd.Series(v) for k, v in columns.items()}
    )
    return frame.assign(y=pd.Series(readings[:48]))


def sheet_of(frame, **reading):
    return Sheet(frame, Goal(1, ["y"], [], {}), Reading(**reading))


def roles(frame, **reading):
    layout = sheet_of(frame, **reading).layout
    return [list(frame.columns[own]) for own in (layout.blocks, layout.inputs)]


def right(result):
    return len(BEST & set(result.index[result.in_answer]))


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("plate", [f"P{p}" for p in PLATE]),
        ("Plate", 73_001 + 17 * PLATE),
        ("Assay Plate ID", np.array(["ox", "yak", "emu", "gnu"])[PLATE]),
        ("batch", PLATE + 1),
        ("day", PLATE + 1),
        ("day", np.array(["Mon", "Tue", "Wed", "Thu"])[PLATE]),
        ("day", (7 * PLATE)[:48]),
        ("date", [f"2024-03-0{p + 1}" for p in PLATE]),
        ("lot", PLATE[:48]),
    ],
)
def test_a_block_is_recognised_and_is_no_input(name, cells):
    assert roles(table(**{name: cells})) == [[name], ["a", "b"]]


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("age (days)", PLATE + 1),
        ("days", PLATE + 1),
        ("day", np.array([3, 7, 28, 90])[PLATE]),
        ("day", np.array(["D3", "D7", "D28", "D90"])[PLATE]),
        ("batch", 2 ** (PLATE + 4)),
        ("batch size", PLATE + 1),
        ("plate", np.array(["steel", "brass", "glass", "oak"])[PLATE]),
        ("lot", PLATE),
    ],
)
def test_a_duration_or_a_setting_is_no_block(name, cells):
    assert roles(table(**{name: cells})) == [[], ["a", "b", name]]


def test_the_days_of_a_time_course_are_an_input():
    course = pd.DataFrame({"a": np.repeat(U[:10, 0], 4), "day": PLATE[:40] + 1, "y": TRUTH[:40]})
    assert roles(course) == [[], ["a", "day"]]


@pytest.mark.parametrize(
    "reading",
    [
        {"inputs": ["a", "b", "plate"]},
        {"categorical": "plate"},
        {"same_in_batch": "plate"},
        {"source": ("plate", 1)},
    ],
)
def test_a_column_that_an_option_names_keeps_that_role(reading):
    assert roles(table(plate=PLATE), **reading) == [[], ["a", "b", "plate"]]
    with pytest.raises(ValueError, match="another role"):
        sheet_of(table(plate=PLATE), block="plate", **reading)


def test_offsets_are_said_and_left_out_and_a_block_can_be_stated_or_switched_off():
    readings = TRUTH + np.array([-1.5, 0.5, 1.5, -0.5])[PLATE]
    result = estimate(table(readings, plate=PLATE), **TOP)
    assert right(result) >= 5
    assert "'plate' is taken for a block" in " ".join(result.attrs["notes"])
    assert result.attrs["cross_validation"]["y"]["r2"] > 0.9
    for option in ("block", "blocks"):
        assert right(estimate(table(readings, oven=PLATE), **TOP, **{option: "oven"})) >= 5
    assert right(estimate(table(readings, plate=PLATE), **TOP, no_guess="blocks")) <= 3


def test_a_new_plate_repeats_a_measured_row_but_one_that_is_laid_out_does_not():
    readings = TRUTH + np.array([-1.5, 0.5, 1.5, -0.5])[PLATE]
    rows = suggest(table(readings, plate=PLATE[:48]), batch=12, **TOP)
    assert len(repeated := rows.index[rows.index < 48]) == 1
    assert rows[["y", "plate"]].isna().all(axis=None)
    assert f"Row {repeated[0]} is measured again" in " ".join(rows.attrs["notes"])
    assert suggest(table(readings, plate=PLATE), batch=12, **TOP).index.min() >= 48


@pytest.mark.parametrize("form", ["{}", "2024-01-01 10:{:02}", "{0:02}.03.2024 09:00"])
def test_drift_follows_a_column_of_numbers_or_times(form):
    places = np.random.default_rng(1).permutation(48)
    steps = places // 2 + 1 if ".03." in form else places
    drifting = table(TRUTH[:48] + 0.07 * places, when=[form.format(step) for step in steps])
    assert right(estimate(drifting, order="when", **TOP)) >= 5 > right(estimate(drifting, **TOP))
    with pytest.raises(ValueError, match="Row 3.*every measured row"):
        estimate(drifting.assign(when=drifting.when.mask(drifting.index == 3)), order="when", **TOP)


@given(
    st.lists(st.sampled_from([-1, 0, 1]), min_size=6, max_size=6).filter(any),
    st.sampled_from(["{}{}", "{} {}", "{}{} nM", "column", "quoted", "after"]),
)
def test_a_bound_is_the_same_in_a_cell_and_in_a_column_of_its_own(sides, form):
    values, signs = [1.5, 2.5, 3.5, 4.5, 5.5, 6.5], [" ><"[side].strip() for side in sides]
    frame = pd.DataFrame({"x": [0.1, 0.4, 0.2, 0.9, 0.7, 0.3], "y": values})
    if "{" in form:
        frame["y"] = [form.format(*pair) for pair in zip(signs, values, strict=True)]
    else:
        signs = [f"'{sign or '='}'" for sign in signs] if form == "quoted" else signs
        frame.insert(2 if form == "after" else 1, "relation", signs)
    sheet = sheet_of(frame)
    assert (sheet.Y[:, 0].tolist(), sheet.censored[:, 0].tolist()) == (values, sides)
    assert sheet.layout.inputs == [0]


def test_signs_go_to_the_column_that_they_name_or_stand_before():
    frame = pd.DataFrame({"x": [0.1, 0.4, 0.2, 0.9], "y": [1, 2, 3, None]})
    frame = frame.assign(sol_relation=["<", "", "", ""], sol=[5, 9, 7, None])
    assert not sheet_of(frame).censored.any()
    flagged = frame.iloc[:, :2].assign(censored=[False, False, True, None])
    assert sheet_of(flagged).censored[:, 0].tolist() == [0, 0, 1, 0]
    with pytest.raises(ValueError, match="Row 1.*Write < or >"):
        sheet_of(flagged.assign(censored=[False, True, False, None]))


def test_a_limit_of_detection_comes_from_its_column_or_else_from_the_least_value():
    frame = pd.DataFrame({"x": [0.1, 0.4, 0.2, 0.9], "y": ["<LOD", "2", "3", None]})
    assert observations_of(sheet_of(frame)).values[0, 0] == 2
    sheet = sheet_of(frame.assign(LOD=0.5))
    assert (sheet.Y[0, 0], sheet.layout.inputs) == (0.5, [0])
    assert not sheet_of(frame, replace={"<LOD": 0}).censored.any()


def test_rows_beyond_a_bound_are_outside_the_range_and_are_shown_as_written():
    cells = [">1" if y > 1 else y for y in TRUTH]
    result = estimate(table(cells), ranges={"y": (None, 1)})
    assert (result.probability[result.y == ">1"] == 0).sum() == (TRUTH[:48] > 1).sum()
    assert (result.in_answer.sort_index() != (TRUTH <= 1)).sum() <= 3
    assert not set(suggest(table(cells), ranges={"y": (None, 1)}, batch=9).index) & set(range(48))


def test_the_command_takes_limits_a_logarithm_and_guesses_to_switch_off(tmp_path):
    line = pd.DataFrame(
        {"x": range(20), "y": [900.0 - 90 * x if x < 9 else None for x in range(20)]}
    )
    line.to_csv(path := tmp_path / "line.csv", index=False)

    def least(*options):
        out = str(tmp_path / "out.csv")
        arguments = ["estimate", str(path), "--top", "1", "--minimize", "y", "--out", out, *options]
        result = CliRunner().invoke(app, arguments)
        return result.stderr if result.exit_code else pd.read_csv(out).y_predicted.min()

    assert least() < 0 <= least("--possible", "y=0:") < least("--log", "y")
    assert "--range" in least("--possible", "y=500:600")
    assert "--range" in least("--possible", "x=0:5")
    assert "Unknown guess 'logs'" in least("--no-guess", "logs")


def test_results_as_weighed_are_replicates_of_their_rows_of_the_library():
    library = pd.DataFrame(10 + 40 * U, columns=["a", "b"])
    weighed = library[:30] + np.random.default_rng(0).normal(0, 0.01, (30, 2))
    both = pd.concat([library, weighed.assign(y=TRUTH[:30])], ignore_index=True)
    rows = suggest(both, batch=70, **TOP)
    assert set(rows.index) == set(range(30, 100))
    assert "row 100 as 0, 101 as 1" in " ".join(rows.attrs["notes"])


def test_an_answer_of_unlikely_rows_says_so():
    blind = table().assign(a=np.arange(100) % 2, b=[f"c{i}" for i in range(100)])
    notes = estimate(blind, top=6, maximize="y", categorical="b", noise=2).attrs["notes"]
    assert "most rows of this answer probably do not belong" in " ".join(notes)
