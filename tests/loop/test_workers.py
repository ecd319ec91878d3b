"""Evaluations on threads, processes and a Dask cluster, and the end of a job by SIGTERM."""

import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
import torch

from botorch_bax import BaxWarning, Space, run_bax
from botorch_bax.algorithms import LevelSet, TopK
from tests.support import points, wave

POOL = points(80)
TOP = TopK(POOL, 4)
FORK = multiprocessing.get_context("fork")


@pytest.fixture
def threads():
    with ThreadPoolExecutor(4) as executor:
        yield executor


def test_the_others_go_on_while_one_evaluation_is_slow(threads):
    turns, rest_done, together = itertools.count(), threading.Event(), threading.Barrier(3)

    def f(X):
        assert X.shape == (1, 2)
        if (turn := next(turns)) < 3:
            together.wait(30)
        assert turn or rest_done.wait(60)
        return wave(X)

    def watch(result):
        if len(result.X) == 23:
            rest_done.set()

    result = run_bax(f, TOP, 24, q=3, executor=threads, callback=watch, seed=0)
    assert (result.stop_reason, next(turns), len(result.X.unique(dim=0))) == ("budget", 24, 24)
    assert torch.allclose(result.Y[:, 0], wave(result.X))
    assert set(result.estimate.output.tolist()) == set(wave(POOL).topk(4).indices.tolist())


def test_costs_count_what_is_in_flight_with_sources_too(threads):
    both = torch.cat([torch.nn.functional.pad(POOL, (0, 1), value=source) for source in (0, 1)])
    space, asked = Space(candidates=both, source=2, cost={0: 3.0, 1: 0.5}), []

    def f(X):
        asked.append(3.0 - 2.5 * float(X[0, 2]))
        time.sleep(0.01 * asked[-1])
        return wave(X[:, :2])

    result = run_bax(f, TopK(both[:80], 4), 25, q=4, space=space, executor=threads, seed=0)
    assert (sum(asked), result.spent, result.stop_reason) == (25, 25, "budget")


def test_a_run_stops_on_tolerance_with_every_result_that_was_paid_for(threads):
    algorithm, asked = LevelSet(POOL, lower=0.5), []
    f = lambda X: asked.append(X) or wave(X)  # noqa: E731
    result = run_bax(f, algorithm, 70, q=4, tolerance=0.05, executor=threads, seed=0)
    assert (result.stop_reason, len(result.X)) == ("tolerance", len(asked))
    assert algorithm.distance(result.estimate.output, algorithm.run_on(wave).output) <= 0.1


@pytest.mark.parametrize("interrupted", [False, True])
def test_a_stop_keeps_what_has_finished_and_cancels_what_is_queued(interrupted, tmp_path):
    started, third_started, go_on = [], threading.Event(), threading.Event()

    def f(X):
        started.append(X)
        if len(started) == 3:
            third_started.set()
            go_on.wait(30)
        return wave(X)

    def stop(result):
        third_started.wait(30)
        if interrupted:
            raise KeyboardInterrupt
        threading.Timer(0.5, go_on.set).start()
        return True

    with ThreadPoolExecutor(1) as executor:
        try:
            options = {"executor": executor, "callback": stop, "checkpoint": tmp_path / "run"}
            result = run_bax(f, TOP, 30, q=6, **options)
        except KeyboardInterrupt as error:
            result = error.partial_result
        go_on.set()
    assert len(started) == 3
    assert torch.equal(result.X, torch.cat(started[: 2 if interrupted else 3]))
    assert len(pd.read_json(tmp_path / "run", lines=True)) == 1 + len(result.X)


def test_an_exception_is_an_accident_and_leaves_its_point_in_the_answer(threads):
    best = POOL[wave(POOL).argmax()]

    def f(X):
        if torch.equal(X[0], best):
            raise OSError("node lost")
        return wave(X)

    with pytest.warns(BaxWarning, match="counts as an accident. OSError: node lost"):
        result = run_bax(f, TopK(POOL, 8), 80, q=20, executor=threads, method="random", seed=0)
    ((row, error),) = result.errors.items()
    assert (result.failed.nonzero().tolist(), error) == ([[row]], "OSError: node lost")
    assert wave(POOL).argmax() in result.estimate.output


def test_if_all_break_down_the_run_stops_early_and_says_why(threads):
    with pytest.warns(BaxWarning) as caught:
        result = run_bax(lambda X: X[0, 5], TOP, 60, q=2, executor=threads)
    assert result.stop_reason == "errors"
    assert 6 <= result.spent <= 8
    assert "in a row broke down" in (last := str(caught[-1].message))
    assert "IndexError" in last


def dies_late(flag, X):
    """Kills its process from the eighth call of all on, so that no later one can finish first."""
    with open(flag, "a") as stream:
        stream.write("x")
        stream.flush()
        if stream.tell() >= 8:
            os.kill(os.getpid(), signal.SIGKILL)
    return wave(X)


def test_a_broken_process_pool_ends_the_run_with_its_results(tmp_path):
    with ProcessPoolExecutor(2, mp_context=FORK) as executor, pytest.warns(BaxWarning) as caught:
        result = run_bax(partial(dies_late, tmp_path / "n"), TOP, 30, q=2, executor=executor)
    assert result.stop_reason == "broken_executor"
    assert "executor is broken" in str(caught[-1].message)
    assert 6 <= (~result.failed).sum() <= 8
    assert torch.allclose(result.Y[~result.failed, 0], wave(result.X[~result.failed]))


def test_what_cannot_work_is_refused_before_anything_is_paid_for(threads):
    with ProcessPoolExecutor(1) as executor, pytest.raises(TypeError, match="must pickle f"):
        run_bax(lambda X: wave(X), TOP, 5, executor=executor)
    with pytest.raises(TypeError, match="must be a concurrent.futures.Executor"):
        run_bax(wave, TOP, 5, executor=4)
    for options in ({"blocks": True}, {"space": Space(same_in_batch=0)}):
        with pytest.raises(ValueError, match="needs whole batches"):
            run_bax(wave, TOP, 5, executor=threads, **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_on_a_dask_cluster_a_worker_may_die_and_replicates_really_run(tmp_path):
    distributed = pytest.importorskip("distributed")
    flag, local = str(tmp_path / "n"), {"host": "127.0.0.1", "dashboard_address": None}

    def noisy(X):
        with open(flag, "a") as stream:
            stream.write("x")
            stream.flush()
            if stream.tell() == 8:
                os.kill(os.getpid(), signal.SIGKILL)
        return X.sum(-1) + np.random.default_rng().normal()

    options = {"worker_dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path), **local}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        executor = client.get_executor()
        result = run_bax(noisy, TopK(POOL[:6], 2), 20, q=2, noise=1.0, executor=executor, seed=0)
        lock = threading.Lock()
        with pytest.raises(TypeError, match="must pickle f"):
            run_bax(lambda X: lock.locked() + X.sum(-1), TOP, 3, executor=executor)
    assert len(result.X.unique(dim=0)) <= 6
    assert len(result.Y.unique()) == 20
    assert not result.errors
    assert os.path.getsize(flag) >= 21  # Dask has run the dead worker's task again


@pytest.mark.parametrize(
    ("handler", "status", "kept"),
    [
        (signal.SIG_DFL, -signal.SIGTERM, 4),
        (lambda *_: sys.exit(7), 7, 4),
        (lambda *_: os._exit(8), 8, 4),
        (lambda *_: None, 0, 4),
        (signal.SIG_IGN, 0, 0),
    ],
)
def test_sigterm_leaves_a_rescue_file_and_does_what_it_would_have(
    handler, status, kept, tmp_path, capfd
):
    def job():
        def f(X):
            if next(turns) == 4:
                os.kill(os.getpid(), signal.SIGTERM)
            return wave(X)

        turns = itertools.count()
        signal.signal(signal.SIGTERM, handler)
        run_bax(f, TOP, 6)
        assert signal.getsignal(signal.SIGTERM) == handler

    (process := FORK.Process(target=job)).start()
    process.join()
    files, words = list(tmp_path.glob("*.npz")), capfd.readouterr().err
    assert process.exitcode == status
    assert [len(np.load(file)["Y"]) for file in files if file.name in words] == [kept] * bool(kept)
