"""The warning on columns that may be settings or not, with what they do to the model's fit."""

from __future__ import annotations

import math
import warnings
from collections.abc import Collection
from dataclasses import replace

from botorch_bax.tables.study import Study
from botorch_bax.utils.progress import stage

_MOST_NAMED = 12


def warning_on_unclear(study: Study) -> str | None:
    """Name those columns, and cross-validate with all of them and with none."""
    layout, names = study.sheet.layout, study.sheet.header.names
    if not (unclear := layout.unclear):
        return None

    def named(columns: Collection[int]) -> str:
        more = f" and {len(columns) - _MOST_NAMED} more" * (len(columns) > _MOST_NAMED)
        return ", ".join(repr(names[index]) for index in [*columns][:_MOST_NAMED]) + more

    parts = {
        "used": [index for index in unclear if index in layout.inputs],
        "left out": [index for index in unclear if index not in layout.inputs],
    }
    found = "; ".join(f"{named(own)} ({what})" for what, own in parts.items() if own)
    they, fits = "it" if len(unclear) == 1 else "them", ""
    if study.has_model and not layout.of_words:
        with stage("Trying the unclear columns"):
            both = (
                _fit(study, {*layout.inputs, *unclear}),
                _fit(study, {*layout.inputs} - {*unclear}),
            )
        fits = f"R2 is {both[0]} with {they}, and {both[1]} without. "
    return (
        f"Warning: it is unclear whether these are settings that you choose: {found}. {fits}"
        "A result among the inputs makes the model look better than it is. Say which are inputs "
        "with --inputs or --ignore, or once in bax.toml, which bax init writes."
    )


def _fit(study: Study, inputs: set[int]) -> str:
    """Return the cross-validated R squared of each measured column, with these inputs."""
    sheet, layout = study.sheet, study.sheet.layout
    if not inputs:
        return "0 at best"
    try:
        if inputs != {*layout.inputs}:
            letters = sheet.header.letters
            reading = replace(
                sheet.reading,
                inputs=[letters[index] for index in sorted(inputs)],
                ignore=[letters[index] for index in layout.ignored - inputs],
                levels=None,
                constraints=(),
                categorical=[letters[index] for index in layout.categories & inputs],
            )
            with warnings.catch_warnings(action="ignore"):  # they have been given
                study = study.read_as(reading)
        checks = study.planner.belief(study.data).cross_validation
    except ValueError:  # such as a column that cannot be read as an input
        return "unknown"
    values = (own.r2 if own else math.nan for own in checks)
    return " and ".join("unknown" if math.isnan(own) else f"{own:.2f}" for own in values)
