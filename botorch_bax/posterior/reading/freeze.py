"""Opening a BoTorch model into a mixture of Gaussian members."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import copy
from functools import partial
from itertools import chain
from typing import Any

import torch
from botorch.exceptions import BotorchError
from botorch.models.gpytorch import MultiTaskGPyTorchModel
from botorch.models.model import Model, ModelList
from botorch.utils.transforms import is_ensemble
from gpytorch.models import ExactGP
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import (
    check_dimension,
    check_labels,
    input_dimension,
    labels_of,
    traits_of,
)
from botorch_bax.posterior.mixture import Block, FrozenModel, HoldsMixture, Member
from botorch_bax.posterior.reading import fast_path, generic_path
from botorch_bax.posterior.reading.agreement import agrees, ask, probe_points
from botorch_bax.posterior.reading.refusals import check_kind, refusal
from botorch_bax.posterior.reading.training_data import as_asked, measurements, raw_inputs
from botorch_bax.utils.devices import CPU
from botorch_bax.utils.labels import Labels, listing
from botorch_bax.utils.modules import copied_to, frozen_copy, on_device
from botorch_bax.utils.randomness import seeded_global_state
from botorch_bax.utils.sizes import MAX_OBSERVATIONS, check_size

_MISFITS = (RuntimeError, ValueError, IndexError, TypeError, AttributeError, BotorchError)
"""What a model raises when it is used in a way that it was not made for."""

_SCALE_ROWS = 64


def freeze_for(model: Model | FrozenModel, algorithm: Algorithm) -> FrozenModel:
    """Take a snapshot of `model`, and raise unless `algorithm` can run on it."""
    traits = traits_of(algorithm)
    if isinstance(model, FrozenModel):
        frozen = model
    else:
        _check_columns(getattr(_parts(model)[0], "input_labels", None), labels_of(algorithm))
        has_tasks = any(isinstance(part, MultiTaskGPyTorchModel) for part in _parts(model))
        frozen = freeze(model, input_dimension(algorithm) if has_tasks else None)
    check_dimension(algorithm, frozen.dim, "the model")
    check_labels(algorithm, list(frozen.labels))
    traits.check_outputs(frozen.width)
    return frozen


def _check_columns(ours: Labels | None, theirs: Labels | None) -> None:
    """Raise if an algorithm's numbers would mean other points to the model."""
    if ours is None or theirs is None or set(ours.names) != set(theirs.names):
        return
    if ours.names != theirs.names:
        raise ValueError(
            f"The algorithm has the columns {listing(theirs.names)}, and the model "
            f"{listing(ours.names)}; put them in the same order."
        )
    for column, texts in theirs.texts.items():
        if column in ours.texts and ours.texts[column].tolist()[: len(texts)] != texts.tolist():
            raise ValueError(
                f"The algorithm and the model number the texts of {ours.names[column]!r} "
                "differently. Fit the model with Space(candidates=...) of the algorithm's points."
            )


@torch.no_grad()
def freeze(model: Model, dim: int | None = None, device: torch.device | None = None) -> FrozenModel:
    """Take a snapshot of `model` without changing it.

    Args:
        dim: The number of input columns, which tells whether they include a task column.
        device: Where the snapshot goes. The default is the model's own device.
    """
    check_kind(model)
    blocks = tuple(_block(part, dim, device) for part in _parts(model))
    if len(dims := {block.train_X.shape[-1] for block in blocks}) > 1:
        raise refusal(type(model), f"its models take different numbers of inputs, {sorted(dims)}")
    return FrozenModel(blocks)


def _parts(model: Any) -> list[Any]:
    if isinstance(model, ModelList):
        return [part for entry in model.models for part in _parts(entry)]
    return [model]


def _block(model: Any, dim: int | None, device: torch.device | None) -> Block:
    like = model.train_targets if isinstance(model, ExactGP) else None
    like = next(chain(model.parameters(), model.buffers())) if like is None else like
    device = device or like.device
    if isinstance(model, HoldsMixture) and (block := model.mixture()) is not None:
        return block if block.train_X.device == device else copied_to(block, device)
    with on_device(device):
        if isinstance(model, ExactGP):
            _check_data(model)
            return _read(_private_copy(model, like, device), dim, like.dtype)
        with seeded_global_state(0, device):  # a variational GP's first call draws its parameters
            return _read(frozen_copy(model, device), dim, like.dtype)


def _check_data(model: Any) -> None:
    X, y = model.train_inputs[0], model.train_targets
    remedy = "use fewer, or a SingleTaskVariationalGP"
    check_size(X.shape[-2], MAX_OBSERVATIONS, "The number of observations", remedy)
    if not (y.isfinite().all() and X.isfinite().all()):
        raise ValueError("The model's training data hold NaN or infinite values; remove them.")


def _private_copy(model: Any, like: Tensor, device: torch.device) -> Any:
    """Return an exact GP in eval mode whose posterior we may call without changing `model`."""
    is_ready = like.dtype == torch.float64 and like.device == device == CPU and not model.training
    if not (is_ready and fast_path.is_stateless(model)):
        return frozen_copy(model, device)
    twin = copy(model)  # far quicker; it shares the modules, but has caches of its own
    twin.prediction_strategy = None
    return twin


def _read(model: Any, dim: int | None, dtype: torch.dtype) -> Block:
    """Take the first reading that agrees with the model's own posterior."""
    if fast_path.is_stock(model):
        with suppress(*_MISFITS):  # the long way names what is wrong with it
            members = fast_path.read_members(model, train_X := raw_inputs(model))
            return Block(members, train_X, measurements(model, members[0], train_X, train_X, dtype))
    try:
        train_X = raw_inputs(model)
        asked = as_asked(model, train_X, dim)
        reference = ask(model, probe_points(asked))
    except _MISFITS as error:
        raise refusal(type(model), f"its posterior fails on its own inputs ({error})") from error
    if reference.band.shape[2] != len(reference.X):
        raise refusal(type(model), "its input transform does not map each point to one point")
    cause = None
    for reading in _readings(model, asked, reference.X):
        try:
            if not ((members := reading()) and agrees(members, reference)):
                continue
        except _MISFITS as error:
            cause = error
            continue
        with suppress(*_MISFITS):
            return Block(members, asked, measurements(model, members[0], train_X, asked, dtype))
        return Block(members, asked)
    reason = "its posterior is not a joint Gaussian behind a one-to-one outcome transform"
    raise refusal(type(model), reason) from cause


def _readings(
    model: Any, train_X: Tensor, probes: Tensor
) -> Iterator[Callable[[], tuple[Member, ...]]]:
    """Yield the ways to read a model, the quickest to use first."""
    yield partial(fast_path.read_members, model, train_X)
    probes = torch.cat([probes, train_X[:: len(train_X) // _SCALE_ROWS + 1]])
    twin = frozen_copy(model)
    if is_ensemble(model):
        yield partial(generic_path.read_members, twin, probes, alone=True)
    yield partial(generic_path.read_members, twin, probes, alone=False)
