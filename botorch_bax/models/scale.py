"""The values that an output can take, and whether it acts by ratios: as stated, or as guessed."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from botorch.models.transforms.outcome import OutcomeTransform
from scipy.stats import skew

from botorch_bax.posterior.outcome_transforms import Bounded, Within
from botorch_bax.utils.checks import spans_decades
from botorch_bax.utils.labels import listing

Pair = tuple[float, float]
OPEN: Pair = (-math.inf, math.inf)

_A_LITTLE = 0.1
"""Noise may take a reading outside its limits by this share of their range, or of the values'."""

_MANY = 0.15  # of the readings
_LEAST_FOR_LOG = 6
_LOG_GAIN = 1.0
"""By how many nats each a log-normal must fit the values better than a normal does."""

_LEAST_LOG_SKEW = -1.0
"""Below this, the decades come from a few values near zero, as with failed reactions."""


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])", re.IGNORECASE)


_SHARES = "yield|conversion|purity|selectivity|recovery|efficiency|encapsulation"
_PERCENT = re.compile(rf"%|percent|pct|^(?:(?:isolated|nmr|lc|gc|hplc)[ _])?(?:{_SHARES})$", re.I)
_EXCESS = _words("ee|de")
_AMOUNT = re.compile(
    r"(?<![A-Za-z])(?:pp[mbt]|[pnu\u00b5\u03bcm]M|[nu\u00b5\u03bcm]?g[/_][mkd]?[lLg]|[IEGLCA][CID]50"
    r"|[iegl][cd]50|K[id]|MIC|[Cc]onc(?:entration)?|[Ii]mpurit(?:y|ies))(?![A-Za-z])"
)
_OF_ANY_SIZE = _words(
    r"log\d*|ln|delta|d[a-z]|change|diff\w*|error|bias|shift|growth|gain|increase|decrease|return"
    r"|deviation|rel\w*|control|ctrl|wt|wild ?type|vs|strain|elongation|swelling|uptake|inhib\w*"
    r"|activ\w*|viability|expansion|margin|rate"
)


@dataclass(frozen=True)
class Scale:
    """What is known of one output's values apart from the function.

    Attributes:
        low: The least value that the function can take, and `high` the greatest.
        log_shift: With a number here, the GP models the logarithm of the values plus that.
        notes: What was guessed.
    """

    low: float = -math.inf
    high: float = math.inf
    log_shift: float | None = None
    notes: tuple[str, ...] = ()

    def outside(self, y: np.ndarray) -> np.ndarray:
        """Return how far each reading lies beyond the limits; negative within them."""
        return np.maximum(self.low - y, y - self.high)

    def limiting(self, transform: OutcomeTransform, y: np.ndarray) -> OutcomeTransform:
        """Return a transform that keeps to the limits, and changes no reading within them."""
        low, high = self.low, self.high
        floor, ceiling = OPEN
        if isinstance(transform, Bounded):
            floor, ceiling = transform.floor, transform.ceiling
        if floor >= low or (self.log_shift == 0 and low <= 0):
            low = -math.inf
        high = math.inf if ceiling <= high else high
        if (low, high) == OPEN:
            return transform
        inside = y[self.outside(y) < 0]
        usual = _A_LITTLE * min(float(np.abs(y).max()) or 1.0, self.high - self.low)
        margins = (
            float(np.abs(inside - end).min()) if len(inside) else usual for end in (low, high)
        )
        return Within(transform, low, high, *margins)


def limits_by_output(possible: Any, names: Sequence[Hashable], count: int) -> list[Pair | None]:
    """Return what the option `possible` states of each of so many outputs."""
    if isinstance(possible, Mapping):
        if unknown := [name for name in possible if name not in names]:
            known = f"they are {listing(names)}" if names else "f does not name them"
            raise ValueError(f"possible names {listing(unknown)}, which is no output; {known}.")
        return [possible.get(name) for name in names] or [None] * count
    if isinstance(possible, list) and len(possible) != count:
        raise ValueError(f"possible has {len(possible)} pairs, but there are {count} outputs.")
    return possible if isinstance(possible, list) else [possible] * count


def read_scale(
    y: np.ndarray,
    deviations: np.ndarray,
    levels: np.ndarray,
    name: str,
    stated: Pair | None,
    by_ratios: bool,
    no_guess: Collection[str],
) -> Scale:
    """Return the scale of an output from what is stated, its name and its `t` values.

    Args:
        deviations: The values' known noise, 0 where there is none.
        levels: The values that the algorithm asks about, which no guess may rule out.
        by_ratios: Whether the user has asked for the logarithm.
    """
    (low, high), notes = stated or OPEN, []
    if stated is None and "limits" not in no_guess:
        (low, high), what = _limits_by_name(name, y, levels)
        ends = f"from {low:g} to {high:g}" if high < math.inf else f"at or above {low:g}"
        notes += [
            f"{name} looks like {what}, so predictions stay {ends}. State other limits with "
            "possible= (--possible), or pass no_guess='limits' (--no-guess limits)."
        ] * bool(what)
    if by_ratios and (y.min() < 0 or not y.any()):
        raise ValueError(f"--log names {name}, which has the value {y.min():g}.")
    may_guess = "log" not in no_guess and (
        low <= 0 if stated is None else low >= 0 or low == -math.inf
    )
    if (
        not by_ratios
        and may_guess
        and y.max() < high / 2
        and _acts_by_ratios(y, deviations, levels)
    ):
        by_ratios = True
        notes = [
            f"{name} is positive and spans decades, so it is modelled by its logarithm. "
            "To switch that off, pass no_guess='log' (--no-guess log).",
            *notes[: high < math.inf],
        ]
    if not by_ratios:
        return Scale(low, high, None, tuple(notes))
    return Scale(max(low, 0.0), high, 0.0 if y.min() > 0 else y[y > 0].min() / 2, tuple(notes))


def _limits_by_name(name: str, y: np.ndarray, levels: np.ndarray) -> tuple[Pair, str]:
    name = name.strip("'")
    if _PERCENT.search(name) and _EXCESS.search(name):
        limits, what = (-100.0, 100.0), "an excess in percent"
    elif _OF_ANY_SIZE.search(name.replace("wt%", "%").replace("wt %", "%")):
        return OPEN, ""
    elif _PERCENT.search(name):
        limits, what = (0.0, 100.0), "a percentage"
    elif _AMOUNT.search(name):
        limits, what = (0.0, math.inf), "a concentration"
    else:
        return OPEN, ""
    scale = Scale(*limits)
    is_refuted = _far_outside(scale, y, 0.0).any() or (scale.outside(y) > 0).mean() > 0.5
    asks_beyond = (scale.outside(levels) > 0).any() or limits[1] in levels
    return (OPEN, "") if is_refuted or asks_beyond else (limits, what)


def _acts_by_ratios(y: np.ndarray, deviations: np.ndarray, levels: np.ndarray) -> bool:
    positive = y[y > 0]
    if y.min() < 0 or len(positive) < max(_LEAST_FOR_LOG, 0.9 * len(y)) or (levels <= 0).any():
        return False
    if not spans_decades(positive.min(), positive.max()) or (2 * deviations > y).any():
        return False
    logs = np.log(positive)
    gain = math.log(positive.std() / logs.std()) - logs.mean()
    return bool(gain > _LOG_GAIN and skew(logs) > _LEAST_LOG_SKEW)


def _far_outside(scale: Scale, y: np.ndarray, noise: np.ndarray | float) -> np.ndarray:
    span = scale.high - scale.low
    return scale.outside(y) > _A_LITTLE * (span if span < math.inf else np.ptp(y)) + 3 * noise


def check_readings(scale: Scale, y: np.ndarray, noise: np.ndarray, name: str) -> list[str]:
    """Raise if many of `t` readings break the limits by more than their noise; name a few."""
    far = _far_outside(scale, y, noise)
    if not far.any():
        return []
    found = (
        f"{far.sum()} of {len(y)} readings of {name} lie well outside what is possible, "
        f"{scale.low:g} to {scale.high:g}, such as {y[scale.outside(y).argmax()]:g}."
    )
    if far.sum() >= max(3, _MANY * len(y)):
        raise ValueError(
            f"{found} --possible (possible=) states what the quantity cannot pass. To find the "
            "rows within limits, use --range (or the algorithm's lower and upper)."
        )
    return [f"Warning: {found} Check them."]
