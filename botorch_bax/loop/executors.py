"""What an executor can and cannot be given."""

from __future__ import annotations

import math
import pickle
import re
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from multiprocessing.reduction import ForkingPickler
from numbers import Real
from typing import Any

import numpy as np

_ABOUT_PICKLING = re.compile(r"pickl|seriali[sz]|local object", re.IGNORECASE)
LONGEST_ERROR = 250


def check_executor(executor: Any, f: Any, timeout: Any, space: Any, blocks: Any, q: int) -> None:
    """Refuse what cannot work with evaluations that start and end one by one."""
    if timeout is not None:
        if isinstance(timeout, bool) or not (
            isinstance(timeout, Real) and 0 < float(timeout) < math.inf
        ):
            raise ValueError(f"timeout must be a positive number of seconds, got {timeout!r}.")
        if executor is None:
            raise ValueError(
                "timeout needs an executor, since a call in this thread cannot be given up. "
                "Pass executor=ThreadPoolExecutor(), or a pool of processes."
            )
    if executor is None:
        return
    if not isinstance(executor, Executor):
        hint = " For a Dask client, pass client.get_executor()." * hasattr(executor, "get_executor")
        raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r}.{hint}")
    in_blocks = bool(blocks) if isinstance(blocks, bool | np.bool_ | None) else True
    for name, is_given in (
        ("same_in_batch", getattr(space, "same_in_batch", ())),
        ("blocks", in_blocks),
    ):
        if is_given:
            raise ValueError(
                f"{name} needs whole batches, and an executor gets its points one by one. Leave "
                "executor out, and let f spread each batch of q over the workers."
            )
    if q > 1 and getattr(space, "max_step", None) is not None:
        raise ValueError(
            "max_step needs its points run in their order, and an executor runs q at a time. "
            "Leave executor out, or pass q=1."
        )
    if isinstance(executor, ProcessPoolExecutor):
        try:
            ForkingPickler.dumps(f)
        except Exception as error:
            raise cannot_pickle(error) from error


def cannot_pickle(error: BaseException) -> TypeError:
    return TypeError(
        f"The executor must pickle f and its results, and cannot: {str(error)[:LONGEST_ERROR]}. "
        "Define f at the top level of a module, and let it open its own files and connections; "
        "or use a ThreadPoolExecutor."
    )


def is_about_pickling(error: BaseException) -> bool:
    is_likely = isinstance(error, TypeError | AttributeError | RuntimeError)
    return isinstance(error, pickle.PickleError) or bool(
        is_likely and not isinstance(error, BrokenExecutor) and _ABOUT_PICKLING.search(str(error))
    )
