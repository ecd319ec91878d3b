"""Going on from a checkpoint, whatever ended the run."""

import errno
import json
import multiprocessing
import os
import resource
import shutil
import signal
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from botorch_bax import Space, run_bax
from botorch_bax.algorithms import LevelSet, TopK
from botorch_bax.utils.journal import open_journal
from tests.support import guesses, points, wave

POOL = points(60)
TOP = TopK(POOL, 4)
FORK = multiprocessing.get_context("fork")


class Counted:
    def __init__(self, f=wave, most=np.inf):
        self.f, self.most, self.count = f, most, 0

    def __call__(self, X):
        if self.count + len(X) > self.most:
            raise KeyboardInterrupt
        self.count += len(X)
        return self.f(X)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


def recorded(path):
    with open_journal(path) as journal:
        return max(len(journal.records) - 1, 0)


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        (TOP, {"q": 3, "blocks": True}),
        (LevelSet(POOL, lower=0.5), {"q": 2, "tolerance": 0.15}),
        (TOP, {"space": Space([[0, 0], [1, 1]], cost=lambda X: 0.9 + X[:, 0] / 3)}),
    ],
)
def test_a_broken_run_makes_the_queries_of_an_unbroken_one(path, algorithm, options):
    whole, paid = run_bax(wave, algorithm, 21, seed=3, **options), 0
    for most in (4, 6, 4):
        with pytest.raises(KeyboardInterrupt) as caught:
            run_bax(f := Counted(most=most), algorithm, 21, seed=3, checkpoint=path, **options)
        assert "the same call goes on" in caught.value.__notes__[0]
        paid += f.count
    result = run_bax(f := Counted(), algorithm, 21, checkpoint=path, **options)  # with its seed
    assert torch.equal(result.X, whole.X)
    assert (paid + f.count, result.spent) == (len(whole.X), whole.spent)
    assert result.stop_reason == whole.stop_reason
    assert result.estimate.expected_error == whole.estimate.expected_error
    assert result.blocks is None or torch.equal(result.blocks, whole.blocks)
    assert run_bax(Counted(most=0), algorithm, 21, checkpoint=path, **options).spent == whole.spent


def test_a_file_that_is_cut_anywhere_goes_on_as_it_would_have(path):
    whole = run_bax(wave, TOP, 12, q=3, seed=0, checkpoint=path)
    content = path.read_bytes()
    for size in (0, 9, *np.random.default_rng(0).integers(len(content), size=5), len(content) - 1):
        path.write_bytes(content[:size] + b"\0" * (size % 3))
        kept = max(content[: size + 1].count(b"\n") - 1, 0)
        result = run_bax(f := Counted(), TOP, 12, q=3, seed=0, checkpoint=path)
        assert torch.equal(result.X, whole.X)
        assert f.count == 12 - kept
        assert path.read_bytes().rstrip() == content.rstrip()


@given(st.lists(st.dictionaries(st.text(), st.text()), min_size=1, max_size=4), st.data())
def test_a_journal_keeps_exactly_its_whole_lines(tmp_path_factory, records, data):
    path = tmp_path_factory.mktemp("journal") / "lines"
    with open_journal(path) as journal:
        journal.append(records)
    content = path.read_bytes()
    size = data.draw(st.integers(0, len(content)))
    path.write_bytes(content[:size])
    with open_journal(path) as journal:
        journal.reserve(100)
        journal.append([{"last": 1}])
    whole = records[: content[: size + 1].count(b"\n")]
    assert list(map(json.loads, path.read_bytes().splitlines())) == [*whole, {"last": 1}]


@pytest.mark.slow
def test_it_survives_being_killed_at_many_random_moments(tmp_path):
    whole, rng, kills = run_bax(wave, TOP, 24, q=2, seed=1), np.random.default_rng(0), 0
    for attempt in range(3):
        path, log = tmp_path / f"{attempt}.jsonl", tmp_path / f"{attempt}.log"

        def f(X, log=log):
            with log.open("a") as stream:
                stream.write(f"{X.tolist()}\n")
            return wave(X)

        log.touch()
        for turn in range(1_000):
            options = {"q": 2, "seed": 1, "checkpoint": path}
            job = FORK.Process(target=run_bax, args=(f, TOP, 24), kwargs=options)
            before, known = len(log.read_text().splitlines()), recorded(path)
            job.start()
            job.join(rng.uniform(0, 0.05 + 0.04 * turn))
            job.kill()
            job.join()
            for line in log.read_text().splitlines()[before:]:
                assert not any(str(x) in line for x in whole.X[:known].tolist())
            if job.exitcode == 0:
                break
            assert job.exitcode == -signal.SIGKILL
            kills += 1
        assert torch.equal(run_bax(Counted(most=0), TOP, 24, **options).X, whole.X)
    assert kills >= 15


def test_a_full_disk_shows_before_a_query_is_paid_for(path):
    def limited():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (3_000, 3_000))
        with pytest.raises(OSError, match="Cannot write to the checkpoint"):
            run_bax(f := Counted(), TOP, 12, seed=0, checkpoint=path)
        os._exit(f.count)

    (job := FORK.Process(target=limited)).start()
    job.join()
    assert 2 < job.exitcode == recorded(path) < 12
    assert torch.equal(run_bax(wave, TOP, 12, checkpoint=path).X, run_bax(wave, TOP, 12, seed=0).X)


def test_a_result_that_cannot_be_written_is_rescued(path, monkeypatch, tmp_path):
    def fill_disk(X):
        if f.count == 4:
            monkeypatch.setattr(os, "fsync", no_room)
        return wave(X)

    def no_room(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(OSError, match="No space left") as caught:
        run_bax(f := Counted(fill_disk), TOP, 12, checkpoint=path)
    (rescue,) = tmp_path.glob("*.npz")
    assert len(caught.value.partial_result.X) == len(np.load(rescue)["X"]) == 4
    assert recorded(path) == 3


def test_a_second_run_is_refused_but_a_dead_ones_workers_hold_no_lock(path):
    def on_workers(started):
        def note(_):
            started.put([child.pid for child in multiprocessing.active_children()])
            time.sleep(60)

        executor = ProcessPoolExecutor(2, mp_context=FORK)
        run_bax(wave, TOP, 9, q=2, executor=executor, checkpoint=path, callback=note)

    (job := FORK.Process(target=on_workers, args=(started := FORK.SimpleQueue(),))).start()
    orphans = started.get()
    try:
        with pytest.raises(RuntimeError, match="Another run is using"):
            run_bax(wave, TOP, 9, checkpoint=path)
        job.kill()
        os.waitpid(job.pid, 0)
        assert run_bax(wave, TOP, 4, checkpoint=path).spent == 4
    finally:
        for pid in orphans:
            os.kill(pid, signal.SIGKILL)


@pytest.mark.parametrize(
    ("first", "second", "named"),
    [
        ({}, {"candidates": POOL[1:]}, "candidates: 60 rows .* there, 59 rows"),
        ({}, {"candidates": POOL + 1e-3}, "checksum"),
        ({"bounds": [[0, 0], [1, 1]]}, {"bounds": [[0, 0], [1, 2]]}, r"of input 1: \[0.0, 1.0\]"),
        ({}, {"space": Space(constraints="x0 <= 0.9")}, "constraints"),
        ({}, {"space": Space(cost=np.full(60, 0.5))}, "costs: False there, True here"),
    ],
)
def test_a_file_of_another_space_is_refused_and_left_alone(path, first, second, named):
    run_bax(wave, TOP, 2, checkpoint=path, **first)
    content = path.read_bytes()
    with pytest.raises(ValueError, match=f"another space.*{named}"):
        run_bax(wave, TOP, 4, checkpoint=path, **second)
    assert path.read_bytes() == content


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,b", "no checkpoint"),
        ("a,b\n1,2\n", "Line 1 .* no checkpoint"),
        ('{"format": "botorch-bax checkpoint", "version": 3}\n', "upgrade"),
    ],
)
def test_other_files_are_refused_and_left_alone(path, content, cause):
    path.write_text(content)
    with pytest.raises(ValueError, match=cause):
        run_bax(wave, TOP, 2, checkpoint=path)
    assert path.read_text() == content


RELEASED = Path(__file__).parents[1] / "released" / "checkpoint_v1.jsonl"
LIBRARY = pd.DataFrame({"solvent": ["THF", 'a "b"\n', "=1+1"] * 5, "heat": np.arange(15) / 7})


def assay(rows):
    """Has a failure, a bound, names and variances."""
    Y = pd.DataFrame({"purity": rows.heat.astype(object), "mass": rows.solvent.str.len() / 3})
    Y.loc[rows.heat > 1.8, "purity"], Y.loc[rows.heat == 0] = ">1.8", np.nan
    return Y, np.full((len(rows), 2), 0.01)


def check_assay(result):
    assert result.Y[:, 0].nan_to_num().tolist() == result.X.heat.clip(upper=1.8).tolist()
    assert result.censored[:, 0].tolist() == (result.X.heat > 1.8).tolist()
    assert result.failed.tolist() == (result.X.heat == 0).tolist()
    assert (result.Yvar[~result.failed] == 0.01).all()


@pytest.mark.filterwarnings("ignore:f returned NaN")
@guesses("limits")
def test_another_question_finds_all_that_was_recorded_and_pandas_opens_the_file(path):
    options = {"noise": "returned", "checkpoint": path, "q": 15, "num_initial": 15}
    first = run_bax(assay, TopK(LIBRARY, 2, score=[1, 1]), 15, **options)
    table = pd.read_json(path, lines=True, precise_float=True).iloc[1:]
    assert table["x.solvent"].tolist() == first.X.solvent.tolist()
    assert np.array_equal(table[["y.purity", "y.mass"]], first.Y, equal_nan=True)

    other = LevelSet(LIBRARY.iloc[::-1, ::-1], lower=[1.0, None])
    with ThreadPoolExecutor(2) as executor:
        second = run_bax(assay, other, 17, executor=executor, **options)
    assert second.X[:15][list(LIBRARY)].equals(first.X)
    assert (second.spent, recorded(path)) == (17, 17)
    check_assay(second)


@pytest.mark.parametrize("ending", [b"\r", b"\r\n"])
@guesses("limits")
def test_an_editors_line_ends_lose_nothing(path, ending):
    algorithm = TopK(LIBRARY, 2, score=[1, 1])
    path.write_bytes(RELEASED.read_bytes().replace(b"\n", ending))
    check_assay(run_bax(Counted(most=0), algorithm, 15, noise="returned", checkpoint=path))


def test_a_last_line_that_is_whole_but_damaged_is_not_dropped(path):
    path.write_bytes(content := RELEASED.read_bytes().rstrip() + b",\n")
    with pytest.raises(ValueError, match=r"Line 16 of .* is damaged"):
        run_bax(Counted(most=0), TopK(LIBRARY, 2, score=[1, 1]), 15, checkpoint=path)
    assert path.read_bytes() == content


@guesses("limits")
def test_a_checkpoint_of_format_1_opens(path):
    shutil.copy(RELEASED, path)
    algorithm = TopK(LIBRARY, 2, score=[1, 1])
    result = run_bax(Counted(most=0), algorithm, 15, noise="returned", checkpoint=path)
    assert sorted(result.X.heat) == LIBRARY.heat.tolist()
    check_assay(result)
