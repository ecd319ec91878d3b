"""Which outputs are fitted alone, which form a curve, and which are labels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from botorch_bax.outcomes.curves import curve_among
from botorch_bax.outcomes.kinds import JOINT_KINDS
from botorch_bax.outcomes.outcome import Outcome
from botorch_bax.space.observations import Observations
from botorch_bax.utils.notes import Note


class Group(NamedTuple):
    """Neighbouring outputs with one fit.

    Attributes:
        kind: `"curve"`, `"label"`, or None for one ordinary output.
    """

    outputs: range
    kind: str | None = None
    notes: tuple[Note, ...] = ()


def groups_of(
    data: Observations, stated: Sequence[Outcome], may_guess: bool, has_sources: bool
) -> Iterator[Group]:
    """Yield them in order. Outputs of which different things are stated are never one curve."""
    obstacle = _obstacle(data, has_sources)
    records = [Outcome("label") if i in data.form.words else own for i, own in enumerate(stated)]
    for record, run in groupby(range(len(records)), records.__getitem__):
        first, *others = run
        outputs, curve = range(first, first + 1 + len(others)), range(0)
        if record.kind in JOINT_KINDS and obstacle:
            raise ValueError(
                f"{data.name_of(first)} is a {record.kind}, which takes no {obstacle}."
            )
        if record.kind == "curve":
            yield Group(outputs, "curve")
            continue
        Y = data.Y[~data.failed, first : outputs.stop]
        if may_guess and not (record.kind or record.safe or obstacle or Y.isinf().any()):
            curve = curve_among(Y.numpy())
        for place, output in enumerate(outputs):
            if place not in curve:
                yield Group(range(output, output + 1), "label" if record.kind == "label" else None)
            elif place == curve[0]:
                own = outputs[place : curve.stop]
                yield Group(own, "curve", (_note(data, own),))


def _obstacle(data: Observations, has_sources: bool) -> str | None:
    """Name what only an ordinary output's model can take."""
    found = {
        "sources": has_sources,
        "gradients": data.dY is not None,
        "blocks": data.blocks is not None,
        "stated order of the runs": data.order_is_stated,
        "bounds such as '>10'": data.censored is not None and bool(data.censored.any()),
    }
    return next((name for name, is_there in found.items() if is_there), None)


def _note(data: Observations, outputs: range) -> Note:
    first, last = (repr(str(data.names[i])) if data.names else i for i in (outputs[0], outputs[-1]))
    return Note(
        "curve",
        f"The {len(outputs):,} outputs from {first} to {last} are modelled together, as one curve. "
        "To switch that off, pass no_guess='curve' (--no-guess curve).",
    )
