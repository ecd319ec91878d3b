"""On an executor, what is paid for is kept, and what never ran is not charged."""

import itertools
import multiprocessing
import os
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import torch

from botorch_bax import BaxWarning, run_bax
from botorch_bax.algorithms import FromValues, TopK
from tests.support import points, wave

POOL = points(40)
TOP = TopK(POOL, 3)
FORK = multiprocessing.get_context("fork")


def saved():
    return len(Path("run.jsonl").read_text().strip().splitlines()) - 1


def test_results_reach_the_disk_while_a_callback_runs():
    turns, busy, seen = itertools.count(), threading.Event(), []

    def f(X):
        assert not next(turns) or busy.wait(60)
        return wave(X)

    def callback(result):
        busy.set()
        deadline = time.monotonic() + 60
        while saved() < 6 and time.monotonic() < deadline:
            time.sleep(0.01)
        seen.append(saved())

    with ThreadPoolExecutor(6) as pool:
        run_bax(f, TOP, 6, q=6, executor=pool, checkpoint="run.jsonl", callback=callback, seed=0)
    assert seen[0] == 6


@pytest.mark.parametrize("unreadable", [[], "oops", {"a": None}, [1.0, 2.0, 3.0], object()])
def test_an_unreadable_result_is_one_accident(unreadable):
    turns = itertools.count()

    def f(X):
        return unreadable if next(turns) == 5 else wave(X)

    with ThreadPoolExecutor(2) as pool, pytest.warns(BaxWarning, match="accident|NaN"):
        result = run_bax(f, TOP, 9, q=2, executor=pool, checkpoint="run.jsonl", seed=0)
    assert (result.stop_reason, int(result.failed.sum()), saved()) == ("budget", 1, 9)


def dies(X):
    os._exit(1)


def test_points_that_a_broken_pool_never_started_are_neither_charged_nor_barred():
    call = {"budget": 99, "q": 8, "checkpoint": "run.jsonl", "seed": 0}
    with ProcessPoolExecutor(1, FORK) as pool, pytest.warns(BaxWarning, match="broke"):
        assert run_bax(dies, TopK(POOL[:12], 3), executor=pool, **call).spent == 1
    assert (~run_bax(wave, TopK(POOL[:12], 3), **call).failed).sum() == 11


def test_a_hung_evaluation_is_given_up_and_those_queued_behind_it_are_not():
    turns, done = itertools.count(), threading.Event()

    def f(X):
        if next(turns) == 2:
            done.wait(60)
        time.sleep(0.1)
        return wave(X)

    with ThreadPoolExecutor(2) as pool:
        with pytest.warns(BaxWarning, match="timeout of 1 s"):
            result = run_bax(f, TOP, 16, q=16, executor=pool, timeout=1, seed=0)
        done.set()
    assert (result.stop_reason, result.spent, len(result.errors)) == ("budget", 16, 1)


def test_a_run_ends_if_every_worker_hangs():
    done = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        with pytest.warns(BaxWarning, match="timeout|hangs"):
            result = run_bax(lambda X: done.wait(60), TOP, 9, q=3, executor=pool, timeout=0.2)
        done.set()
    assert (result.stop_reason, result.spent) == ("broken_executor", 1)


def noise(X):
    time.sleep(0.05)
    return [[np.random.normal(), torch.randn(()).item()]]


def test_forked_workers_draw_independent_numbers():
    with ProcessPoolExecutor(3, FORK) as pool:
        Y = run_bax(noise, FromValues(POOL, np.mean), 6, q=3, executor=pool, num_initial=6).Y
    assert len(Y.unique()) == 12


def test_a_worker_that_was_seeded_keeps_its_stream():
    with ProcessPoolExecutor(1, FORK, np.random.seed, (5,)) as pool:
        Y = run_bax(noise, FromValues(POOL, np.mean), 3, executor=pool).Y
    assert Y[:, 0].tolist() == np.random.RandomState(5).normal(size=3).tolist()


def test_threads_never_get_a_number_twice():
    drawn = []

    def f(X):
        for _ in range(20):
            time.sleep(0.002)
            drawn.append(np.random.normal())
        return wave(X)

    with ThreadPoolExecutor(4) as pool:
        algorithm = FromValues(POOL, lambda values: time.sleep(1e-4) or int(values.argmax()))
        run_bax(f, algorithm, 14, q=4, executor=pool, num_samples=32, seed=0)
    assert len(set(drawn)) == len(drawn) == 280


@pytest.mark.parametrize("in_scratch", [False, True])
def test_the_rescue_file_lies_where_a_scheduler_leaves_it(in_scratch, tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_TMPDIR", str(tmp_path if in_scratch else tmp_path / "job"))
    monkeypatch.setattr("botorch_bax.loop.rescue.user_data_path", lambda *_, **__: tmp_path / "own")
    (tmp_path / "own").mkdir()
    with pytest.raises(ZeroDivisionError):
        run_bax(wave, TOP, 5, callback=lambda result: 1 / 0)
    (file,) = tmp_path.rglob("*.npz")
    assert file.parent == (tmp_path / "own" if in_scratch else tmp_path)
