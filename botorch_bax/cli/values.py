"""The values of options such as `--range COLUMN=LOW:HIGH`, as the library takes them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pandas as pd

from botorch_bax.tables.header import Header

Texts = Sequence[str] | None


def names(given: Texts, *tables: pd.DataFrame) -> list[str]:
    """Split lists at commas, unless the whole is a column's name."""
    headers = list(map(Header, tables)) if given else []
    is_whole = {text: any(own.has(text) for own in headers) for text in given or ()}
    return [
        name for text in given or () for name in ([text] if is_whole[text] else text.split(","))
    ]


def _pair(text: str, option: str, form: str) -> tuple[str, str]:
    left, sign, right = text.rpartition("=")
    if not sign:
        raise ValueError(f"{option} must look like {form}, got {text!r}.")
    return left, right


def _pairs(option: str, form: str, texts: Texts) -> dict[str, str]:
    return dict(_pair(text, option, form) for text in texts or ())


def _noise(text: str | None) -> float | str | None:
    try:
        return text if text is None or text == "learn" else float(text)
    except ValueError:
        raise ValueError(f"--noise needs a number with a decimal point, got {text!r}.") from None


def _limits(option: str, texts: Texts) -> dict[str, tuple[Any, Any]]:
    found = {}
    for text in texts or ():
        name, limits = _pair(text, option, "COLUMN=LOW:HIGH")
        if limits.count(":") != 1:
            raise ValueError(f"{option} must look like COLUMN=LOW:HIGH, got {text!r}.")
        if name in found and option == "--range":
            raise ValueError("--range names a column twice; give both limits as COLUMN=LOW:HIGH.")
        low, high = limits.split(":")
        found[name] = _limit(low, option), _limit(high, option)
    return found


def _near(texts: Texts) -> dict[str, Any]:
    if len(texts or ()) > 1:
        raise ValueError("--near takes one column; keep the others close with --range.")
    return {k: _limit(v, "--near") for k, v in _pairs("--near", "COLUMN=VALUE", texts).items()}


def _limit(text: str, option: str) -> float | str | None:
    """A limit with a unit stays text until its column has been read."""
    try:
        return float(text) if text.strip() else None
    except ValueError:
        if any(map(str.isdecimal, text)):
            return text
        raise ValueError(f"{option} needs a number, got {text!r}.") from None


def _by_name(option: str, form: str, texts: Texts) -> dict[str, str]:
    found = {}
    for text in texts or ():
        name, sign, value = text.partition("=")
        if not (sign and name.strip()) or name.strip() in found:
            raise ValueError(f"{option} must look like {form}, once for each name; got {text!r}.")
        found[name.strip()] = value
    return found


def _mixtures(texts: Texts) -> dict[str, float] | None:
    """None leaves them to be found in the runs, and the word none says that there is none."""
    if texts is None:
        return None
    totals = _by_name("--mixture", "A,B,C=TOTAL", [own for own in texts if own != "none"])
    if wrong := [own for own in totals.values() if not own.replace(".", "", 1).strip().isdecimal()]:
        raise ValueError(f"--mixture needs a number for its total, got {wrong[0]!r}.")
    return {parts: float(total) for parts, total in totals.items()}


_READERS: dict[str, Callable[[Any], Any]] = {
    "ranges": partial(_limits, "--range"),
    "possible": lambda texts: _limits("--possible", texts) or None,
    "near": _near,
    "noise": _noise,
    "replace": partial(_pairs, "--replace", "CELL=VALUE"),
    "fill": partial(_pairs, "--fill", "COLUMN=VALUE"),
    "source": lambda text: text and _pair(text, "--source", "COLUMN=VALUE"),
    "skip_row": lambda rows: [int(own) if own.strip().isdecimal() else own for own in rows or ()],
    "level": partial(_by_name, "--level", "NAME=LOW:HIGH:COUNT or NAME=A,B,C"),
    "mixture": _mixtures,
    "constraint": lambda texts: texts or (),
}
"""By option, what reads it. The others are taken as they are."""


def read(name: str, value: Any) -> Any:
    """Return an option's value as the library takes it."""
    return _READERS[name](value) if name in _READERS else value
