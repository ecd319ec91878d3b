"""Keeping paid evaluations when a run is cut short."""

from __future__ import annotations

import contextlib
import tempfile

import numpy as np
import pandas as pd

from botorch_bax.loop.result import BaxResult
from botorch_bax.utils.labels import as_records

FORMAT_VERSION = 2
"""In version 2, `X` may be a structured array with text, and there may be `Yvar`.

A file that needs neither is of version 1.
"""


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
        if isinstance(result.X, pd.DataFrame):
            X, version = as_records(result.X), FORMAT_VERSION
        else:
            X, version = result.X.cpu().numpy(), 1
        arrays = {"X": X, "Y": result.Y.cpu().numpy()}
        if result.Yvar is not None:
            arrays["Yvar"], version = result.Yvar.cpu().numpy(), FORMAT_VERSION
        np.savez(file, version=version, **arrays)  # type: ignore[arg-type]
        note += f", and in {file.name} (numpy.load)"
    names = "X and Y" if result.Yvar is None else "X, Y and Yvar"
    error.add_note(f"{note}. Pass their {names} to run_bax to resume.")
