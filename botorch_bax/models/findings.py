"""What a fit has found out about the measurements themselves, for the samples and for the user."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from botorch_bax.errors import BaxWarning
from botorch_bax.models.fitted import FittedOutput
from botorch_bax.models.output_data import OutputData
from botorch_bax.models.output_fit import OutputFit
from botorch_bax.models.spec import MemberSpec
from botorch_bax.models.terms.shared_errors import BLOCKS, DRIFT
from botorch_bax.outcomes.limits import check_readings
from botorch_bax.posterior.exact_values import Measured
from botorch_bax.posterior.mixture import FeasibilityClassifier

_EFFECTS = (BLOCKS, DRIFT)


def as_measured(fit: OutputFit, aside: OutputData) -> Measured:
    """Return the fit's observations, less their offsets and drift, and then those set aside."""
    data, y = fit.data, fit.data.y
    exact = (data.variances == 0) | (not data.noisy)
    if any(map(fit.chance_of, _EFFECTS)):
        exact, y = np.zeros_like(exact), y - _shared_errors(fit.best())
    if (outside := data.outcome.outside(data.y)).max() > 0:  # so readings at a limit are not exact
        exact &= outside < 0
    exact = np.r_[exact, (aside.variances == 0) | (not aside.noisy)]
    X, sides = torch.cat([data.X, aside.X]), np.r_[data.sides, aside.sides]
    parts = X.new_tensor(np.r_[y, aside.y]), X.new_tensor(exact).bool()
    return Measured(X, *parts, X.new_tensor(sides) if sides.any() else None)


def _shared_errors(spec: MemberSpec) -> np.ndarray:
    """Return the offset and the drift in each reading, in the user's units."""
    read, corrected = (spec.outputs.untransform(own)[0] for own in (spec.latent, spec.corrected))
    return (read - corrected).numpy()


def with_findings(output: FittedOutput) -> FittedOutput:
    """Warn of an output's outliers, and return it with its notes."""
    for x, value in zip(output.outliers.X.tolist(), output.outliers.y, strict=True):
        point = ", ".join(f"{entry:.6g}" for entry in x)
        warnings.warn(
            f"The value {value:.6g} at [{point}] is an outlier: it is far from what all other "
            "measurements predict, so it is discounted. If it is real, a repeat will show that. "
            "To keep all values, pass no_guess='outliers' (--no-guess outliers).",
            BaxWarning,
            stacklevel=2,
        )
    notes = [*_notes_on(output.fit, output.classifiers), *_notes_on_limits(output.fit)]
    return replace(output, notes=tuple(notes))


def _notes_on(fit: OutputFit, classifiers: Sequence[FeasibilityClassifier]) -> list[str]:
    """Return a sentence on each guess that changes what is modelled."""
    name, notes = fit.data.name, [*fit.likelihood.outcome.notes]
    notes += [
        f"{name} has the value {classifier.penalty:g}, far from the rest, which is taken for a "
        "penalty and modelled apart. To switch that off, pass no_guess='penalty' "
        "(--no-guess penalty)."
        for classifier in classifiers
    ]
    if BLOCKS in fit.fits[0].fit.structure.parts:
        notes.append(
            f"The blocks of {name} have offsets, with a standard deviation of about "
            f"{offset_size(fit):.2g}. The answer and the predictions leave them out."
        )
    if DRIFT in fit.fits[0].fit.structure.parts:
        notes.append(
            f"{name} drifts with the order of the runs, and the answer is about its level at the "
            "first. If you did not name that order, no_guess='drift' (--no-guess drift) switches "
            "this off."
        )
    return notes


def offset_size(fit: OutputFit) -> float:
    """Return the standard deviation of the readings' offsets and drift, or 0 if none shows."""
    return float(_shared_errors(fit.best()).std()) if any(map(fit.chance_of, _EFFECTS)) else 0.0


def _notes_on_limits(fit: OutputFit) -> list[str]:
    """Name the readings beyond what is possible that no noise explains; raise if they are many."""
    data = fit.data.take(fit.data.sides == 0)
    if not (data.outcome.outside(data.y) > 0).any():
        return []
    learnt = fit.best().hyper.variance("noise") ** 0.5 * fit.data.y.std() * data.noisy
    noise = np.nan_to_num(data.variances**0.5, nan=learnt) + offset_size(fit)
    return check_readings(data.outcome, data.y, noise, data.name)
