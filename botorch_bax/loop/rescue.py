"""Keeping paid evaluations when a run is cut short."""

from __future__ import annotations

import contextlib
import tempfile

import numpy as np
import pandas as pd

from botorch_bax.loop.result import BaxResult
from botorch_bax.utils.labels import as_records

_VERSIONS = {"Yvar": 2, "censored": 3, "blocks": 3}
"""The version that added each optional array. In version 2, `X` may also be a structured array
with text. A file has the lowest version that holds it.
"""


def attach_rescue(error: BaseException, result: BaxResult) -> None:
    """Put `result` on the exception, and in a file for a script that dies of it."""
    with contextlib.suppress(AttributeError):
        error.partial_result = result  # type: ignore[attr-defined]
    if not len(result.X):
        return
    note = f"The {len(result.X)} evaluations so far are in this exception's partial_result"
    optional = {name: own for name in _VERSIONS if (own := getattr(result, name)) is not None}
    with (
        contextlib.suppress(OSError),
        tempfile.NamedTemporaryFile(prefix="bax-rescue-", suffix=".npz", delete=False) as file,
    ):
        if isinstance(result.X, pd.DataFrame):
            X, version = as_records(result.X), 2
        else:
            X, version = result.X.cpu().numpy(), 1
        arrays = {"X": X, "Y": result.Y.cpu().numpy()}
        arrays |= {name: own.cpu().numpy() for name, own in optional.items()}
        version = max([version, *map(_VERSIONS.__getitem__, optional)])
        np.savez(file, version=version, **arrays)  # type: ignore[arg-type]
        note += f", and in {file.name} (numpy.load)"
    *names, last = "X", "Y", *optional
    error.add_note(f"{note}. Pass their {', '.join(names)} and {last} to run_bax to resume.")
