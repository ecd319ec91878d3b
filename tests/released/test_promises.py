"""What was written against a release, or stored by one, still works.

The files here were made by the releases themselves, and are never regenerated. Ax's JSON of
format 1 is beside the Ax tests, and the benchmark's results are beside the benchmark's.
"""

import hashlib
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from ax.api.client import Client
from ax.api.configs import StorageConfig
from ax.storage.sqa_store.db import init_engine_and_session_factory

from botorch_bax import run_bax
from botorch_bax.algorithms import FromValues, TopK
from botorch_bax.ax import estimate_output
from botorch_bax.ax.node import find_task
from tests.examples import run_in_process, run_page
from tests.support import guesses

HERE = Path(__file__).parent
RELEASES = ["07d9076", "3373b52", "988dee2"]
GRID = np.array([[a, b] for a in range(4) for b in range(3)], dtype=float)
SOLVENTS = pd.DataFrame({"heat": GRID[:, 0], "solvent": ["water", "oil", "ether"] * 4})


@pytest.mark.parametrize(
    ("count", "digest"),
    [(472, "065e483ebf389934"), (621, "53bdb00e014c8dc6"), (803, "e4aa1ce494a039c1")],
    ids=RELEASES,
)
def test_the_released_names_are_still_the_first_pinned_ones(count, digest):
    lines = (HERE.parent / "public_api.txt").read_text().splitlines()[:count]
    assert hashlib.sha256("\n".join(lines).encode()).hexdigest().startswith(digest)


@pytest.mark.slow
# One example's answer breaks its constraints. It keeps that meaning, and is told so.
@pytest.mark.filterwarnings("ignore::botorch_bax.errors.UnboundAnswerWarning")
@pytest.mark.parametrize(
    "page", sorted(HERE.glob("examples/*/*.md")), ids=lambda page: f"{page.parent.name}-{page.stem}"
)
@guesses("floor", "blocks")
def test_the_released_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_page(page, run_in_process) > 0


def test_a_rescue_file_of_format_1_resumes():
    with np.load(HERE / "rescue_v1.npz") as saved:
        version, X, Y = saved["version"], saved["X"], saved["Y"]
    result = run_bax(lambda X: X[:, 0] + 10 * X[:, 1], TopK(GRID, 2), 3, X=X, Y=Y, seed=0)
    assert (version, len(result.X.unique(dim=0))) == (1, 9)
    assert result.X[:6].tolist() == X.tolist()
    assert result.estimate.output.tolist() == [11, 8]


def test_a_rescue_file_of_format_2_resumes_with_its_texts_and_variances():
    def f(rows):
        return rows.heat + 10 * (rows.solvent == "water"), 0.01 + rows.heat / 100

    with np.load(HERE / "rescue_v2.npz") as saved:
        version, earlier = saved["version"], {name: saved[name] for name in ("X", "Y", "Yvar")}
    result = run_bax(f, TopK(SOLVENTS, 2), 3, noise="returned", seed=0, **earlier)
    values, variances = f(result.X)
    assert (version, len(result.X)) == (2, 9)
    assert np.allclose(result.Y[:, 0], values)
    assert np.allclose(result.Yvar[:, 0], variances)


def test_an_sqlite_experiment_of_format_1_opens_whole_and_goes_on(tmp_path):
    with closing(sqlite3.connect(tmp_path / "ax.db")) as database:
        database.executescript((HERE / "experiment_v1.sql").read_text())
    init_engine_and_session_factory(url := f"sqlite:///{tmp_path / 'ax.db'}", force_init=True)
    client = Client.load_from_database("stored", StorageConfig(url=url))
    trials = client.summarize()
    assert len(trials) == 7
    assert trials.strength.tolist() == (trials.heat + 10 * trials.time).tolist()
    assert estimate_output(client).attrs["output"] == [11, 8]
    assert list(client.get_next_trials(1)[7].values()) in GRID.tolist()
    assert len(Client.load_from_database("stored", StorageConfig(url=url)).summarize()) == 8


def test_an_experiment_of_format_2_keeps_its_texts_limits_and_costs():
    client = Client.load_from_json_file(HERE / "experiment_v2.json")
    trials, table = client.summarize(), estimate_output(client)
    assert (len(trials), table.attrs["spent"]) == (7, (1 + trials.heat).sum())
    assert table[table.in_answer].iloc[:, :2].to_numpy().tolist() == [[2, "water"], [1, "water"]]
    assert client.get_next_trials(1)[7] in SOLVENTS.to_dict("records")


def test_an_experiment_of_format_3_keeps_its_options_its_budget_and_its_running_trial():
    client = Client.load_from_json_file(HERE / "experiment_v3.json")
    options = find_task(client).options
    assert (options.possible, options.blocks, options.no_guess) == ((0, 30), True, ("floor",))
    assert estimate_output(client).attrs["output"] == [11, 8]
    assert list(client.get_next_trials(4)) == [9]
    assert not client.summarize().duplicated(["heat", "time"]).any()


def test_a_rescue_file_of_format_3_resumes_with_its_bounds_and_blocks():
    stored = np.load(Path(__file__).with_name("rescue_v3.npz"))
    earlier = {name: stored[name] for name in ("X", "Y", "censored", "blocks")}
    result = run_bax(print, TopK(stored["X"], 2), 0, **earlier)
    assert stored["version"] == 3
    assert result.blocks[:, 0].tolist() == [0, 0, 0, 1, 1, 1]
    assert (result.censored == (result.Y == 1)).all()
    assert result.censored.any()


def test_a_checkpoint_of_format_2_and_a_rescue_file_of_format_4_keep_gradients_and_words(tmp_path):
    for name in ("gradients", "labels"):
        shutil.copy(HERE / f"checkpoint_v2_{name}.jsonl", tmp_path / name)
    sloped = run_bax(print, TopK(GRID, 2), 3, gradients=True, checkpoint=tmp_path / "gradients")
    assert torch.equal(sloped.dY, 2 * sloped.X)
    mapped = run_bax(print, FromValues(GRID, list), 6, checkpoint=tmp_path / "labels")
    assert mapped.Y[0].tolist() == ["high" if x > 1 else "low" for x in mapped.X[:, 0]]
    with np.load(HERE / "rescue_v4.npz") as saved:
        version, earlier = saved["version"], {name: saved[name] for name in ("X", "Y", "dY")}
    assert version == 4
    assert torch.equal(run_bax(print, TopK(GRID, 2), 0, **earlier).dY, sloped.dY)
