"""Each script in benchmarks/ still runs."""

import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import pytest

from botorch_bax.benchmark import get_problem
from tests.examples import run_in_process

FOLDER = Path(__file__).parents[1] / "benchmarks"
RUNS = [
    ("ablation.py out", "challenges"),
    ("calibration.py", "the default model"),
    ("column_roles.py wheels", "epal_snw.csv: right"),
    ("few_samples.py out", "auto-16"),
    ("forecast.py", "within a factor of two"),
    ("front_ends.py", "| arylation |"),
    ("guesses.py", "outliers"),
    ("hidden_peaks.py", "gaussian"),
    ("large_tables.py molecules out", "second plate"),
    ("large_tables.py measured out", "R2 is"),
    ("learn_prior.py out", "TEMPERATURE ="),
    ("phase_diagrams.py", "the best rival's"),
    ("posterior_rival.py", "PyVBMC"),
    ("programs.py", "calls with gradients"),
    ("rare_events.py", "interval holds"),
    ("safe_queries.py", "SafeOpt"),
    ("seeded_runs.py runs.json", "Recorded"),
    ("series_systems.py", "Series systems"),
    ("spaces.py plate", "GB at most"),
    ("spaces.py levels", "times |"),
    ("spaces.py kernel", "| product"),
    ("speed.py", "| growth: base |"),
    ("stopping.py", "| 0.1 |"),
    ("summarize.py out", "| all |"),
    ("workers.py", "8 workers"),
    ("xopt_curvature.py", "Xopt:"),
]


def test_no_script_is_left_out():
    scripts = {path.name for path in FOLDER.glob("*.py") if "__main__" in path.read_text()}
    assert scripts == {command.split()[0] for command, _ in RUNS}


@pytest.mark.slow
@pytest.mark.parametrize(("command", "expected"), RUNS, ids=[own[0] for own in RUNS])
def test_a_short_run(command, expected):
    script, *arguments = command.split()
    line = [sys.executable, FOLDER / script, *arguments, "--short"]
    job = subprocess.run(
        line, capture_output=True, text=True, env=os.environ | {"OMP_NUM_THREADS": "1"}
    )
    if "MissingData" in job.stderr:
        pytest.skip("The real tables are not here.")
    assert job.returncode == 0, job.stderr
    assert expected in job.stdout
    assert "not run" not in job.stdout


def test_the_shell_script_only_makes_calls_that_are_valid(tmp_path):
    """Its runs take hours, so each call is planned, and none is run."""
    recorder = tmp_path / "record"
    recorder.write_text(f'#!/bin/sh\necho "$@" >> {tmp_path / "calls"}\n')
    recorder.chmod(0o755)
    environment = os.environ | {"BAX": str(recorder), "PYTHON": "true"}
    subprocess.run(["bash", FOLDER / "run_default.sh"], check=True, env=environment)
    calls = (tmp_path / "calls").read_text().splitlines()
    assert len(calls) > 15
    with (
        patch("botorch_bax.benchmark.runner._is_done", return_value=True),
        patch("botorch_bax.benchmark.runner.read_result", return_value={"status": "done"}),
        patch("botorch_bax.benchmark.plan.get_problem", return_value=get_problem("topk")),
        patch("botorch_bax.benchmark.plan._check_fit"),
    ):
        for call in calls:
            run_in_process(f"bax {call}")
