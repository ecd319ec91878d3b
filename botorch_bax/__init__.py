"""Bayesian Algorithm Execution on BoTorch and Ax."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from botorch_bax.errors import BaxWarning
from botorch_bax.utils.version import __version__ as __version__

if TYPE_CHECKING:
    from botorch_bax.acquisition.exe_path import qExePathEIG
    from botorch_bax.acquisition.membership import qMembershipVarianceReduction
    from botorch_bax.acquisition.output import qOutputEIG
    from botorch_bax.acquisition.output_variance import qOutputVarianceReduction
    from botorch_bax.acquisition.subsequence import qSubseqEIG
    from botorch_bax.loop.campaign import Campaign
    from botorch_bax.loop.estimate import Estimate, estimate_output
    from botorch_bax.loop.fit import fit_model
    from botorch_bax.loop.result import BaxResult
    from botorch_bax.loop.run import run_bax
    from botorch_bax.outcomes.outcome import Outcome
    from botorch_bax.reporting.page import report
    from botorch_bax.space.space import Space

__all__ = [
    "BaxResult",
    "BaxWarning",
    "Campaign",
    "Estimate",
    "Outcome",
    "Space",
    "estimate_output",
    "fit_model",
    "qExePathEIG",
    "qMembershipVarianceReduction",
    "qOutputEIG",
    "qOutputVarianceReduction",
    "qSubseqEIG",
    "report",
    "run_bax",
]

# Imported on first use, so that `bax --help` does not wait for torch.
_HOMES = {
    "BaxResult": "loop.result",
    "Campaign": "loop.campaign",
    "Estimate": "loop.estimate",
    "Outcome": "outcomes.outcome",
    "Space": "space.space",
    "estimate_output": "loop.estimate",
    "fit_model": "loop.fit",
    "qExePathEIG": "acquisition.exe_path",
    "qMembershipVarianceReduction": "acquisition.membership",
    "qOutputEIG": "acquisition.output",
    "qOutputVarianceReduction": "acquisition.output_variance",
    "qSubseqEIG": "acquisition.subsequence",
    "report": "reporting.page",
    "run_bax": "loop.run",
}


def __getattr__(name: str) -> Any:
    if name == "algorithms":
        return import_module("botorch_bax.algorithms")
    if name not in _HOMES:
        raise AttributeError(f"module 'botorch_bax' has no attribute {name!r}")
    return getattr(import_module(f"botorch_bax.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
