"""One evaluation on a worker."""

from __future__ import annotations

import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from botorch_bax.utils.randomness import Fingerprints, part_from_parent


class Breakdown(NamedTuple):
    """What `f` raised, as text, since an exception may not survive the way back."""

    message: str
    trace: str


def as_sent(value: Any) -> Any:
    """Turn tensors into arrays. Torch would send shared memory, which dies with its process."""
    if isinstance(value, Tensor):
        return value.detach().to("cpu", torch.float64).numpy()
    return type(value)(map(as_sent, value)) if type(value) in (tuple, list) else value


def evaluate(f: Callable[[Any], Any], X: Any, device: str, mark: str, parent: Fingerprints) -> Any:
    """Return `f(X)`, or a `Breakdown`.

    Args:
        mark: A file to create, which shows that `f` was called. It also makes each call unlike all
            others, or Dask would take a replicate from its cache.
        parent: The global random state of the run's own process.
    """
    with suppress(OSError):  # on another machine, there is no such folder
        Path(mark).touch()
    part_from_parent(parent)
    try:
        return as_sent(f(torch.tensor(X, device=device) if isinstance(X, np.ndarray) else X))
    except (Exception, SystemExit) as error:
        return Breakdown(f"{type(error).__name__}: {error}", traceback.format_exc())
