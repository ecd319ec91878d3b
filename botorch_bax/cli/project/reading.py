"""What `bax.toml` states, checked, as the options of a command."""

from __future__ import annotations

from collections.abc import Collection
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from botorch_bax.cli.project.document import Document
from botorch_bax.cli.table_options import OPTION_TYPES
from botorch_bax.tables.levels import Steps, read_levels
from botorch_bax.tables.numbers import is_real

NAME, VERSION = "bax.toml", 1

SECTIONS = {
    "files": ("table", "sheet", "results", "on", "encoding", "delimiter", "header_row", "decimal"),
    "goal": (
        *("top", "maximize", "minimize", "range", "near", "one_per", "labels"),
        *("worst_over", "mean_over"),
    ),
    "space": ("mixtures", "rules", "new_settings"),
    "options": (
        *("batch", "budget", "replace", "skip_row", "skip_incomplete", "possible", "source"),
        *("same_in_batch", "method", "noise", "failures", "seed", "device", "no_guess"),
    ),
}
"""The keys of each section. One has the name and the form of its option, but for these:"""

OPTION_OF = {"range": "ranges", "mixtures": "mixture", "rules": "constraint"}

ROLES = {
    "input": "inputs",
    "result": "measured",
    "ignore": "ignore",
    **{name: name for name in ("block", "order", "sd", "cost")},
    "qualifier": "",
}
"""The option that gives a column each role. A qualifier has a result's signs, limits or units."""

KINDS = {
    "numbers": "",
    "categories": "categorical",
    "molecules": "smiles",
    "sequences": "sequences",
}

_OF_COLUMNS = ("role", "kind", "levels", "range", "step", "log", "fill", "unclear")
_TYPES = OPTION_TYPES | {"table": str, "batch": int, "budget": float}
_WORDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text in quotes"}


class Entry(NamedTuple):
    """What is stated of one column."""

    role: str
    kind: str = "numbers"
    levels: list[Any] | None = None
    log: bool = False
    fill: Any = None
    unclear: bool = False


class Project:
    """A `bax.toml`.

    Attributes:
        options: Those that it states, as they would be typed.
        keys: By option, the section and the key that state it.
        columns: By name.
    """

    def __init__(self, path: Path) -> None:
        self.document = document = Document(path)
        self.options: dict[str, Any] = {}
        self.keys: dict[str, tuple[str, str]] = {}
        self.columns: dict[str, Entry] = {}
        entries = dict(document.entries)
        with document.at("version"):
            _check_version(entries.pop("version", None))
        for section, own in entries.items():
            with document.at(section):
                name = _known(section, [*SECTIONS, "columns"], "heading", SECTIONS)
                if not isinstance(own, dict):
                    raise ValueError(f"{section} must be a heading, as in [{name}].")
            for key, value in own.items():
                with document.at(section, key):
                    if name == "columns":
                        self.columns[key], self.keys[f"columns {key}"] = (
                            _entry(value),
                            (section, key),
                        )
                    else:
                        self._take(
                            section, key, _known(key, SECTIONS[name], "key", SECTIONS), value
                        )
        if "table" not in self.options:
            raise document.error(("files",), 'name the table under [files], as table = "runs.csv".')
        self.table = self._file("table", self.options.pop("table"))
        self.options["results"] = [
            self._file("results", r) for r in self.options.get("results", ())
        ]

    def _take(self, section: str, written: str, key: str, value: Any) -> None:
        option = OPTION_OF.get(key, key)
        if option in self.options:
            raise ValueError(f"{key} stands twice; keep one.")
        if (kind := _TYPES[option]) is list:
            self.options[option] = [_as(str, key, own) for own in _listed(value)]
        else:
            self.options[option] = _as(kind, key, value)
        self.keys[option] = (section, written)

    def _file(self, option: str, name: str) -> Path:
        """Return a path that is written from the folder of `bax.toml`, on whichever system."""
        folder = self.document.path.parent
        paths = [folder / Path(own).expanduser() for own in (name, name.replace("\\", "/"))]
        if not (found := [own for own in paths if own.is_file()]):
            raise self.document.error(self.keys[option], f"there is no file {paths[1]}.", name)
        return found[0]

    def error(self, option: str, cause: str, item: str | None = None) -> ValueError:
        """Return an error that names the line of an option, or of `columns NAME`."""
        return self.document.error(self.keys.get(option, (option,)), cause, item)


def _check_version(version: Any) -> None:
    if type(version) is int and version > VERSION:
        raise ValueError(f"this file has version {version}; upgrade botorch-bax to read it.")
    if str(version) != str(VERSION):
        raise ValueError(f"the file must start with version = {VERSION}, above any [heading].")


def _known(given: str, names: Collection[str], what: str, homes: dict | None = None) -> str:
    """Return one of some names, whatever its letter case, dashes or British spelling."""
    name = given.strip().casefold().replace("-", "_").replace("mise", "mize")
    if name in names:
        return name
    if home := next((own for own, keys in (homes or {}).items() if name in keys), None):
        raise ValueError(f"{given} belongs under [{home}].")
    if homes and name in ("ignore", "inputs", "block", "order", "sd", "cost", "categorical"):
        raise ValueError('give each column its role under [columns], as in x = "ignore".')
    close = get_close_matches(name, list(names), 1)
    way = f"did you mean {close[0]}?" if close else f"choose from {', '.join(names)}."
    raise ValueError(f"unknown {what} {given!r}; {way}")


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _as(kind: type, key: str, value: Any) -> Any:
    if kind is str and is_real(value):
        return f"{value:.15g}"
    if type(value) is kind or (kind is float and is_real(value)):
        return value
    raise ValueError(f"{key} must be {_WORDS[kind]}, got {value!r}.")


def _entry(given: Any) -> Entry:
    if not isinstance(given, dict | str):
        raise ValueError('a column needs a role, as in { role = "input", levels = [1, 2] }.')
    given = {"role": given} if isinstance(given, str) else given
    own = {_known(key, _OF_COLUMNS, "key"): value for key, value in given.items()}
    role = _known(_as(str, "role", own.get("role", "input")), ROLES, "role")
    if role != "input":  # so that changing a role is one word
        own = {key: own[key] for key in ("unclear", *["log"] * (role == "result")) if key in own}
    kind = _known(_as(str, "kind", own.get("kind", "numbers")), KINDS, "kind")
    log, unclear = (_as(bool, key, own.get(key, False)) for key in ("log", "unclear"))
    fill = _as(str, "fill", own["fill"]) if "fill" in own else None
    return Entry(role, kind, _levels(own), log, fill, unclear)


def _levels(own: dict[str, Any]) -> list[Any] | None:
    if "levels" in own:
        if "range" in own or "step" in own:
            raise ValueError("give levels, or a range with its step, but not both.")
        if not all(isinstance(level, str) or is_real(level) for level in _listed(own["levels"])):
            raise ValueError("levels must be numbers, or texts in quotes.")
        return read_levels("this column", own["levels"])
    if "range" not in own and "step" not in own:
        return None
    ends, step = _listed(own.get("range")), own.get("step")
    if len(ends) != 2 or not all(map(is_real, ends)) or ends[0] > ends[1]:
        raise ValueError(
            f"range must be two numbers with decimal points, the lower first; got {ends}."
        )
    if step is not None and not (is_real(step) and step > 0):
        raise ValueError(f"step must be a positive number, got {step!r}.")
    return Steps(ends[0], ends[1], step) if ends[0] < ends[1] else ends[:1]
