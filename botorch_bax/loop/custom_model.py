"""Calling the function with which a user builds a model of their own."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import torch
from botorch.exceptions import ModelFittingError
from botorch.models.model import Model
from linear_operator.utils.errors import NanError, NotPSDError
from torch import Tensor

from botorch_bax.errors import BaxWarning
from botorch_bax.posterior.reading.refusals import check_class, check_kind
from botorch_bax.space.observations import Observations, noise_variances
from botorch_bax.utils.randomness import seeded_global_state
from botorch_bax.utils.types import Noise

Builder = Callable[..., Model]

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


def _noise_argument(build: Builder) -> str | None:
    """Return the name by which the function takes noise variances, if it does."""
    with suppress(ValueError):  # some callables have no signature
        names = inspect.signature(build).parameters
        return next((name for name in names if name.lower() in ("yvar", "train_yvar")), None)
    return None


def check_noise(build: Builder, data: Observations, noise: Noise) -> None:
    """Refuse a function that could not be told of the noise that the user has stated."""
    is_returned = isinstance(noise, str) and noise == "returned"
    stated = data.Yvar, None if is_returned else noise_variances(noise)
    is_stated = is_returned or any(own is not None and (own > 0).any() for own in stated)
    if is_stated and not _noise_argument(build):
        raise ValueError(
            "The noise is stated, but model takes only X and Y, and would not know of it. Give it "
            'an argument Yvar for the variances; or if it sets its own noise, pass noise="learn".'
        )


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
    X, Y, stated = data.X[complete], data.Y[complete], dict[str, Tensor | None]()
    if name := _noise_argument(build):
        Yvar = 0 * Y if data.Yvar is None else data.Yvar.expand_as(data.Y)[complete]
        # A gap gets its output's mean, or else that of all, as BoTorch gives a new measurement.
        Yvar = Yvar.where(~Yvar.isnan(), Yvar.nanmean(0).nan_to_num(float(Yvar.nanmean())))
        if (Yvar > 0).any():
            stated = {name: Yvar.to(device)}
        elif inspect.signature(build).parameters[name].default is inspect.Parameter.empty:
            stated = {name: None}
    with seeded_global_state(seed, device), torch.enable_grad():
        return build(X.to(device), Y.to(device), **stated)
