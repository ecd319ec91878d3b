"""Keeping SciPy's threads out of torch's way."""

from __future__ import annotations

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[object]:
    """At these sizes BLAS threads only get in each other's and torch's way."""
    return _thread_pools().limit(limits=1, user_api="blas")
