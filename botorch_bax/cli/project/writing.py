"""Writing `bax.toml` from how a table was read, and adding a column to it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from botorch_bax.cli.messages import printable
from botorch_bax.cli.project.reading import KINDS, OPTION_OF, SECTIONS, VERSION, Project
from botorch_bax.tables.levels import Steps
from botorch_bax.tables.names import fold
from botorch_bax.tables.numbers import is_real
from botorch_bax.tables.sheet import Sheet
from botorch_bax.tables.spans import Span
from botorch_bax.tables.study import Study
from botorch_bax.tables.unit_column import unit_column
from botorch_bax.utils.files import write_atomically

_MOST_LEVELS = 100
_ABOUT = {
    "": """bax suggest, bax estimate and bax report read this file when they are given no table.
Edit it freely. An option on the command line overrides what it says.""",
    "files": """Paths start from this file's folder. results lists further files of results.""",
    "goal": """As the options of these names, such as range = ["purity=95:"].""",
    "columns": """role    input (a setting that you choose), result, ignore, block (a plate or day),
        order (of the runs), sd, cost, or qualifier (a result's signs, limits or units)
levels  What new settings may take. To try another reagent, add it to its list.
range   Likewise: the two ends, and every multiple of step between them.
More for an input: kind = "categories", log = true, or fill = 0 for its blanks. With a fill,
it may be a new input that the table does not have yet.""",
    "space": """What new settings must keep, such as mixtures = ["a,b,c=100"], and
rules = ["temp + 5 * hours <= 120", "temp <= 66 if solvent == THF"].""",
    "options": """Others by name, such as batch = 8 or replace = ["trace=0.05"].""",
}


def write_project(path: Path, table: Path, study: Study, options: Mapping[str, Any]) -> None:
    """Write the options that were given, and what has been read of each column."""
    sheet, span = study.sheet, study.span
    mixtures = [f"{','.join(parts)}={total:.15g}" for parts, total in span.mixtures.items()]
    stated = {**options, "mixture": mixtures, "constraint": options.get("constraint", [])}
    stated["table"] = _from(path, table)
    stated["results"] = [_from(path, own) for own in options.get("results", ())]
    document = _commented(tomlkit.document(), "").add("version", VERSION)
    for section in ("files", "goal", "columns", "space", "options"):
        own = _commented(tomlkit.table(), section)
        for key in SECTIONS.get(section, ()):
            if (value := stated.get(OPTION_OF.get(key, key))) is not None:
                own.add(key, value)
        for index in range(len(sheet.columns)) if section == "columns" else ():
            own.add(key_of(sheet, index), _item(*_described(sheet, span, index)))
        document.add(section, own)
    write_atomically(path, tomlkit.dumps(document).encode())


def add_columns(project: Project, roles: Mapping[str, str]) -> None:
    """Add some columns with their roles, and leave the rest of the file as it is."""
    document: Any = tomlkit.parse(project.document.text)
    section = next(own for own in document if fold(own) == "columns")
    for name, role in roles.items():
        document[section][name] = _item({"role": role}, "")
    write_atomically(project.document.path, tomlkit.dumps(document).encode())


def key_of(sheet: Sheet, index: int) -> str:
    """Return a column's name, or its letter if the name is not its alone."""
    name = sheet.header.names[index]
    return name if sheet.header.matches(name) == [index] else sheet.header.letters[index]


def role_of(sheet: Sheet, index: int) -> str:
    layout = sheet.layout
    units = [unit_column(sheet.columns, output) for output in layout.outputs]
    is_units = sheet.columns[index] in units and index not in layout.ignored
    roles = {
        "input": layout.inputs,
        "result": layout.outputs,
        **{"block": layout.blocks, "order": layout.order, "sd": layout.deviations},
        **{"cost": layout.costs, "qualifier": [*layout.signs, *layout.limits, *[index] * is_units]},
    }
    verdict = layout.verdicts.get(index)
    other = "result" if verdict and verdict.role == "result" else "ignore"
    return next((role for role, own in roles.items() if index in own), other)


def _described(sheet: Sheet, span: Span, index: int) -> tuple[dict[str, Any], str]:
    """Return a column's entry, and a comment."""
    layout, name = sheet.layout, sheet.header.names[index]
    entry: dict[str, Any] = {"role": role_of(sheet, index)}
    is_guessed = index not in (*layout.inputs, *layout.find(sheet.reading.measured))
    comment = own.why if (own := layout.verdicts.get(index)) and is_guessed else ""
    if index in layout.inputs:
        place = layout.inputs.index(index)
        encoder = sheet.encoders.get(place)
        if option := "categorical" if place in sheet.levels else encoder and encoder.option:
            entry["kind"] = next(kind for kind, own in KINDS.items() if own == option)
        if isinstance(levels := span.levels.get(name), Steps):
            entry |= {"range": [levels[0], levels[-1]], "step": levels.step}
        elif levels is None:
            comment = f"follows from {span.follows[name]}, unless you give it levels"
        elif len(levels) <= _MOST_LEVELS:
            entry["levels"] = levels
        fills = {sheet.header.matches(key)[0]: own for key, own in sheet.reading.fill.items()}
        entry |= {"fill": fills[index]} if index in fills else {}
    if index in layout.find(sheet.reading.log):
        entry["log"] = True
    if index in layout.unclear:
        entry["unclear"] = True
        comment = "Check this role, and then delete unclear = true."
    return entry, comment


def _item(entry: Mapping[str, Any], comment: str) -> Any:
    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(plain, value))
        return int(value) if is_real(value) and float(value).is_integer() else value

    pairs = (f"{key} = {tomlkit.item(plain(own)).as_string()}" for key, own in entry.items())
    item = tomlkit.value(f"{{ {', '.join(pairs)} }}")
    return item.comment(printable(comment)) if comment else item


def _commented(container: Any, section: str) -> Any:
    for line in _ABOUT[section].split("\n"):
        container.add(tomlkit.comment(line))
    return container


def _from(project: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file.absolute(), project.absolute().parent)).as_posix()
    except ValueError:  # on another drive
        return file.absolute().as_posix()
