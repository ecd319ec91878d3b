import json
import os
import shutil
import socket
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from botorch.acquisition import PosteriorStandardDeviation
from distributed import LocalCluster

from botorch_bax import fit_model
from botorch_bax.algorithms import TopK
from botorch_bax.benchmark import (
    Problem,
    load_results,
    register_method,
    register_problem,
    run_benchmark,
    workers,
    write_report,
)
from tests.support import points, real_problem, wave

FIXTURES = Path(__file__).with_name("results_v1")


@pytest.mark.slow
def test_results_do_not_depend_on_where_they_ran(tmp_path):
    register_problem("own", lambda seed: Problem(lambda X: X.sum(-1).sin(), TopK(np.eye(9), 2)))
    options = {"problems": ["topk", "own"], "seeds": 1, "budget": 7, "noise": 0.1}
    here = run_benchmark(tmp_path / "here", **options)
    pooled = run_benchmark(tmp_path / "pool", jobs=2, **options)
    with LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = run_benchmark(tmp_path / "dask", scheduler=cluster.scheduler_address, **options)
    for results in zip(here, pooled, remote, strict=True):
        assert (
            len({json.dumps([r["X"], r["Y"], r["steps"]["expected_error"]]) for r in results}) == 1
        )


def test_an_unreachable_scheduler_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(ConnectionError, match="unreachable"):
            run_benchmark(tmp_path, ["topk"], scheduler=address)


def test_only_missing_and_damaged_runs_are_done_again_and_settings_stay_apart(tmp_path):
    options = {"problems": ["topk"], "methods": ["random"], "seeds": 3}
    first = run_benchmark(tmp_path, budget=2, **options)
    kept, lost, damaged = sorted(tmp_path.iterdir())
    inode = os.stat(kept).st_ino
    lost.unlink()
    damaged.write_text(damaged.read_text()[:100])
    assert [r["X"] for r in run_benchmark(tmp_path, budget=2, **options)] == [r["X"] for r in first]
    assert os.stat(kept).st_ino == inode
    run_benchmark(tmp_path, budget=2, protocol="paper", **options)
    assert write_report(tmp_path) == []
    assert (tmp_path / "report.md").read_text().count("| random | 3 |") == 2
    summary = pd.read_csv(tmp_path / "summary.csv").query("protocol == 'default' and queries == 2")
    values = [r["steps"]["sample_jaccard"][-1] for r in first]
    row = summary.set_index("metric").loc["sample_jaccard"]
    assert [row["mean"], row.stderr] == pytest.approx(
        [np.mean(values), np.std(values, ddof=1) / 3**0.5], rel=1e-4
    )


def test_a_failed_run_stops_no_other_and_shows_in_the_report(tmp_path):
    register_problem("own", lambda seed: Problem(wave, TopK(points(8), 2), budget=8))
    register_method("spread", lambda model, algorithm: PosteriorStandardDeviation(model))
    register_method("faulty", lambda model, algorithm: int("<b>|"))
    faulty, spread, uncertainty = run_benchmark(
        tmp_path, ["own"], ["faulty", "spread", "uncertainty"], seeds=1
    )
    assert [faulty["status"], spread["status"]] == ["failed", "done"], spread
    assert spread["X"][:5] == uncertainty["X"][:5]  # the start
    X = torch.tensor(spread["X"], dtype=torch.float64)
    model = fit_model(X[:5], wave(X[:5]), candidates=points(8))
    assert model.posterior(X[5:]).variance.argmax() == 0
    errors = spread["steps"]["error"]
    assert spread["exact_after"] == np.flatnonzero(errors)[-1] + 2
    assert "own, faulty" in write_report(tmp_path)[0]
    assert r"&lt;b>\|" in (tmp_path / "report.md").read_text()


@pytest.mark.parametrize("protocol", ["paper", "default"])
def test_the_optimisation_baselines_run_and_share_their_starts(tmp_path, protocol):
    names = ["subsequence", "max_value_entropy", "log_nei", "random", "algorithm_alone"]
    *results, alone = run_benchmark(
        tmp_path, ["branin"], names, protocol=protocol, seeds=1, budget=6, every=3
    )
    starts = 1 if protocol == "paper" else 5
    assert len({json.dumps(result["X"][:starts]) for result in results}) == 1
    assert all(result["steps"]["queries"] == [3, 6] for result in results)
    assert alone["steps"]["regret"][-1] == pytest.approx(np.min(alone["Y"]) - 0.397887)


@pytest.mark.parametrize("name", ["volcano", "concrete", "crossed-barrel", "arylation"])
def test_real_problems_run(tmp_path, name):
    real_problem(name)
    (result,) = run_benchmark(tmp_path, [name], seeds=1, budget=18, q=9)
    assert result["steps"]["queries"] == [9, 18]


def test_results_in_format_1_open_whole_and_count_as_done(tmp_path):
    shutil.copytree(FIXTURES, tmp_path, dirs_exist_ok=True)
    (stored,) = [json.loads(path.read_text()) for path in FIXTURES.iterdir()]
    assert load_results(tmp_path) == [stored]
    assert run_benchmark(tmp_path, ["topk"], ["random"], seeds=1, budget=3) == [stored]
    assert write_report(tmp_path) == []
