"""Arrays that took long to compute, kept on disk. Any of the files may be deleted at any time."""

from __future__ import annotations

import hashlib
import io
import os
from contextlib import suppress
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from botorch_bax.utils.files import write_atomically

_KEPT = 20


def _path(key: str) -> Path:
    folder = os.environ.get("BOTORCH_BAX_CACHE") or user_cache_path("botorch-bax") / "parsed"
    return Path(folder) / f"bax-{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"


def load(key: str) -> list[np.ndarray] | None:
    """Return what was stored under `key`, unless it is gone or damaged."""
    try:
        with _path(key).open("rb") as stream, np.load(stream, allow_pickle=False) as stored:
            arrays = [stored[f"arr_{index}"] for index in range(int(stored["count"]))]
    except Exception:  # the archive's checksums turn any damage into some error
        return None
    with suppress(OSError):
        _path(key).touch()
    return arrays


def store(key: str, arrays: list[np.ndarray]) -> None:
    """Keep arrays if the folder allows it, and drop the files that were used longest ago."""
    path, content = _path(key), io.BytesIO()
    np.savez(content, *arrays, count=len(arrays))
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content.getbuffer())
        ours = path.parent.glob(f"bax-{'[0-9a-f]' * 32}.npz")
        for old in sorted(ours, key=os.path.getmtime)[:-_KEPT]:
            old.unlink()
