"""Copies of users' modules, so that neither their later changes nor our calls reach the other."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from copy import deepcopy
from itertools import chain
from typing import Any, TypeVar

import torch
from torch import Tensor
from torch.nn import Module
from torch.overrides import TorchFunctionMode

M = TypeVar("M", bound=Module)
T = TypeVar("T")


class _Copying(TorchFunctionMode):
    """Makes `deepcopy` pass tensors of a graph, which modules keep, and put them on `device`."""

    def __init__(self, device: torch.device | None) -> None:
        self.device = device

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        if func is Tensor.__deepcopy__:
            return args[0].detach().to(self.device, copy=True)
        return func(*args, **(kwargs or {}))


def moved(value: T, device: torch.device) -> T:
    """Return anything that was built on the CPU with all its tensors on `device`."""
    return value if device.type == "cpu" else copied_to(value, device)


def copied_to(value: T, device: torch.device) -> T:
    """Return a copy of anything with all its tensors on `device`. It may hold no parameters."""
    with _Copying(device):
        return deepcopy(value)


def frozen_copy(module: M, device: torch.device | None = None) -> M:
    """Return a float64 copy in eval mode, without gradients or cached results.

    All its tensors go to `device`, or else to that of its parameters: `Module.to` misses some.
    """
    first = next(chain(module.parameters(), module.buffers()), None)
    device = device or (None if first is None else first.device)
    caches = (vars(part).get("_memoize_cache") for part in module.modules())
    emptied: dict[int, Any] = {id(cache): {} for cache in caches if cache is not None}
    with _Copying(device):
        twin = deepcopy(module, emptied)
    for part in twin.modules():
        for name, value in vars(part).items():
            if isinstance(value, Tensor) and value.is_floating_point():
                vars(part)[name] = value.double()
    twin.to(device, torch.float64)
    twin.requires_grad_(False)
    twin.eval()  # not chained: some modules' train() returns None
    return twin


def own_part(value: Tensor, index: int, ndim: int) -> Tensor:
    """Copy one output's or member's part of a tensor that has `ndim` dimensions when shared."""
    if value.ndim > ndim:
        value = value[min(index, len(value) - 1)]
    return value.detach().to(torch.float64, copy=True)


def on_device(device: torch.device) -> AbstractContextManager[Any]:
    """Make that device the default, for library code that creates tensors without naming one."""
    return nullcontext() if torch.get_default_device() == device else device
