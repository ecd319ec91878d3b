from pathlib import Path

import matplotlib.image
import pytest

from tests.support import real_problem


def test_the_demo_finds_the_path_and_saves_a_picture(bax):
    output = bax("demo").stdout
    assert "Queries: 40, against 305" in output
    assert "the true shortest path" in output
    assert matplotlib.image.imread("bax_demo_grid10.png").std() > 0


def test_the_demo_runs_on_california(bax):
    real_problem("california")
    assert "against 72.806" in bax("demo california --budget 6").stdout


def test_list_run_and_report(bax):
    assert "crossed-barrel" in bax("bench list").stdout
    line = "bench run --problem topk --method random --method uncertainty --seeds 2 --budget 6"
    line += " --out runs"
    assert "0 of 4 runs are done" in bax(line).stderr
    assert "4 of 4 runs are done" in bax(line).stderr
    bax("bench report runs")
    assert "| uncertainty | 2 | 6 |" in Path("runs/report.md").read_text()
    next(Path("runs").glob("*.json")).write_text("{")
    assert "is damaged" in bax("bench report runs", 1).stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--problem grid", "choose from grid10, grid20"),
        ("--problem topk --method best", "choose from auto"),
        ("--problem topk --method log_nei", "does not fit topk"),
        ("--problem volcano", "volcano_maungawhau.csv"),
        ("--problem topk --device tpu", "not available"),
        ("--problem topk --out file/runs", "Cannot write"),
    ],
)
def test_bad_requests_get_one_line(bax, options, message, monkeypatch):
    monkeypatch.setenv("BOTORCH_BAX_DATA", "empty")
    Path("file").touch()
    (line,) = bax(f"bench run --out runs {options}", 2).stderr.splitlines()
    assert message in line
