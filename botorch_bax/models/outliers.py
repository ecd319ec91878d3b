"""Finding the rare reading of a noisy function that the others cannot explain."""

from __future__ import annotations

from copy import deepcopy

import numpy as np

from botorch_bax.models.auxiliary import AuxiliarySources
from botorch_bax.models.kernel_choice import KernelChoice
from botorch_bax.models.output_fit import Inputs, OutputData, OutputFit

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
    series: OutputData,
    inputs: Inputs,
    choice: KernelChoice,
    auxiliary: AuxiliarySources | None = None,
) -> tuple[OutputFit, np.ndarray]:
    """Return the fit to all but the gross outliers, and a mask of those."""
    outliers = np.zeros(len(series.y), dtype=bool)
    fit = OutputFit(series, inputs, choice, auxiliary)
    if not series.noisy or len(series.y) < _LEAST_DATA or fit.sides.any() or fit.is_constant:
        return fit, outliers
    for _ in range(min(_MAX_COUNT, int(_MAX_SHARE * len(series.y)))):
        for suspect in np.flatnonzero(~outliers)[_suspects(fit)]:
            without = outliers | (np.arange(len(outliers)) == suspect)
            clean = OutputFit(series.take(~without), inputs, deepcopy(choice), auxiliary)
            if _deviations(clean, series, int(suspect), auxiliary) > _GROSS:
                # The kinds that won with the outlier are not those that win without it.
                fit, outliers = OutputFit(clean.series, inputs, KernelChoice(), auxiliary), without
                break
        else:
            break
    return fit, outliers


def _suspects(fit: OutputFit) -> list[int]:
    """Return the worst predicted reading, and an extreme one, which a warp may have absorbed."""
    best, y = fit.kinds[0].fit, fit.series.y
    scores = np.abs(fit.transforms[best.structure.transform].leave_one_out(best))
    suspects = [int(fit.rows[scores.argmax()])] if scores.max() > _SUSPECT else []
    low, high = np.quantile(y, [0.15, 0.85])
    beyond = np.maximum(low - y, y - high)
    if beyond.max() > 2 * (high - low):
        suspects.append(int(beyond.argmax()))
    return list(dict.fromkeys(suspects))


def _deviations(
    fit: OutputFit, series: OutputData, row: int, auxiliary: AuxiliarySources | None
) -> float:
    spec = fit.best()
    (gp,) = (auxiliary.join(spec) if auxiliary else spec).member(1.0).gps
    solves = gp.solves_at(series.X[row : row + 1])
    latent = spec.outputs.forward(series.X.new_tensor(series.y[row]))[0]
    noise = max(spec.new_noise, np.nan_to_num(series.variances[row]) / fit.spread**2)
    error = float((latent - gp.mean(solves)).abs())
    return error / float(gp.variance(solves) + noise) ** 0.5 if error > _LEAST_HARM else 0.0
