"""Gradient ascent within a domain's bounds and constraints."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import torch
from scipy.optimize import minimize
from torch import Tensor

from botorch_bax.space.domain import Domain
from botorch_bax.space.faces import toward
from botorch_bax.utils.threads import one_thread

_STEPS = 30


def ascend(
    domain: Domain, score: Callable[[Tensor], Tensor], starts: Tensor, scale: float
) -> Tensor:
    """Climb from all `n x d` starts at once, in the unit cube, moving only continuous columns.

    Args:
        scale: A typical score, to which the tolerance is relative.
    """

    def points(U: Tensor) -> Tensor:
        X = domain.from_unit(U).where(domain.continuous, starts)
        return X if domain.region is None else domain.region.toward(starts, X)

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        U = starts.new_tensor(flat).view_as(starts).requires_grad_()
        with torch.enable_grad():
            total = -score(points(U)).sum() / (abs(scale) or 1.0)
        if not total.requires_grad or not total.isfinite():
            return float(total.detach()), np.zeros_like(flat)
        (gradient,) = torch.autograd.grad(total, U)
        return float(total.detach()), gradient.nan_to_num().cpu().numpy().ravel()

    first = domain.to_unit(starts).clamp(0, 1).cpu().numpy().ravel()
    options = {"maxfun": _STEPS, "ftol": 1e-5}
    bounds = [(0, 1)] * len(first)
    with one_thread():
        result = minimize(loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    X = domain.snap(points(starts.new_tensor(result.x).view_as(starts)))
    return X if domain.test is None else toward(domain, starts, X)
