"""Finding the rare reading of a noisy function that the others cannot explain."""

from __future__ import annotations

from copy import copy
from dataclasses import replace

import numpy as np

from botorch_bax.models.auxiliary import AuxiliarySources
from botorch_bax.models.kernel_choice import KernelChoice
from botorch_bax.models.output_data import OutputData
from botorch_bax.models.output_fit import Inputs, OutputFit
from botorch_bax.posterior.predictions import leave_one_out

_LEAST_DATA = 10
_MAX_SHARE = 0.1
_MAX_COUNT = 5
_SUSPECT = 3.2
"""Standard deviations from the others' prediction, under a fit that the reading has spoilt."""

_GROSS = 7.0
"""Standard deviations from the prediction of a fit that never saw it."""

_LEAST_HARM = 0.5
"""Standard deviations of the values. A smaller error is not gross, however precise the rest."""

_HIT = 5.0
"""How far a hit lies from the median, in ranges of the middle two fifths of the values."""

_UNEXPLAINED = 0.5
"""Values are blanks if cross-validation leaves this share of their variance."""


def without_outliers(
    fit: OutputFit, choice: KernelChoice, auxiliary: AuxiliarySources | None = None
) -> tuple[OutputFit, np.ndarray]:
    """Return the fit to all but the gross outliers of a fit's data, and a mask of those."""
    data, inputs = fit.data, fit.inputs
    outliers = np.zeros(len(data.y), dtype=bool)
    may_have = data.noisy and data.count_points(~outliers) >= _LEAST_DATA
    if not may_have or "outliers" in data.no_guess or not fit.is_gaussian or data.is_constant:
        return fit, outliers
    if data.is_exact is not None:  # those rows hold the extremes that could mislead the answer
        exact, own = replace(data.take(data.is_exact), is_exact=None), KernelChoice()
        outliers[data.is_exact] = without_outliers(OutputFit(exact, inputs, own), own)[1]
        clean = OutputFit(data.take(~outliers), inputs, KernelChoice()) if outliers.any() else fit
        return clean, outliers
    for _ in range(min(_MAX_COUNT, int(_MAX_SHARE * len(data.y)))):
        for suspect in np.flatnonzero(~outliers)[_suspects(fit)]:
            without = outliers | (np.arange(len(outliers)) == suspect)
            clean = OutputFit(data.take(~without), inputs, copy(choice), auxiliary)
            is_gross = _deviations(clean, data, ~without, int(suspect), auxiliary) > _GROSS
            if is_gross and not _is_hit(data, int(suspect), inputs):
                # The kinds that won with the outlier are not those that win without it.
                fit, outliers = OutputFit(clean.data, inputs, KernelChoice(), auxiliary), without
                break
        else:
            break
    return fit, outliers


def _suspects(fit: OutputFit) -> list[int]:
    """Return the worst predicted reading, and an extreme one, which a warp may have absorbed."""
    best, y = fit.fits[0].fit, fit.data.y
    scores = np.abs(fit.evidence[best.structure.transform].leave_one_out(best))
    suspects = [int(fit.rows[scores.argmax()])] if scores.max() > _SUSPECT else []
    low, high = np.quantile(y, [0.15, 0.85])
    beyond = np.maximum(low - y, y - high)
    if beyond.max() > 2 * (high - low):
        suspects.append(int(beyond.argmax()))
    return list(dict.fromkeys(suspects))


def _is_hit(data: OutputData, row: int, inputs: Inputs) -> bool:
    """Tell a real hit from a slip: it stands out from blanks, in which there is nothing to fit."""
    y = data.y
    end = int(np.sign(y[row] - np.median(y)))
    low, high = np.quantile(y, [0.3, 0.7])
    stands_out = end * (y - np.median(y)) > _HIT * (high - low)
    if end == -data.sought or not stands_out[row]:
        return False
    blanks = OutputFit(data.take(~stands_out), inputs, KernelChoice())
    if blanks.data.is_constant:
        return True
    (gp,) = blanks.best().member(1.0).gps
    return bool(leave_one_out(gp)[0].square().mean() > _UNEXPLAINED * gp.train_y.var())


def _deviations(
    fit: OutputFit,
    data: OutputData,
    fitted: np.ndarray,
    row: int,
    auxiliary: AuxiliarySources | None,
) -> float:
    """Return how far a reading lies from what the `fitted` ones predict, its offsets included."""
    spec = fit.best()
    (gp,) = (auxiliary.join(spec) if auxiliary else spec).member(1.0).gps
    solves = gp.solves_at(data.X[row : row + 1])
    latent = spec.outputs.forward(data.X.new_tensor(data.y[row]))[0]
    known = np.nan_to_num(data.as_modelled.variances[row]) / fit.likelihood.spread**2
    prior, noise = gp.kernel.diagonal(solves.Z)[0], max(spec.new_noise, known)
    with_data = gp.data_kernel(solves.Z)[:, 0].clone()
    if (shared := data.circumstances.covariance(spec.hyper)) is not None:
        with_data[: fitted.sum()] += with_data.new_tensor(shared[row, fitted])
        noise += shared[row, row]
    error = float((latent - spec.hyper.mean - with_data @ gp.weights).abs())
    variance = max(float(prior + noise - with_data @ gp.solve(with_data)), spec.new_noise)
    return error / variance**0.5 if error > _LEAST_HARM else 0.0
