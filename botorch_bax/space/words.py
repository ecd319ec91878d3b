"""Keeping one code for each word that an output gives, as results come in."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import torch

from botorch_bax.outcomes.outcome import by_output, records_in
from botorch_bax.space.observations import Observations
from botorch_bax.utils.forms import Form
from botorch_bax.utils.words import Words, as_codes


def coded(value: Any, rows: int, names: Sequence[Hashable], outcomes: Any) -> tuple[Any, Words]:
    """Return a result with codes in place of labels, and their words."""
    if not any(own.kind == "label" for own in records_in(outcomes)):
        return as_codes(value, rows, {})

    def stated(count: int) -> list[int]:
        records = by_output(outcomes, "outcomes", names, count)
        return [output for output, own in enumerate(records) if own and own.kind == "label"]

    return as_codes(value, rows, {}, stated)


def in_one_code(old: Observations, new: Observations) -> tuple[Observations, Observations]:
    """Return both with the same form, in which the new words follow the old ones.

    Once an output gives a number, its earlier words can only have been messages of failure.
    """
    words, before, after = dict(old.form.words), old.Y.clone(), new.Y.clone()
    for output in {*words, *new.form.words}:
        given, rows = new.form.words.get(output), new.Y[:, output].isfinite()
        if given is None and rows.any():
            before[:, output] = torch.nan
            del words[output]
        elif given and output not in words and old.has_reading[:, output].any():
            raise ValueError(
                f"{old.name_of(output)} is the word {given[0]!r}, but was a number before. Return "
                'NaN for a failure; or if all are labels, pass outcomes=Outcome(kind="label").'
            )
        elif given:
            words[output] = known = tuple(dict.fromkeys([*words.get(output, ()), *given]))
            codes = after.new_tensor(list(map(known.index, given)))
            after[rows, output] = codes[new.Y[rows, output].long()]
    form = Form(old.form.shape or new.form.shape, words)
    return replace(old, Y=before, form=form), replace(new, Y=after, form=form)
