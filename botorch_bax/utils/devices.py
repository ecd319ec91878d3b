"""Choosing the device on which samples are drawn and scored."""

from __future__ import annotations

from functools import cache

import torch

from botorch_bax.utils.types import Device

CPU = torch.device("cpu")


def choose_device(device: Device, *given: object) -> torch.device:
    """Return `device` if it can be used. For None, follow those of `given` that are tensors."""
    if device is not None:
        if not isinstance(device, str | torch.device):
            raise TypeError(f'device must be a name such as "cuda", got {device!r}.')
        return _usable(str(device))
    found = {value.device for value in given if isinstance(value, torch.Tensor)} - {CPU}
    if len(found) > 1:
        names = " and ".join(sorted(map(str, found)))
        raise ValueError(f"The tensors are on several devices, {names}; pass device to choose.")
    return found.pop() if found else CPU


@cache
def _usable(name: str) -> torch.device:
    for dtype, fault in ((torch.float32, "is not available"), (torch.float64, "has no float64")):
        try:
            float(probe := torch.ones((), dtype=dtype, device=name))
        except (RuntimeError, AssertionError, TypeError, ImportError) as error:
            cause = str(error).splitlines()[0][:100]
            raise ValueError(f"The device {name!r} {fault} ({cause}); use cpu.") from None
    return probe.device
