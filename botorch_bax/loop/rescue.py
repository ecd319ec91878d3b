"""Keeping paid evaluations when a run is cut short."""

from __future__ import annotations

import os
import signal
import sys
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType

import numpy as np
import pandas as pd
from platformdirs import user_data_path

from botorch_bax.loop.campaign import Campaign
from botorch_bax.loop.result import BaxResult
from botorch_bax.utils.labels import as_records

_VERSIONS = {"Yvar": 2, "censored": 3, "blocks": 3, "dY": 4}
"""The version that added each optional array. In version 2, `X` may also be a structured array
with text. In version 4, `Y` may be all text, or have more than two axes. A file has the lowest
version that holds it.
"""

_SCRATCH = ("TMPDIR", "SLURM_TMPDIR", "PBS_TMPDIR", "_CONDOR_SCRATCH_DIR")


class _Terminated(BaseException):
    """Unwinds a run that SIGTERM is about to end."""


@contextmanager
def rescuing(
    campaign: Campaign, salvage: Callable[[BaseException], None], release: Callable[[], None]
) -> Iterator[None]:
    """Keep a campaign's evaluations if the block raises, or if the process gets SIGTERM.

    Args:
        salvage: Brings results that have arrived elsewhere into the campaign.
        release: Frees the checkpoint's lock, which not every file system does for a dead process.
    """
    rescue, process = _Rescue(campaign), os.getpid()
    theirs = signal.getsignal(signal.SIGTERM)

    def on_sigterm(number: int, frame: FrameType | None) -> None:
        if os.getpid() == process:  # a forked worker inherits this handler
            rescue.announce()  # at once, since a handler may never return
        if callable(theirs):
            theirs(number, frame)
        elif os.getpid() == process:
            raise _Terminated
        else:
            _terminate()

    is_main = threading.current_thread() is threading.main_thread()
    if is_main and (callable(theirs) or theirs == signal.SIG_DFL):
        signal.signal(signal.SIGTERM, on_sigterm)
    try:
        yield
    except BaseException as error:
        salvage(error)
        if file := campaign._state.checkpoint:
            with suppress(OSError):
                file.save()
        with suppress(AttributeError):
            error.partial_result = campaign._so_far()  # type: ignore[attr-defined]
        if isinstance(error, _Terminated | SystemExit):  # which show no traceback
            rescue.announce()
        elif where := rescue.keep("in this exception's partial_result"):
            error.add_note(where)
        if isinstance(error, _Terminated):
            release()
            _terminate()
        raise
    finally:
        if is_main and signal.getsignal(signal.SIGTERM) is on_sigterm:
            signal.signal(signal.SIGTERM, theirs)


def _terminate() -> None:
    """End the process as SIGTERM would have."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.raise_signal(signal.SIGTERM)


class _Rescue:
    """One run's rescue file, which is written anew if more results have come."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign, self.count, self.announced = campaign, 0, ""
        self.path: Path | None = None

    def announce(self) -> None:
        if (where := self.keep()) != self.announced and sys.__stderr__:
            with suppress(OSError, ValueError):  # print could be the call that was interrupted
                os.write(sys.__stderr__.fileno(), f"run_bax was told to end. {where}\n".encode())
        self.announced = where

    def keep(self, *elsewhere: str) -> str:
        """Make sure that the evaluations are in a file, and say where, if there are any.

        Args:
            elsewhere: Other places to name, such as "in memory".
        """
        result, stored = self.campaign._so_far(), self.campaign._state.checkpoint
        if not (count := len(result.X)):
            return ""
        if stored and stored.is_complete:
            places = ", and ".join([*elsewhere, f"in {stored.path}"])
            return f"The evaluations so far are {places}; the same call goes on."
        beside = stored.path.parent if stored else None
        if count != self.count and (path := _write(result, beside)):
            if self.path:
                self.path.unlink(missing_ok=True)
            self.path, self.count = path, count
        *names, last = "X", "Y", *(name for name in _VERSIONS if getattr(result, name) is not None)
        file = f"in {self.path} (numpy.load)" if count == self.count else "in no file"
        return (
            f"The {count} evaluations so far are {', and '.join([*elsewhere, file])}. "
            f"Pass their {', '.join(names)} and {last} to run_bax to resume."
        )


def _folders(beside: Path | None) -> Iterator[Path]:
    """Yield where to try. A scheduler empties a job's temporary folder, so that comes last."""
    scratch = [Path(own).resolve() for name in _SCRATCH if (own := os.environ.get(name))]
    with suppress(OSError):  # the working folder may be gone
        for folder in (beside, Path.cwd()):
            if folder and not any(map(folder.resolve().is_relative_to, scratch)):
                yield folder
    with suppress(OSError):
        yield user_data_path("botorch-bax", ensure_exists=True)
    yield Path(tempfile.gettempdir())


def _as_text(Y: pd.DataFrame) -> np.ndarray:
    """Return cells that need no pickle, with empty text where a value is missing."""
    return Y.astype(object).where(Y.notna(), "").to_numpy().astype(str)


def _write(result: BaxResult, beside: Path | None) -> Path | None:
    optional = {name: own for name in _VERSIONS if (own := getattr(result, name)) is not None}
    if isinstance(result.X, pd.DataFrame):
        X, version = as_records(result.X), 2
    else:
        X, version = result.X.cpu().numpy(), 1
    has_words = isinstance(result.Y, pd.DataFrame)
    arrays = {"X": X, "Y": _as_text(result.Y) if has_words else result.Y.cpu().numpy()}
    version = 4 if has_words or result.Y.ndim > 2 else version
    arrays |= {name: own.cpu().numpy() for name, own in optional.items()}
    version = max([version, *map(_VERSIONS.__getitem__, optional)])
    for folder in _folders(beside):
        path = folder / f"bax-rescue-{uuid.uuid4().hex[:8]}.npz"
        try:
            with path.open("xb") as file:
                np.savez(file, version=version, **arrays)  # type: ignore[arg-type]
            return path
        except OSError:
            with suppress(OSError):
                path.unlink()
    return None
