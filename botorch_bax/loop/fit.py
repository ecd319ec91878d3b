"""The default model on its own, for a BoTorch loop."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from typing import Any

import torch
from botorch.models.model import Model

from botorch_bax.loop.arguments import check_stated, read_arguments, read_space
from botorch_bax.models.default_model import DefaultModel
from botorch_bax.models.purpose import Purpose
from botorch_bax.space.space import Space
from botorch_bax.space.spec import names_points
from botorch_bax.utils.labels import read_points
from botorch_bax.utils.notes import Rows, Wording, row_labels
from botorch_bax.utils.types import Points, Values

_OPTIONS = (
    *("bounds", "candidates", "categorical", "noise", "Yvar", "censored", "blocks", "outcomes"),
    *("possible", "no_guess", "failures", "device", "progress", "seed", "dY", "gradients"),
)


def fit_model(X: Points, Y: Values, space: Space | None = None, **options: Any) -> Model:
    """Fit the default model, and return it as a BoTorch model. It needs no algorithm.

    That is a `SingleTaskGP` which carries the whole mixture, or a `ModelListGP` of several.

    Args:
        X: The `t x d` measured points.
        Y: Their `t` or `t x m` values, as `f` would return them.
        space: Where the model will be used. The default is the box that `X` spans. With
            candidates, the function may have detail that is finer than their spacing.
        **options: Those of `run_bax` that are about the data and the model, such as `noise`,
            `Yvar`, `dY`, `outcomes`, `blocks` and `device`. The fit needs no seed.

    Example:
        >>> X = torch.linspace(0, 1, 9, dtype=torch.float64)[:, None]
        >>> model = fit_model(X, (3 * X).sin())
        >>> round(model.posterior(X.new_tensor([[0.3]])).mean.item(), 2)
        0.78
    """
    if unknown := [name for name in options if name not in _OPTIONS]:
        raise TypeError(f"fit_model takes no {unknown[0]}; its options are {', '.join(_OPTIONS)}.")
    shorthand = (options.pop(name, None) for name in ("bounds", "candidates", "categorical"))
    bounds, candidates, categorical = shorthand
    if space is None and bounds is None and candidates is None:
        space, categorical = Space(categorical=categorical), None
    space = _around(X, read_space(space, bounds, candidates, categorical))
    setting, data, chosen = read_arguments(None, space=space, X=X, Y=Y, **options)
    data = data.without_infinities().with_noise(chosen.noise)
    domain = setting.domain.sources_as_categories
    if not data.usable:
        raise ValueError("There is nothing to fit: every output needs at least one value.")
    check_stated(data, chosen)
    domain = replace(domain, reads_elements="elements" not in chosen.no_guess)
    purpose = Purpose(
        on_finite_points=domain.pool is not None
        or (space.columns is not None and not domain.continuous.any())
    )
    model = DefaultModel(domain, purpose, chosen.outcomes, chosen.possible, chosen.no_guess)
    fitted = model(data)
    failures = model.failure_classifier(data) if chosen.failures == "learn" else None
    wording = Wording(domain.labels, [Rows("row", data.X, row_labels(X, len(data.X)))])
    wording.say([*domain.guessed, *domain.transforms.notes, *fitted.notes])
    count = fitted.member_counts(0, data.size)[1]
    return fitted.as_botorch(count, failures, domain.labels).to(setting.device)


def _around(X: Points, space: Space) -> Space:
    """Give a space that names no points those of `X`, if some are categories, or else their box."""
    if names_points(space):
        return space
    space, (points, labels) = copy(space), read_points(X, "X")
    if space.categorical or space.source is not None or (labels and labels.texts):
        space.candidates = X
    else:
        box = torch.stack(points.aminmax(dim=0))
        space.bounds = box if labels is None else labels.decode(box)
    return space
