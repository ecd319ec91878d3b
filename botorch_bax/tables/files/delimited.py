"""The cells of a CSV or TSV file."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from botorch_bax.tables.files.cells import Cells, Request
from botorch_bax.tables.limits import HEAD, check_shape

DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read(request: Request) -> Cells:
    """Read any file as delimited text."""
    if request.sheet is not None:
        raise ValueError(f"--sheet is for workbooks, and {request.path} is a text file.")
    (text, encoding), notes = decode(request.content, request.encoding), []
    if not request.encoding and encoding == "windows-1252":
        sample = next(iter(re.findall(r"\w*[^\x00-\x7f]+\w*", text)), "")
        notes.append(
            f"The code page is a guess. If {sample[:20]!r} looks wrong, pass --encoding: "
            "windows-1250 for Central Europe, windows-1251 for Cyrillic, mac-roman, gbk, ..."
        )
    rows, delimiter, is_ragged = split(text, request.delimiter)
    how = f"{encoding}, separated by {DELIMITERS.get(delimiter, repr(delimiter))}"
    return Cells(rows, how, notes, delimiter=delimiter, encoding=encoding, is_ragged=is_ragged)


def decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    """Return the text and the name of its encoding."""
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:4096]:
        import charset_normalizer  # slow to import, and seldom needed

        wide = ["utf_16_le", "utf_16_be"]
        match = charset_normalizer.from_bytes(content[:4096], cp_isolation=wide).best()
        if match is None:
            raise ValueError("The file is not text; save it as CSV or xlsx.")
        encoding = match.encoding
    # Detection cannot tell one-byte code pages apart on a few names, so the commonest is assumed.
    for attempt in [encoding] if encoding else ["utf-8", "windows-1252"]:
        try:
            return content.decode(attempt).removeprefix("\ufeff"), attempt
        except LookupError:
            raise ValueError(f"Unknown encoding {attempt!r}; try utf-8 or windows-1252.") from None
        except UnicodeDecodeError as error:
            row = content.count(b"\n", 0, error.start) + 1
        if _mostly_utf8(content):  # reading it as a code page would garble the rest
            break
    raise ValueError(f"Row {row} is not valid {attempt}; retype it, or pass --encoding.")


def _mostly_utf8(content: bytes) -> bool:
    text = content.decode("utf-8", "replace")
    faults = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - faults >= faults


def split(text: str, delimiter: str | None) -> tuple[list[list[str]], str, bool]:
    """Return the rows that a spreadsheet shows, the delimiter, and whether their lengths differ."""
    text = re.sub(r"\r*\n|\r", "\n", text).rstrip("\x1a")
    if declared := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):  # Excel obeys and hides it
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = {"tab": "\t", "\\t": "\t"}.get(delimiter or "", delimiter)
    if delimiter is None:
        delimiter = max(DELIMITERS, key=lambda option: _regular_rows(text[:200_000], option))
    if len(delimiter) != 1:
        raise ValueError(f"--delimiter must be one character or 'tab', got {delimiter!r}.")
    if '"' not in text:
        check_shape(text.rstrip().count("\n"), 1, HEAD)
    rows: list[list[str]] = []
    widths = set()
    try:
        for row in _reader(text, delimiter, strict=True):
            widths.add(len(row))
            while row and not row[-1]:
                row.pop()
            rows.append(row)
            if row and (len(rows) <= HEAD or len(rows) % 1000 == 0):
                check_shape(len(rows), sum(map(bool, row)), HEAD)
    except csv.Error as error:
        if "expected after" not in str(error):
            raise ValueError(f"Row {len(rows) + 1} has a quote that is never closed.") from None
        spaced = re.sub(rf'" +(?=[{re.escape(delimiter)}\n]|$)', '"', text)
        if spaced == text:
            raise ValueError(
                f"Row {len(rows) + 1} has a stray quote; remove or double it."
            ) from None
        return split(spaced, delimiter)
    return rows, delimiter, len(widths - {0}) > 1


def _reader(text: str, delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _regular_rows(text: str, delimiter: str) -> tuple[int, int]:
    """Count the rows that the delimiter splits at all, and those it splits alike.

    `csv.Sniffer` is thrown by titles, short rows and decimal commas.
    """
    try:
        widths = [len(row) for row in islice(_reader(text, delimiter), 2 * HEAD)]
    except csv.Error:
        return 0, 0
    counts = Counter(width for width in widths if width > 1)
    # A title or two may hold commas, so nearly all rows count the same as all.
    most = counts.total() >= 0.7 * sum(width > 0 for width in widths)
    return int(most), max(counts.values(), default=0)
