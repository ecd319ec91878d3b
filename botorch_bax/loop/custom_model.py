"""Calling the function with which a user builds a model of their own."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial

import torch
from botorch.exceptions import ModelFittingError
from botorch.models.model import Model
from linear_operator.utils.errors import NanError, NotPSDError
from torch import Tensor

from botorch_bax.errors import BaxWarning
from botorch_bax.posterior.reading.refusals import check_class, check_kind
from botorch_bax.space.observations import Observations
from botorch_bax.utils.randomness import seeded_global_state

Builder = Callable[[Tensor, Tensor], Model]

_FAILURES = (ModelFittingError, NanError, NotPSDError, torch.linalg.LinAlgError)
_ATTEMPTS = 3


def check_builder(build: Builder | None) -> None:
    """Refuse what is no such function, and a class of models that cannot be read."""
    if isinstance(build, torch.nn.Module) or not (build is None or callable(build)):
        raise TypeError(
            "model must be a function that takes X and Y and returns a fitted model, "
            f"got {type(build).__name__}."
        )
    kind = build.func if isinstance(build, partial) else build
    if isinstance(kind, type) and issubclass(kind, Model):
        check_class(kind)


def validate_model(build: Builder, data: Observations, seed: int, device: torch.device) -> None:
    """Build the model on earlier data too few to start with, to refuse its kind now."""
    if not data.Y.isfinite().all(-1).any():
        return
    try:
        with warnings.catch_warnings(action="ignore"):
            model = _built(build, data, seed, device)
    except Exception:
        return  # it may well need more data; if not, the real fit will say so
    check_kind(model)


def fit_custom(
    build: Builder, data: Observations, seed: Callable[[int], int], device: torch.device
) -> Model | None:
    """Return the model of the complete rows, unless it fails under each attempt's `seed`."""
    if not data.Y.isfinite().all(-1).any():
        message = "No row has all its outputs, as your model needs, so the default model is used."
        warnings.warn(message, BaxWarning, stacklevel=2)
        return None
    if data.censored is not None and data.censored.any():
        message = "Some readings are bounds, which only the default model takes, so that is used."
        warnings.warn(message, BaxWarning, stacklevel=2)
        return None
    for attempt in range(_ATTEMPTS):
        try:
            return _built(build, data, seed(attempt), device)
        except _FAILURES as error:
            last = attempt == _ATTEMPTS - 1
            plan = "using the default model for this step" if last else "trying again"
            warnings.warn(f"The fit failed ({error!r}); {plan}.", BaxWarning, stacklevel=2)
    return None


def _built(build: Builder, data: Observations, seed: int, device: torch.device) -> Model:
    complete = data.Y.isfinite().all(-1)
    with seeded_global_state(seed, device), torch.enable_grad():
        return build(data.X[complete].to(device), data.Y[complete].to(device))
