import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from botorch_bax.tables import read_table
from botorch_bax.tables.numbers import readings
from botorch_bax.tables.options import Goal, Reading
from botorch_bax.tables.sheet import Sheet
from tests.tables.mixes import partly_measured

BEST = Goal(1, ["strength"], [], {})
TABLE = partly_measured()
CLEAN = TABLE.to_csv(index=False, lineterminator="\n")
GERMAN = TABLE.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n")
X = np.column_stack(
    [TABLE.water, TABLE.cement, TABLE.filler.map({"argile é": 0, "ash": 1, "chaux": 2})]
)


@pytest.fixture
def load(tmp_path):
    def load(content, file_options=(), **reading):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = read_table(path, expect=["strength"], **dict(file_options))
        return Sheet(table, BEST, Reading(**reading))

    return load


def assert_clean(sheet):
    assert np.array_equal(sheet.X, X)
    assert np.array_equal(sheet.Y[:, 0], TABLE.strength, equal_nan=True)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        GERMAN,
        "sep=;\n" + GERMAN,
        "Mixes, batch 2, March, final\n\n" + GERMAN,
        "Goal,strength\n" + CLEAN,
        TABLE.to_csv(index=False, sep="\t", decimal=","),
        TABLE.to_csv(index=False, decimal=","),
        TABLE.to_csv(),
        *(TABLE.to_csv(index=False, na_rep=word) for word in ("NA", "n/a", "-")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",\n", "\n"),
        CLEAN.replace("\n", ",,\n,,,\n\n"),
        CLEAN.replace(",", " ,, ").upper(),
        CLEAN.replace("chaux", " Chaux\u00a0", 3),
        TABLE.assign(water=TABLE.water.map("{}%".format)).to_csv(index=False),
        TABLE.assign(name=[f"M{i}" for i in TABLE.index], notes="").to_csv(index=False),
    ],
    ids=range(23),
)
def test_files_as_people_save_them_read_as_the_clean_one(load, content):
    assert_clean(load(content))


def test_row_numbers_are_the_spreadsheets(load):
    sheet = load('"A title\nof two lines"\n\n' + CLEAN.replace("\n", "\n\n", 2))
    assert sheet.table.index[:3].tolist() == [5, 7, 8]


def test_a_workbook_is_searched_for_the_sheet_and_its_title_skipped(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "mixes.xlsx"
    book.active.append(["Read me"])
    sheet = book.create_sheet("Data")
    for row in (
        ["Mixes"],
        [],
        TABLE.columns,
        *TABLE.astype(object).where(TABLE.notna(), None).to_numpy(),
    ):
        sheet.append([None, *row])
    book.save(path)
    table = read_table(path, expect=["strength"])
    assert table.index[0] == 4
    assert_clean(Sheet(table, BEST, Reading()))
    with pytest.raises(ValueError, match="choose from Sheet, Data"):
        read_table(path, sheet="other")
    sheet["E20"] = "=1+1"
    book.save(path)
    with pytest.raises(ValueError, match="Row 20, column:E is a formula with no saved result"):
        read_table(path, sheet="data")


FIRST = CLEAN.splitlines()[1]


@pytest.mark.parametrize(
    ("content", "message", "cure"),
    [
        (
            CLEAN.replace("1250", '"1,250"'),
            r"Row \d+.*'cement'.*'1,250' is ambiguous",
            {"decimal": "point"},
        ),
        (GERMAN.replace("1250", "1.250"), r"'cement'.*'1.250' is ambiguous", {"decimal": "comma"}),
        (
            CLEAN.replace("0.35", "<0.4"),
            "'water': '<0.4' is not a number",
            {"replace": {"<0.4": "0.35"}},
        ),
        (
            CLEAN.replace(",500,", ",5OO,", 1),
            "'cement': '5OO' is not a number",
            {"replace": {"5OO": 500}},
        ),
        (CLEAN + "0.4,250,ash,inf\n", "Row 38, column 'strength'", {"skip_rows": [38]}),
        (CLEAN.replace(FIRST, FIRST + ",5"), "Row 2, column 'column:E'", {"ignore": "column:E"}),
        (
            TABLE.assign(Water=1.5).to_csv(index=False),
            "'water' twice, in column:A and column:E",
            {"ignore": ["column:E"]},
        ),
    ],
    ids=range(7),
)
def test_what_is_ambiguous_is_named_and_an_option_settles_it(load, content, message, cure):
    with pytest.raises(ValueError, match=message):
        load(content)
    assert_clean(load(content, **cure))


def test_a_table_without_a_header_is_read_only_when_told(load, tmp_path):
    with pytest.raises(ValueError, match="Row 1 holds numbers.*--header-row 0"):
        load(CLEAN.split("\n", 1)[1])
    assert_clean(
        Sheet(
            read_table(tmp_path / "table.csv", header_row=0),
            Goal(1, ["column:D"], [], {}),
            Reading(),
        )
    )


def test_an_unclosed_quote_does_not_swallow_rows(load):
    with pytest.raises(ValueError, match="Row 2 has a quote"):
        load(CLEAN.replace(FIRST, '"' + FIRST))


def test_a_stray_byte_in_utf_8_is_named_and_a_lone_category_is_pointed_out(load):
    with pytest.raises(ValueError, match="Row 38 is not valid utf-8"):
        load(CLEAN.encode() + b"0.4,250,ash\xe9,")
    assert "'ahs' occurs only once" in load(CLEAN + "0.4,250,ahs,").notes[-1]


def test_left_out_columns_are_announced(load):
    notes = " ".join(load(TABLE.assign(new_index=TABLE.index).to_csv(index=False)).notes)
    assert "'new_index' is not used as an input: it looks like row numbers" in notes


@given(st.floats(-1e12, 1e12), st.sampled_from(["{!r}", "{:,.3f}", "{:.4e}"]))
def test_numbers_read_back_under_either_decimal_mark(value, style):
    text = style.format(value)
    expected = float(text.replace(",", ""))
    assert readings(text)["."] == expected
    assert readings(text.translate(str.maketrans(".,", ",.")))[","] == expected


def test_oversized_tables_are_refused(load, tmp_path):
    with pytest.raises(ValueError, match="rows.*above the limit of 1,000,000"):
        load("x,strength\n" + "1,\n" * 1_100_000)
    with pytest.raises(ValueError, match="columns.*above the limit of 4,200"):
        load("x," * 4300 + "strength\n" + "1," * 4300)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "<row></row>" * 1_040_000)
    with pytest.raises(ValueError, match="above the limit"):
        read_table(tmp_path / "big.xlsx")
