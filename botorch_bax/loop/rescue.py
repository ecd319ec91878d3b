"""Keeping paid evaluations when a run is cut short."""

from __future__ import annotations

import contextlib
import tempfile

import numpy as np

from botorch_bax.loop.result import BaxResult

FORMAT_VERSION = 1


def attach_rescue(error: BaseException, result: BaxResult) -> None:
    """Put `result` on the exception, and in a file for a script that dies of it."""
    with contextlib.suppress(AttributeError):
        error.partial_result = result  # type: ignore[attr-defined]
    if not len(result.X):
        return
    note = f"The {len(result.X)} evaluations so far are in this exception's partial_result"
    with (
        contextlib.suppress(OSError),
        tempfile.NamedTemporaryFile(prefix="bax-rescue-", suffix=".npz", delete=False) as file,
    ):
        np.savez(file, X=result.X.cpu().numpy(), Y=result.Y.cpu().numpy(), version=FORMAT_VERSION)
        note += f", and in {file.name} (numpy.load)"
    error.add_note(f"{note}. Pass their X and Y to run_bax to resume.")
