"""Several sheets, two rows of header, words for failures, and what cells show."""

import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from botorch_bax.tables import estimate, read_table
from botorch_bax.tables.problems import AmbiguousTable
from tests.tables.runs import factorial
from tests.tables.test_meaning import read

RUNS = factorial(1)


def workbook(path, merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in [[*rows], *rows.to_numpy().tolist()] if hasattr(rows, "columns") else rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(path := path / "runs.xlsx")
    return path


def test_sheets_with_one_header_stack_and_a_copied_row_counts_once(tmp_path):
    sheets = {"one": RUNS[:5], "notes": [["see me"]], "two": RUNS[3:][["y", "u", "v"]]}
    path = workbook(tmp_path, **sheets, three=RUNS[:0])
    for asked in ({"expect": ["y"]}, {"sheet": ["one", "3"]}):
        table = read_table(path, **asked)
        assert table.to_numpy().tolist() == RUNS.to_numpy().tolist()
        assert table.index[[0, -1]].tolist() == ["one!2", "two!10"]
    assert len(read(table, skip_rows=["two!10"]).X) == 11
    first = read_table(path, sheet="one")
    assert (len(first), "not read: notes, two, three" in first.attrs["notes"][-1]) == (5, True)


def test_sheets_that_differ_stack_only_when_named(tmp_path):
    path = workbook(tmp_path, one=RUNS[:6], two=RUNS[6:].assign(w=3))
    with pytest.raises(ValueError, match="differ in their headers.*--sheet one --sheet two"):
        read_table(path, expect=["y"])
    assert read_table(path, sheet=["one", "two"]).w.tolist() == [""] * 6 + [3] * 6


@pytest.mark.parametrize("as_text", [False, True])
def test_names_that_repeat_are_told_apart_by_the_headings_above(tmp_path, as_text):
    body = RUNS.assign(other=RUNS.y[::-1].to_numpy()).to_numpy().tolist()
    rows = [["Factors", None, "First", "Second"], ["u", "v", "y", "y"], *body]
    path = workbook(tmp_path, ["A1:B1"], runs=rows)
    if as_text:
        pd.DataFrame(rows).to_csv(path := tmp_path / "runs.csv", header=False, index=False)
    table = read_table(path, expect=["y"])
    best = [estimate(table, top=1, maximize=f"{own} y").index[0] for own in ("First", "Second")]
    assert best == [3 + RUNS.y.idxmax(), 14 - RUNS.y.idxmax()]
    assert estimate(table, top=1, maximize="y", ignore="column:D").index[0] == best[0]
    with pytest.raises(ValueError, match="call it 'First y' or 'Second y'"):
        estimate(table, top=1, maximize="y")


def test_a_heading_tells_a_coarse_result_from_a_setting(tmp_path):
    rows = RUNS.assign(w=[1, 3, 3, 3, 1, 3, 7, 3, 1, 3, 3, 7])[["u", "v", "y", "w"]]
    body = [[*rows], *rows.to_numpy().tolist()]
    for heading, inputs in (("Responses", ["u", "v"]), ("Factors", ["u", "v", "w"])):
        path = workbook(tmp_path, ["A1:B1"], runs=[["Factors", None, "Responses", heading], *body])
        assert read(read_table(path, expect=["y"])).inputs == inputs


def test_all_faults_of_a_layout_come_with_those_of_its_cells(tmp_path):
    body = [[u, u, v, v, "x", y] for u, v, y in RUNS.to_numpy().tolist()]
    body[4][-1] = "see note"
    table = read_table(workbook(tmp_path, runs=[["u", "u", "v", "v", None, "y"], *body]))
    with pytest.raises(AmbiguousTable) as raised:
        read(table)
    assert sorted(raised.value.cure[1::2]) == ["column:B", "column:D", "column:E", "see note=NA"]
    with pytest.raises(ValueError, match="no column 'p' or 'q'"):
        read(table, ignore=["p", "q"])


def test_a_first_column_of_labels_needs_no_name(tmp_path):
    rows = [[f"{u:g}{v:g}a", u, v, y] for u, v, y in factorial().to_numpy().tolist()]
    sheet = read(read_table(workbook(tmp_path, runs=[[None, "u", "v", "y"], *rows])))
    assert (sheet.inputs, sheet.layout.unclear) == (["u", "v"], [])


@pytest.mark.parametrize(
    ("word", "value"),
    [
        *[(word, "failed") for word in ("Insoluble", "no film", "did not dissolve", "cracked")],
        *[(word, "NA") for word in ("not measured", "see notebook", "no cracks", "tbd")],
    ],
)
def test_a_word_for_a_failure_is_offered_as_one(word, value):
    with pytest.raises(AmbiguousTable) as raised:
        read(RUNS.assign(y=RUNS.y.astype(object).mask(RUNS.index == 4, word)))
    assert raised.value.cure == ["--replace", f"{word}={value}"]


@pytest.mark.parametrize(("word", "merged"), [("insoluble", []), ("turned black", ["C6:D6"])])
def test_a_failure_may_stand_in_another_result(tmp_path, word, merged):
    rows = RUNS.assign(peak=RUNS.y * 7)[["u", "v", "peak", "y"]].astype(object)
    rows.loc[4, ["peak", "y"]] = word, None
    table = read_table(workbook(tmp_path, merged, runs=rows))
    with pytest.raises(AmbiguousTable, match=f"{word}=failed"):
        read(table)
    sheet = read(table, replace={word: "failed"})
    assert (np.flatnonzero(sheet.failed).tolist(), sheet.inputs) == ([4], ["u", "v"])


@pytest.mark.parametrize(
    ("scale", "side"), [(lambda v: v / 1e3, 1), (lambda v: 9 - np.log10(v), -1), (np.sin, 0)]
)
def test_signs_hold_for_a_goal_that_repeats_their_column(scale, side):
    values = np.array([12, 340, 10_000, 55, 4_100, 10_000.0])
    table = pd.DataFrame({"u": range(10, 70, 10), "relation": np.where(values > 9e3, ">", "=")})
    sheet = read(table.assign(value=values, gap=np.nan, y=scale(values)), ignore="value")
    assert sheet.censored[:, 0].tolist() == [0, 0, side, 0, 0, side]


def test_errors_and_long_durations_in_ods_are_what_they_show(tmp_path):
    def cell(shown, kind="string", value=""):
        return f'<t:table-cell o:value-type="{kind}" {value}><x:p>{shown}</x:p></t:table-cell>'

    rows = [cell("time") + cell("y")]
    for hours, shown in ((2, "5"), (24, "#DIV/0!"), (60, "0"), (90, "Err:502")):
        time = cell(f"{hours}:30", "time", f'o:time-value="PT{hours}H30M00S"')
        rows.append(time + cell(shown, "float", f'o:value="{5 * (shown == "5")}"'))
    names = {"o": "office", "t": "table", "x": "text"}
    body = "".join(f"<t:table-row>{row}</t:table-row>" for row in rows)
    body = f'<o:body><o:spreadsheet><t:table t:name="S">{body}</t:table></o:spreadsheet></o:body>'
    urn = "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(f'xmlns:{name}="{urn}:{name}:1.0"' for name in names.values())
    content = f"<o:document-content {spaces}>{body}</o:document-content>"
    for short, name in names.items():
        for before in ("<", "</", " "):
            content = content.replace(f"{before}{short}:", f"{before}{name}:")
    with zipfile.ZipFile(path := tmp_path / "runs.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr("content.xml", content)
    sheet = read(read_table(path))
    assert sheet.X[:, 0].tolist() == [2.5, 24.5, 60.5, 90.5]
    assert np.array_equal(sheet.Y[:, 0], [5, np.nan, 0, np.nan], equal_nan=True)


def test_a_value_in_a_fasta_header_ends_at_its_separator(tmp_path):
    (path := tmp_path / "reads.fa").write_text(">a;size=12;\nACGT\n>b|size=7|\nACGA\n")
    assert read_table(path)["size"].tolist() == ["12", "7"]


def test_a_racemate_in_an_sd_file_is_not_its_enantiomer(tmp_path):
    from rdkit import Chem

    texts = ["C[C@H](O)CC", "C[C@H](O)CC |a:1|", "C[C@H](O)CC |&1:1|", "C[C@@H](O)CC |&1:1|", "CCO"]
    blocks = (Chem.MolToV3KMolBlock(Chem.MolFromSmiles(text)) for text in texts)
    (path := tmp_path / "a.sdf").write_text("".join(f"{own}> <y>\n1\n\n$$$$\n" for own in blocks))
    assert pd.factorize(read(read_table(path)).X[:, 0])[0].tolist() == [0, 0, 1, 1, 2]
