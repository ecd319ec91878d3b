import io
from pathlib import Path

import matplotlib.image
import openpyxl
import pandas as pd

from botorch_bax.cli.table_options import _print_aligned
from botorch_bax.tables import suggest
from tests.tables.mixes import GOAL, partly_measured

TOP = "mixes.csv --top 3 --maximize strength"


def save(table=None, **options):
    (partly_measured() if table is None else table).to_csv("mixes.csv", index=False, **options)


def test_piped_output_is_plain_csv_of_the_rows_that_python_suggests(bax):
    save(sep=";", decimal=",", encoding="cp1252")
    result = bax(f"suggest {TOP} --batch 3")
    printed, expected = (
        pd.read_csv(io.BytesIO(result.stdout_bytes)),
        suggest(partly_measured(), batch=3, **GOAL),
    )
    assert printed.row.tolist() == (expected.index + 2).tolist()
    assert (
        printed[["water", "filler"]].to_numpy().tolist()
        == expected[["water", "filler"]].to_numpy().tolist()
    )
    assert "windows-1252, separated by semicolons" in result.stderr


def test_estimate_reports_every_candidate_and_draws(bax):
    save()
    result = bax('estimate mixes.csv --range "strength=40:" --plot front.png')
    table = pd.read_csv(io.StringIO(result.stdout))
    measured = table.dropna(subset="strength")
    assert len(table) == 36
    assert (measured.probability == (measured.strength >= 40)).all()
    assert (measured.strength_predicted == measured.strength).all()
    assert (measured.strength_sd == 0).all()
    assert "Expected error" in result.stderr
    assert "Cross-validation of strength" in result.stderr
    assert matplotlib.image.imread("front.png").std() > 0


def test_the_input_is_never_overwritten(bax):
    save()
    before = Path("mixes.csv").read_bytes()
    Path("link.csv").symlink_to("mixes.csv")
    for target in ("./mixes.csv", "link.csv"):
        assert "never changed" in bax(f"suggest {TOP} --out {target}", 2).stderr
    assert Path("mixes.csv").read_bytes() == before


def test_text_stays_text(bax, capsys):
    texts = ["=1+1", "+A1", "-A1", "@SUM(A1)", "[bold]x[/red]", "-2.5"] * 6
    table = partly_measured().assign(**{"=notes": texts})
    save(table)
    printed = pd.read_csv(io.StringIO(bax(f"estimate {TOP} --ignore =notes").stdout))
    assert set(printed["'=notes"]) == {
        "'=1+1",
        "'+A1",
        "'-A1",
        "'@SUM(A1)",
        "[bold]x[/red]",
        "-2.5",
    }
    bax(f"estimate {TOP} --ignore =notes --out result.xlsx")
    cells = openpyxl.load_workbook("result.xlsx").active["F"]
    assert {(cell.value, cell.data_type) for cell in cells} == {
        (t, "s") for t in [*texts, "=notes"]
    }
    _print_aligned(table)
    assert "[bold]x[/red]" in capsys.readouterr().out


def test_errors_are_one_line(bax):
    save()
    for line in (
        "suggest none.csv --top 1 --maximize y",
        "suggest mixes.csv --range strength=4",
        "estimate mixes.csv",
    ):
        assert len(bax(line, 2).stderr.splitlines()) == 1
