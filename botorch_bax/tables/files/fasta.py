"""The sequences of a FASTA file and the values in their headers, as rows."""

from __future__ import annotations

import io
import re

from botorch_bax.tables.files.cells import Cells, Request, from_records
from botorch_bax.tables.files.delimited import decode
from botorch_bax.tables.limits import check_shape

_ENDINGS = (".fasta", ".fa", ".faa", ".fna", ".fas")
_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*>[^\n]*\n[A-Za-z*-]+\s*(?:\n|\Z)")
_KEY = re.compile(r"[\s|;,]+\[?([^\s|;,=\[]+) ?=")


def read(request: Request) -> Cells | None:
    """Return a row for each record: its `id`, `sequence`, and each `name=value` of its header."""
    if request.path.suffix.lower() not in _ENDINGS and not _START.match(request.content):
        return None
    from Bio.SeqIO.FastaIO import SimpleFastaParser  # slow to import

    text, encoding = decode(request.content, request.encoding)
    check_shape(text.count("\n>"), 1)
    records = []
    for title, sequence in SimpleFastaParser(io.StringIO(text, newline=None)):
        head, *parts = _KEY.split(title)
        name, _, description = " ".join(head.split()).partition(" ")
        values = {k: v.strip(' "];|,') for k, v in zip(parts[::2], parts[1::2], strict=True)}
        own = {"id": name, "sequence": sequence.removesuffix("*"), "description": description}
        records.append(own | values)
    return from_records(records, f"FASTA, {encoding}", request)
