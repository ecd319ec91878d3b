"""Copies of users' modules, so that neither their later changes nor our calls reach the other."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from copy import deepcopy
from typing import Any, TypeVar

import torch
from torch import Tensor
from torch.nn import Module
from torch.overrides import TorchFunctionMode

M = TypeVar("M", bound=Module)


class _Detaching(TorchFunctionMode):
    """Lets `deepcopy` pass tensors of a graph, which many modules keep from their last call."""

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        if func is Tensor.__deepcopy__ and not args[0].is_leaf:
            return args[0].detach().clone()
        return func(*args, **(kwargs or {}))


def frozen_copy(module: M) -> M:
    """Return a float64 copy in eval mode, without gradients or cached results."""
    caches = (vars(part).get("_memoize_cache") for part in module.modules())
    emptied: dict[int, Any] = {id(cache): {} for cache in caches if cache is not None}
    with _Detaching():
        twin = deepcopy(module, emptied)
    for part in twin.modules():
        for name, value in vars(part).items():
            if isinstance(value, Tensor) and value.is_floating_point():
                vars(part)[name] = value.detach().double()
    twin.double()
    twin.requires_grad_(False)
    twin.eval()  # not chained: some modules' train() returns None
    return twin


def own_part(value: Tensor, index: int, ndim: int) -> Tensor:
    """Copy one output's or member's part of a tensor that has `ndim` dimensions when shared."""
    if value.ndim > ndim:
        value = value[min(index, len(value) - 1)]
    return value.detach().to(torch.float64, copy=True)


def on_device_of(tensor: Tensor) -> AbstractContextManager[Any]:
    """Make that device the default, for library code that creates tensors without naming one."""
    return nullcontext() if torch.get_default_device() == tensor.device else tensor.device
