"""Finding the rare reading of a noisy function that the others cannot explain."""

from __future__ import annotations

from copy import deepcopy

import numpy as np

from botorch_bax.models.auxiliary import AuxiliarySources
from botorch_bax.models.kernel_choice import KernelChoice
from botorch_bax.models.output_data import OutputData
from botorch_bax.models.output_fit import Inputs, OutputFit

_LEAST_DATA = 10
_MAX_SHARE = 0.1
_MAX_COUNT = 5
_SUSPECT = 3.2
"""Standard deviations from the others' prediction, under a fit that the reading has spoilt."""

_GROSS = 7.0
"""Standard deviations from the prediction of a fit that never saw it."""

_LEAST_HARM = 0.5
"""Standard deviations of the values. A smaller error is not gross, however precise the rest."""


def fit_without_outliers(
    data: OutputData,
    inputs: Inputs,
    choice: KernelChoice,
    auxiliary: AuxiliarySources | None = None,
) -> tuple[OutputFit, np.ndarray]:
    """Return the fit to all but the gross outliers, and a mask of those."""
    outliers = np.zeros(len(data.y), dtype=bool)
    fit = OutputFit(data, inputs, choice, auxiliary)
    if not data.noisy or len(data.y) < _LEAST_DATA or not fit.is_gaussian or data.is_constant:
        return fit, outliers
    for _ in range(min(_MAX_COUNT, int(_MAX_SHARE * len(data.y)))):
        for suspect in np.flatnonzero(~outliers)[_suspects(fit)]:
            without = outliers | (np.arange(len(outliers)) == suspect)
            clean = OutputFit(data.take(~without), inputs, deepcopy(choice), auxiliary)
            if _deviations(clean, data, int(suspect), auxiliary) > _GROSS:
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


def _deviations(
    fit: OutputFit, data: OutputData, row: int, auxiliary: AuxiliarySources | None
) -> float:
    spec = fit.best()
    (gp,) = (auxiliary.join(spec) if auxiliary else spec).member(1.0).gps
    solves = gp.solves_at(data.X[row : row + 1])
    latent = spec.outputs.forward(data.X.new_tensor(data.y[row]))[0]
    noise = max(spec.new_noise, np.nan_to_num(data.variances[row]) / fit.likelihood.spread**2)
    error = float((latent - gp.mean(solves)).abs())
    return error / float(gp.variance(solves) + noise) ** 0.5 if error > _LEAST_HARM else 0.0
