"""`bax init`, and the commands with `bax.toml`."""

import io
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from botorch_bax.cli import app
from botorch_bax.cli.project import applying
from tests.tables.runs import merit, reactions
from tests.tables.test_roles import unclear_table

GOAL = "runs.csv --top 3 --maximize y"
RUNS = reactions().assign(area=lambda own: (own.y * 91).round(), plate=np.arange(24) // 12 + 1)
TOML = Path("bax.toml")


@pytest.fixture
def project(bax):
    RUNS.to_csv("runs.csv", index=False)
    bax(f"init {GOAL}")
    return TOML.read_text()


def rows(result):
    return pd.read_csv(io.StringIO(result.stdout))


def edit(old, new):
    text = TOML.read_text()
    assert old in text
    TOML.write_text(text.replace(old, new, 1))


def answering(monkeypatch, line, answers):
    monkeypatch.setattr(applying, "is_interactive", lambda: True)
    result = CliRunner().invoke(app, line.split(), input=answers, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def test_the_commands_need_no_arguments_and_guess_no_role(bax, project):
    stated = tomllib.loads(project)
    roles = [own["role"] for own in stated["columns"].values()]
    assert (stated["version"], roles) == (1, [*["input"] * 3, "result", "result", "block"])
    for command in ("estimate", "suggest --batch 4"):
        assert (result := bax(command)).stdout == bax(f"{command} {GOAL}").stdout
        assert "is taken for" not in result.stderr
    bax("report")
    assert "Top 3 by highest y" in Path("report.html").read_text()
    assert "--force" in bax(f"init {GOAL}", 2).stderr


def test_an_option_overrides_the_file(bax, project):
    assert rows(bax("estimate --top 5")).in_answer.sum() == 5
    assert rows(bax("estimate --minimize area")).area[0] == RUNS.area.min()
    assert "hours" not in bax("estimate --ignore hours").stderr.split("Inputs:")[1].split("\n")[0]
    assert {*rows(bax("suggest --level solvent=DMF --batch 3")).solvent} >= {"DMF"}
    TOML.write_text(project + "batch = 3\n")
    assert [len(rows(bax(line))) for line in ("suggest", "suggest --batch 1")] == [3, 1]


def test_a_reagent_an_input_and_a_rule_are_one_line_each(bax, project):
    edit('"THF"]', '"THF", "water"]')
    edit("rules = []", 'rules = ["THF only up to 66"]')
    edit("[columns]\n", "[columns]\nsalt = { levels = [0, 5], fill = 0 }\n")
    plate = rows(bax("suggest --batch 12"))
    assert ("water" in {*plate.solvent}, 5 in {*plate.salt}) == (True, True)
    assert not ((plate.solvent == "THF") & (plate.temp > 66)).any()
    plate.assign(y=merit(plate), plate=3).to_csv("plate.csv", index=False)
    assert "Measured: y in 36" in bax("estimate --results plate.csv").stderr


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("top = 3", "top = three", "needs quotes"),
        ("top = 3", "tpo = 3", "did you mean top"),
        ("top = 3", 'top = "3"', "a whole number"),
        ("top = 3", "top = 0", "at least 1"),
        ('["y"]', '["yield"]', "no column 'yield'"),
        ("version = 1", "version = 2", "upgrade"),
        ('"runs.csv"', '"run.csv"', "no file run.csv"),
        ('"block"', '"blok"', "did you mean block"),
        ("temp = {", "tmp = {", "no column 'tmp'"),
        ("levels = [25", 'levels = ["hot"', "holds numbers"),
        (", step = ", ", step = 0,", "decimal point"),
        (", step = ", ", step = -", "positive"),
        ("rules = []", 'rules = [\n"hours <= 9",\n"TFH only up to 66"]', "'TFH' is no level"),
        ("mixtures = []", 'mixtures = ["temp,solvent=1"]', "must hold numbers"),
        ("[options]", '[options]\nnoise = "much"', "needs a number"),
        ("[options]", "[options]\ntop = 3", "belongs under [goal]"),
    ],
)
def test_a_mistake_is_named_by_its_line(bax, project, old, new, cause):
    edit(old, new)
    line = project[: project.index(old)].count("\n") + 1 + new.count("\n")
    said = bax("suggest", 2).stderr
    assert (f"bax.toml, line {line}: " in said, cause in said) == (True, True), said


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: f"# 20 \u00b0C\n{text}".encode("windows-1252"),
        lambda text: text.replace('"y"', "\u201cy\u201d").replace("top ", "Top\u00a0").encode(),
        lambda text: text.replace('"runs.csv"', '"data\\runs.csv"').encode(),
        lambda text: text.replace('maximize = ["y"]', 'maximise = "Y"').encode(),
    ],
)
def test_the_file_is_read_as_people_save_it(bax, project, saved):
    expected = bax("estimate").stdout
    Path("data").mkdir()
    shutil.copy("runs.csv", "data")
    TOML.write_bytes(saved(project))
    assert bax("estimate").stdout == expected


def test_awkward_names_and_a_file_in_another_folder_come_back(bax):
    names = {"solvent": 'a "b", c\\', "temp": "T [\u00b0C] #1", "hours": "t.h"}
    RUNS.rename(columns=names).to_csv("runs.csv", index=False)
    Path("sub").mkdir()
    bax(f"init {GOAL} --out sub/mine.toml")
    assert bax("suggest sub/mine.toml").stdout == bax(f"suggest {GOAL}").stdout


def test_a_new_column_is_asked_about(bax, project, monkeypatch):
    TOML.write_text(f"# mine\n{project}")
    RUNS.assign(stirring=[100, 300] * 12).to_csv("runs.csv", index=False)
    assert '"stirring" = "input"' in bax("estimate", 2).stderr
    assert "stirring (" not in bax("estimate --ignore stirring").stderr
    assert "stirring (numbers)" in answering(monkeypatch, "estimate", "what\ninput\n").stderr
    assert TOML.read_text().startswith("# mine\n")
    assert "stirring (numbers)" in bax("estimate").stderr


def test_an_unclear_column_stays_so_until_somebody_answers(bax, monkeypatch):
    unclear_table().drop(columns="hours").to_csv("runs.csv", index=False)
    bax(f"init {GOAL}")
    assert "unclear whether these are settings that you choose: 'w'" in bax("estimate").stderr
    for answer in ("input", "result"):
        answering(monkeypatch, f"init {GOAL} --force", f"{answer}\n")
        assert tomllib.loads(TOML.read_text())["columns"]["w"]["role"] == answer
        assert "unclear" not in bax("estimate").stderr


def test_a_file_of_version_1_still_opens(bax):
    RUNS.to_csv("runs.csv", index=False)
    shutil.copy(Path(__file__).parents[1] / "released" / "bax_v1.toml", TOML)
    plate = rows(bax("suggest"))
    assert len(plate) == 5
    assert not ((plate.solvent == "THF") & (plate.temp > 66)).any()
