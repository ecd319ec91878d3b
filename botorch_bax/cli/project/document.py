"""The text of `bax.toml` as people save it, and the line of each of its entries."""

from __future__ import annotations

import re
import tomllib
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from botorch_bax.tables.files.delimited import decode

_TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u00a0\u2212", '"""\'\' -')
_STRING = re.compile(r"""'[^'\n]*'|"((?:[^"\\\n]|\\.)*)\"""")
_PATH_END = re.compile(r"\.(csv|tsv|txt|xls[xm]?|ods|sdf?|fa(sta|a|s)?|fna)$", re.IGNORECASE)
_HINTS = {
    "Invalid value": 'Text needs quotes, as in "THF"; true and false take small letters.',
    "Unescaped": "Text with a backslash needs single quotes.",
    "Cannot overwrite": "This name stands twice; keep one.",
    "Cannot declare": "This heading stands twice; keep one.",
    "Unclosed array": "A comma or a ] is missing here or above. Numbers take a decimal point.",
    "Unclosed inline": "A comma or a } is missing. Numbers take a decimal point.",
    "Expected '='": 'A name with spaces or brackets needs quotes, as in "temp (C)", and '
    "numbers take a decimal point.",
    "Expected newline": "Text needs quotes, and numbers take a decimal point.",
}


class Document:
    """A TOML file.

    Attributes:
        text: With plain line ends.
        entries: What it holds.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            text = decode(path.read_bytes(), None)[0]
        except OSError as error:
            raise OSError(f"Cannot read {path}: {error.strerror}.") from None
        except ValueError:
            raise ValueError(f"{path} is not plain text; save it as UTF-8.") from None
        self.text = _STRING.sub(_literal_path, re.sub(r"\r*\n|\r", "\n", text).rstrip("\x1a"))
        with suppress(tomllib.TOMLDecodeError):
            self.entries = tomllib.loads(self.text)
            return
        self.text = _STRING.sub(_literal_path, self.text.translate(_TYPOGRAPHY))
        try:
            self.entries = tomllib.loads(self.text)
        except tomllib.TOMLDecodeError as error:
            cause, _, where = str(error).rpartition(" (at ")
            line = re.search(r"line (\d+)", where)
            number = int(line[1]) if line else self._parsed_up_to(self.text.count("\n"))[0] + 1
            hint = next((own for start, own in _HINTS.items() if cause.startswith(start)), "")
            raise self._error(number, f"{cause}. {hint}".strip()) from None

    def _parsed_up_to(self, count: int) -> tuple[int, dict[str, Any]]:
        """Return the most lines, of at most `count`, that are whole TOML, and what they hold."""
        lines = self.text.split("\n")
        for end in range(count, 0, -1):
            with suppress(tomllib.TOMLDecodeError):
                return end, tomllib.loads("\n".join(lines[:end]))
        return 0, {}

    def line_of(self, *keys: str) -> int:
        """Return where an entry starts, or else the nearest that would hold it."""

        def has(entries: Any) -> bool:
            for key in keys:
                if not isinstance(entries, dict) or key not in entries:
                    return False
                entries = entries[key]
            return True

        if not has(self.entries):
            return self.line_of(*keys[:-1]) if len(keys) > 1 else 1
        counts = range(self.text.count("\n") + 2)
        end = bisect_left(counts, True, key=lambda count: has(self._parsed_up_to(count)[1]))
        return self._parsed_up_to(end - 1)[0] + 1

    def _error(self, line: int, cause: str) -> ValueError:
        return ValueError(f"{self.path}, line {line}: {cause}")

    def error(self, keys: tuple[str, ...], cause: str, item: str | None = None) -> ValueError:
        """Return an error that names an entry's line, or that of an `item` in its list."""
        start = self.line_of(*keys)
        lines = enumerate(self.text.split("\n")[start - 1 :], start) if item else ()
        found = (n for n, line in lines if f"{item}" in line and not line.lstrip().startswith("#"))
        return self._error(next(found, start), cause)

    @contextmanager
    def at(self, *keys: str) -> Iterator[None]:
        """Blame an entry for what goes wrong."""
        try:
            yield
        except (ValueError, TypeError) as error:
            raise self.error(keys, str(error)) from None


def _literal_path(match: re.Match[str]) -> str:
    """A Windows path in double quotes would be read with a tab for `\\t`, or be refused."""
    text = match[1] or ""
    is_path = "\\" in text and "\\\\" not in text[1:] and _PATH_END.search(text)
    return '"' + text.replace("\\", "\\\\") + '"' if is_path else match[0]
