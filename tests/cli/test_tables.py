import io
import subprocess
import sys
from pathlib import Path

import matplotlib.image
import openpyxl
import pandas as pd

from botorch_bax.cli.terminal import print_result
from botorch_bax.tables import estimate, suggest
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


def test_text_stays_text(bax, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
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
    print_result(estimate(table.assign(**{"=notes": texts[4]}), ignore="=notes", **GOAL))
    assert "[bold]x[/red]" in capsys.readouterr().out


def test_errors_are_one_line(bax):
    save()
    for line in (
        "suggest none.csv --top 1 --maximize y",
        "suggest mixes.csv --range strength=4",
        "estimate mixes.csv",
    ):
        assert len(bax(line, 2).stderr.splitlines()) == 1


def test_a_terminal_shows_the_answer_within_its_width(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "72")
    table = partly_measured(24).assign(notes="a long remark " * 9)
    result = estimate(table, **GOAL)
    print_result(result)
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 72
    assert [int(line.split()[0]) for line in lines[1:4]] == result.index[:3].tolist()
    assert (len(lines) < 12, "probability" in lines[0]) == (True, True)


def test_a_written_file_suits_the_spreadsheet_of_the_input(bax):
    save(sep=";", decimal=",", encoding="cp1252")
    assert "The code page is a guess" in bax(f"estimate {TOP} --out result.csv").stderr
    assert Path("result.csv").read_bytes().startswith(b"\xef\xbb\xbfrow;")
    written = pd.read_csv("result.csv", sep=";", decimal=",")
    pd.testing.assert_frame_equal(written, pd.read_csv(io.StringIO(bax(f"estimate {TOP}").stdout)))
    assert "must end in" in bax(f"estimate {TOP} --out next.xls", 2).stderr


def test_mistakes_are_reported_before_torch_loads(bax):
    save()
    mistakes = ["--ignore watre", "--method best", "--range strenght=1:", "--decimal dot", "--sd s"]
    script = f"""
import sys
from botorch_bax.cli import app
for mistake in {mistakes}:
    assert app(f"suggest {TOP} {{mistake}}".split(), standalone_mode=False) == 2
assert "torch" not in sys.modules
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("Error: ")) == (0, 5)


def test_near_and_one_per_are_options(bax):
    save()
    result = bax("estimate mixes.csv --near strength=40 --one-per filler --plot near.png")
    printed = pd.read_csv(io.StringIO(result.stdout)).query("in_answer")
    expected = estimate(partly_measured(), near={"strength": 40}, one_per="filler")
    assert printed.row.tolist() == (expected.query("in_answer").index + 2).tolist()
    assert printed.filler.nunique() == len(printed) == 3
    assert "COLUMN=VALUE" in bax("suggest mixes.csv --top 2 --near strength", 2).stderr
    assert "needs a number" in bax("suggest mixes.csv --top 2 --near strength=", 2).stderr
