"""A file of JSON lines that one process at a time adds to, and that survives its death."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from filelock import FileLock, Timeout

Record = dict[str, Any]

_BLANK = b" \t\r\n\0"  # a power cut may leave zeros


class Journal:
    """`open_journal` makes one.

    Attributes:
        records: The whole lines that it held when it was opened.
        rest: What followed them and is no record, such as a line that was cut short.
    """

    def __init__(self, path: Path, stream: BinaryIO) -> None:
        self.path, self._stream, self._is_changed = path, stream, False
        content = stream.read()
        text = content.rstrip(_BLANK)
        *lines, last = text.splitlines(keepends=True) or [b""]
        final = _parse(last)
        if final is None and content.startswith((b"\r", b"\n"), len(text)):
            lines.append(last)  # it was written to its end, so it is damaged and not cut short
        self.records: list[Record] = []
        for number, line in enumerate(lines, 1):
            if (record := _parse(line)) is not None:
                self.records.append(record)
            elif line.strip():
                raise ValueError(
                    f"Line {number} of {path} is damaged, or that file is no checkpoint. "
                    "Correct the line or delete it; the file has not been changed."
                )
        self.rest = last if final is None else b""
        self.records += [] if final is None else [final]
        self._end = len(text) - len(self.rest)
        self._separator = b"" if final is None else b"\n"

    def append(self, records: Sequence[Record]) -> None:
        """Return once the records are on the disk. After an error, the call can be repeated."""
        lines = (json.dumps(own, allow_nan=False).encode() + b"\n" for own in records)
        content = self._separator + b"".join(lines)
        self._write(content)
        self._end, self._separator = self._end + len(content), b""

    def reserve(self, size: int) -> None:
        """Claim room for so many bytes by writing blanks, so that a full disk shows beforehand."""
        self._write(b" " * size)

    def _write(self, content: bytes) -> None:
        try:
            if not self._is_changed:
                self._stream.truncate(self._end)
            self._is_changed = True
            self._stream.seek(self._end)
            while content:
                content = content[self._stream.write(content) :]
            os.fsync(self._stream.fileno())
        except OSError as error:
            message = f"Cannot write to the checkpoint: {error.strerror}"
            raise OSError(error.errno, message, str(self.path)) from None

    def trim(self) -> None:
        """Give back the room that was claimed, and drop what a failed write has left."""
        if self._is_changed:
            with suppress(OSError):
                self._stream.truncate(self._end)


def _parse(line: bytes) -> Record | None:
    try:
        record = json.loads(line)
    except ValueError:
        return None
    return record if isinstance(record, dict) else None


@contextmanager
def open_journal(path: Path) -> Iterator[Journal]:
    """Open or create the file. The system frees its lock, beside it, when this process ends."""
    path = path.expanduser().resolve()
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"checkpoint must name a file in a folder that exists, got {path}.")
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(f"{path}.lock", timeout=0))
        except Timeout:
            raise RuntimeError(
                f"Another run is using the checkpoint {path}. Stop that one, or name another file. "
                f"If it was killed on another machine, delete {path}.lock."
            ) from None
        path.touch()
        _sync_folder(path.parent)
        journal = Journal(path, stack.enter_context(path.open("r+b", buffering=0)))
        stack.callback(journal.trim)
        yield journal


def replace_file(path: Path, text: str | None) -> None:
    """Write a file whole or not at all. None removes it."""
    if text is None:
        path.unlink(missing_ok=True)
    else:
        with (draft := Path(f"{path}.new")).open("w", encoding="utf-8") as stream:
            stream.write(text)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    _sync_folder(path.parent)


def _sync_folder(folder: Path) -> None:
    """Make a new file's name last, where the system allows that."""
    with suppress(OSError), ExitStack() as stack:
        stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
        os.fsync(descriptor)
