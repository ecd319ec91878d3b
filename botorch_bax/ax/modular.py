"""The acquisition functions as `botorch_acqf_class` in Ax's modular generator."""

from __future__ import annotations

import inspect
import math
from collections.abc import Sequence
from typing import Any

from ax.adapter import TorchAdapter
from ax.adapter.registry import MBM_X_trans
from ax.core import ObservationFeatures
from ax.storage.botorch_modular_registry import register_acquisition_function
from botorch.acquisition.input_constructors import ACQF_INPUT_CONSTRUCTOR_REGISTRY
from botorch.exceptions import UnsupportedError
from botorch.models.model import Model

from botorch_bax.acquisition.exe_path import qExePathEIG
from botorch_bax.acquisition.membership import qMembershipVarianceReduction
from botorch_bax.acquisition.output import qOutputEIG
from botorch_bax.acquisition.output_variance import qOutputVarianceReduction
from botorch_bax.acquisition.subsequence import qSubseqEIG
from botorch_bax.algorithms import Algorithm
from botorch_bax.ax.codec import resolve_algorithm

_LEAVE_METRICS_ALONE = {"Cast", "FillMissingParameters", *(cls.__name__ for cls in MBM_X_trans)}


def register() -> None:
    """Add the acquisition functions to BoTorch's and Ax's registries."""
    for cls in (
        qExePathEIG,
        qOutputEIG,
        qSubseqEIG,
        qMembershipVarianceReduction,
        qOutputVarianceReduction,
    ):
        # BoTorch's decorator would reject the arguments that later versions of Ax add.
        ACQF_INPUT_CONSTRUCTOR_REGISTRY[cls] = _constructor(cls)
        register_acquisition_function(cls)


def _constructor(cls: type) -> Any:
    accepted = set(inspect.signature(cls).parameters)

    def construct_inputs(
        model: Model,
        algorithm: Algorithm | None = None,
        parameters: Sequence[str] | None = None,
        metrics: Sequence[str] | None = None,
        **others: Any,
    ) -> dict[str, Any]:
        if algorithm is None:
            raise _refusal("botorch_acqf_options holds no algorithm")
        if (adapter := _calling_adapter()) is not None:
            _check_inputs(adapter, parameters)
            _check_outputs(adapter, model, metrics)
        options = {name: value for name, value in others.items() if name in accepted}
        return {"model": model, "algorithm": resolve_algorithm(algorithm), **options}

    return construct_inputs


def _calling_adapter() -> TorchAdapter | None:
    """Ax does not pass its adapter, and only that knows which units the model is in."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith("ax.adapter") and isinstance(
            owner := frame.f_locals.get("self"), TorchAdapter
        ):
            return owner
        frame = frame.f_back
    return None


def _check_inputs(adapter: TorchAdapter, parameters: Sequence[str] | None) -> None:
    raw = [arm.parameters for arm in adapter._experiment.arms_by_name.values()]
    raw = [row for row in raw if None not in row.values()]
    encoded = adapter.transform_observation_features([ObservationFeatures(dict(r)) for r in raw])
    for before, after in zip(raw, encoded.tolist(), strict=True):
        for name, seen in zip(adapter.parameters, after, strict=True):
            value = before.get(name)
            if not isinstance(value, int | float) or not math.isclose(value, seen):
                raise _refusal(f"Ax's transforms change the parameter {name!r}")
    if parameters is not None and list(parameters) != adapter.parameters:
        raise _refusal(f"Ax's input columns are {adapter.parameters}, not {list(parameters)}")


def _check_outputs(adapter: TorchAdapter, model: Model, metrics: Sequence[str] | None) -> None:
    if changing := sorted(set(adapter.transforms) - _LEAVE_METRICS_ALONE):
        raise _refusal(f"the transforms {changing} leave raw units; pass transforms=MBM_X_trans")
    if not all(hasattr(part, "outcome_transform") for part in getattr(model, "models", [model])):
        raise _refusal("the surrogate needs outcome_transform_classes=[Standardize]")
    outputs = list(adapter.outcomes)
    if model.num_outputs != len(outputs):
        raise _refusal(f"Ax passes on only some of the metrics {outputs}; set subset_model=False")
    if (outputs[:1] if metrics is None else list(metrics)) != outputs:
        raise _refusal(f"Ax's outputs are {outputs}; confirm that order with the metrics option")


def _refusal(reason: str) -> UnsupportedError:
    return UnsupportedError(
        f"The algorithm's raw units cannot be guaranteed in Ax's modular generator: {reason}. "
        "Use botorch_bax.ax.bax_generation_strategy, which handles every case."
    )
