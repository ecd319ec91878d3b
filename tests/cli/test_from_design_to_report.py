"""The commands together, with no Python between them."""

import shlex
from pathlib import Path

import pandas as pd

from botorch_bax.cli.terminal import print_result
from botorch_bax.tables import suggest
from tests.tables.mixes import GOAL, partly_measured


def test_a_campaign_from_levels_to_a_page(bax):
    bax("design --level temp=20:100:9 --level solvent=THF,DMF --out library.csv")
    library, goal = Path("library.csv").read_bytes(), "library.csv --top 2 --maximize yield"
    for number in (1, 2):
        result = bax(f"suggest {goal} --batch 6 --out plate{number}.csv")
        assert ("Expected error" in result.stderr) == (number == 2)
        plate = pd.read_csv(f"plate{number}.csv")
        plate["yield"] = 80 - (plate.temp - 73).abs() - 30 * (plate.solvent == "THF")
        plate.to_csv(f"plate{number}.csv", index=False)
        goal += f" --results plate{number}.csv"
    bax(f"estimate {goal} --out answer.csv")
    best = pd.read_csv("answer.csv").query("in_answer")
    assert best[["temp", "solvent"]].to_numpy().tolist() == [[70, "DMF"], [80, "DMF"]]
    bax(f"report {goal}")
    assert all(name in Path("report.html").read_text() for name in best.id)
    assert "never changed" in bax(f"suggest {goal} --out plate1.csv", 2).stderr
    assert "must end in .html" in bax(f"report {goal} --out page.csv", 2).stderr
    assert Path("library.csv").read_bytes() == library


def test_one_message_lists_every_problem_and_ends_with_the_command_that_settles_them(bax):
    table = partly_measured().sort_values("filler", kind="stable").astype({"strength": object})
    table["filler"] = table.filler.mask(table.filler.duplicated())
    table.loc[[0, 1], "strength"] = "broke early", "it's 4?"
    table.to_csv("my runs.csv", index=False)
    *problems, command = bax(
        "estimate 'my runs.csv' --top 3 --maximize strength", 2
    ).stderr.splitlines()
    for words in ("'filler': the input is missing", "'broke early' is not", "it's 4?"):
        assert sum(words in line for line in problems) == 1
    assert (
        "35 candidates in 36 rows. Measured: strength in 7. Pending: 0. Failed, and left out: 1"
        in bax(shlex.join(shlex.split(command)[1:])).stderr
    )


def test_a_terminal_shows_the_columns_in_which_the_rows_differ(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "70")
    same = pd.DataFrame({f"setting_{letter}": 1.5 for letter in "abcdef"}, range(36))
    print_result(suggest(same.join(partly_measured()), batch=20, **GOAL))
    printed = capsys.readouterr()
    assert {"water", "cement", "filler"} <= set(printed.out.split())
    assert ("setting_a" in printed.out, "setting_a = 1.5" in printed.err) == (False, True)
