"""How was my file read?"""

from __future__ import annotations

from itertools import groupby
from typing import Any

from botorch_bax.reporting.rows import Cell, Table
from botorch_bax.reporting.subject import Subject
from botorch_bax.reporting.wording import for_page

_LONG_RUN = 12
_WARNING = "Warning: "
_IN_THE_TABLE = ("is not used as an input:", "Inputs: ")


def section(subject: Subject) -> dict[str, Any]:
    rows = []
    for role, run in groupby(subject.columns, lambda column: column[1]):
        if len(own := list(run)) > _LONG_RUN:
            own = [(f"{own[0][0]} to {own[-1][0]} ({len(own):,} columns)", role, own[0][2])]
        rows += own
    columns = [list(map(Cell, cells)) for cells in zip(*rows, strict=True)]
    notes = [
        for_page(n, bool(rows))
        for n in dict.fromkeys(subject.notes())
        if not any(own in n for own in _IN_THE_TABLE)
    ]
    return {
        "table": Table(["column", "read as", "to change that"], columns) if rows else None,
        "warnings": [
            note.removeprefix(_WARNING).replace("R2 is", "R\u00b2 is")
            for note in notes
            if note.startswith(_WARNING)
        ],
        "notes": [note for note in notes if not note.startswith(_WARNING)],
    }
