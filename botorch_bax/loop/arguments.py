"""Reading the domain, the earlier data and the options that a user passes."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.algorithms.base import known_domain
from botorch_bax.errors import GuessWarning
from botorch_bax.loop.options import Options
from botorch_bax.outcomes.guesses import check_values
from botorch_bax.outcomes.kinds import KINDS
from botorch_bax.outcomes.outcome import stated_outcomes
from botorch_bax.space.domain import Domain
from botorch_bax.space.observations import Observations, read_gradients, read_variances
from botorch_bax.space.readings import by_column, read_blocks, read_sides, read_values
from botorch_bax.space.resolve import Setting, resolve
from botorch_bax.space.rounded import describe_matches, on_candidates
from botorch_bax.space.space import Space
from botorch_bax.space.spec import Columns, as_columns
from botorch_bax.utils.devices import choose_device
from botorch_bax.utils.labels import by_label
from botorch_bax.utils.progress import stage
from botorch_bax.utils.types import Bounds, Points, Values


def read_arguments(
    algorithm: Algorithm | None,
    *,
    bounds: Bounds | None = None,
    candidates: Points | None = None,
    categorical: Columns = (),
    space: Space | None = None,
    X: Points | None = None,
    Y: Values | None = None,
    Yvar: Values | None = None,
    censored: Values | None = None,
    blocks: Any = None,
    dY: Values | None = None,
    progress: bool | None = None,
    **others: Any,
) -> tuple[Setting, Observations, Options]:
    """Return the space on the algorithm's columns, the earlier data and the checked options."""
    labels = None if blocks is None or isinstance(blocks, bool | np.bool_) else blocks
    device = others.pop("device", None)
    options = Options(blocks=labels is not None or bool(blocks), **others)
    space = read_space(space, bounds, candidates, categorical)
    own = None if algorithm is None else known_domain(algorithm)
    device = choose_device(device, own, space.bounds, space.candidates, X, Y)
    with stage("Reading the candidates", visible=progress):
        setting = resolve(space, algorithm, X, device, options.no_guess)
    Y, Yvar = by_label(Y, X, "Y"), by_label(Yvar, X, "Yvar")
    censored, labels = by_label(censored, X, "censored"), by_label(labels, X, "blocks")
    data = read_data(setting.X, Y, Yvar, setting.domain, censored, labels, options.outcomes)
    if dY is not None:
        data = replace(data, dY=_earlier_gradients(dY, X, data, setting.domain))
    meant = on_candidates(data.X, setting.domain, options.no_guess)
    warn_of_rounding(X, data.X, meant, setting)
    return setting, replace(data, X=meant), replace(options, device=device)


def _earlier_gradients(dY: Any, X: Any, data: Observations, domain: Domain) -> Tensor:
    """Read them. An array has its columns in the order of `X`'s."""
    if X is None:
        raise ValueError("Earlier data need both X and Y.")
    names = () if domain.labels is None else domain.labels.names
    found = read_gradients(by_label(dY, X, "dY"), data, names, "dY")
    if isinstance(X, pd.DataFrame) and not isinstance(dY, pd.DataFrame) and {*X} == {*names}:
        return found[..., list(map(list(X).index, names))]
    return found


def check_stated(data: Observations, options: Options) -> None:
    """Raise unless what the options state of each output fits the outputs and their readings."""
    outcomes = stated_outcomes(options.outcomes, options.possible, data.names, data.Y.shape[1])
    for output, stated in enumerate(outcomes):
        if stated.kind in KINDS or stated.log:
            check_values(stated, data.of_output(output)[1].numpy(), data.name_of(output))


def read_space(
    space: Space | None, bounds: Bounds | None, candidates: Points | None, categorical: Columns
) -> Space:
    """Return the space, or the one that its shorthand stands for."""
    if space is None:
        if bounds is not None and candidates is None and as_columns(categorical):
            raise ValueError("categorical needs a finite domain; pass candidates, or a Space.")
        return Space(bounds, candidates, categorical=categorical)
    if not isinstance(space, Space):
        raise TypeError(f"space must be a Space, got {type(space).__name__}.")
    if bounds is not None or candidates is not None or as_columns(categorical):
        raise ValueError("With space, put bounds, candidates and categorical into the Space.")
    return space


def read_data(
    X: Tensor | None,
    Y: Values | None,
    Yvar: Values | None,
    domain: Domain,
    censored: Values | None = None,
    blocks: Any = None,
    outcomes: Any = None,
) -> Observations:
    """Return the earlier data, which may be none. `blocks` has their labels, if there are any."""
    others = Yvar, censored, blocks
    if (X is None) != (Y is None) or (Y is None and any(own is not None for own in others)):
        raise ValueError("Earlier data need both X and Y.")
    if X is None:
        return Observations(domain.bounds[:0], domain.bounds[:0, :1])
    values, sides, names, form = read_values(Y, len(X), "Y", outcomes=outcomes)
    if censored is not None:
        stated = read_sides(by_column(censored, names, "censored"), values)
        sides = stated if sides is None else sides.where(sides != 0, stated)
    if Yvar is not None:
        Yvar = read_variances(by_column(Yvar, names, "Yvar"), values, "Yvar")
    codes = None if blocks is None else read_blocks(blocks, len(X))
    return Observations(X, values, Yvar, censored=sides, blocks=codes, names=names, form=form)


def warn_of_rounding(given: Points | None, X: Tensor, meant: Tensor, setting: Setting) -> None:
    """Name the rows of `n x d` points that were taken for other, `meant` ones."""
    if (moved := (meant != X).any(-1)).any():
        rows = given.index if isinstance(given, pd.DataFrame) else pd.RangeIndex(len(X))
        pairs = zip(rows[moved.numpy()], setting.labels_of(meant[moved]), strict=True)
        warnings.warn(describe_matches(list(pairs)), GuessWarning, stacklevel=4)
