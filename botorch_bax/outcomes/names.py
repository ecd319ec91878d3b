"""What an output's name suggests of its limits."""

from __future__ import annotations

import math
import re

from botorch_bax.outcomes.outcome import OPEN, Pair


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


def limits_by_name(name: str) -> tuple[Pair, str]:
    """Return the limits, and what the name looks like; open limits and no text if nothing."""
    name = name.strip("'")
    if _PERCENT.search(name) and _EXCESS.search(name):
        return (-100.0, 100.0), "an excess in percent"
    if _OF_ANY_SIZE.search(name.replace("wt%", "%").replace("wt %", "%")):
        return OPEN, ""
    if _PERCENT.search(name):
        return (0.0, 100.0), "a percentage"
    return ((0.0, math.inf), "a concentration") if _AMOUNT.search(name) else (OPEN, "")
