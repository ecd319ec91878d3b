"""Programs rely on what public_api.txt lists. Add lines to it; never change or remove one."""

import dataclasses
import inspect
import subprocess
import sys
from importlib import import_module
from pathlib import Path

from typer.main import get_command

from botorch_bax.cli import app

MODULES = ["", ".algorithms", ".ax", ".benchmark", ".gest", ".plots", ".tables"]


def arguments(name, function):
    yield name
    for position, p in enumerate(inspect.signature(function).parameters.values()):
        if not p.name.startswith("_") and p.name != "self":
            place = position if p.kind is p.POSITIONAL_OR_KEYWORD else p.kind.name.lower()
            yield f"{name}({p.name}{'' if p.default is p.empty else f'={p.default!r}'}): {place}"


def members(name, value):
    if not (isinstance(value, type) and issubclass(value, Warning)):
        yield from arguments(name, value)
    if not isinstance(value, type):
        return
    own = [cls for cls in reversed(value.__mro__) if cls.__module__.startswith("botorch_bax")]
    attributes = {key: item for cls in own for key, item in vars(cls).items()}
    if dataclasses.is_dataclass(value):
        attributes |= {field.name: None for field in dataclasses.fields(value)}
    for key, item in attributes.items():
        if not key.startswith("_"):
            yield from (
                arguments(f"{name}.{key}", item) if inspect.isfunction(item) else [f"{name}.{key}"]
            )


def flags(name, command):
    yield from (f"{name} {option}" for parameter in command.params for option in parameter.opts)
    for key, child in getattr(command, "commands", {}).items():
        yield f"{name} {key}"
        yield from flags(f"{name} {key}", child)


def public_api():
    for suffix in MODULES:
        module = import_module(f"botorch_bax{suffix}")
        for name in module.__all__:
            yield f"{suffix}.{name}"
            yield from members(f"{suffix}.{name}", getattr(module, name))
    yield from flags("bax", get_command(app))


def test_the_public_names_and_signatures_are_the_pinned_ones():
    assert set(public_api()) == set(
        Path(__file__).with_name("public_api.txt").read_text().splitlines()
    )


def test_help_loads_no_torch_and_the_library_neither_ax_nor_matplotlib():
    script = """
import sys
from botorch_bax.cli import app
app(["suggest", "--help"], standalone_mode=False)
assert "torch" not in sys.modules
from botorch_bax import *
assert not {"ax", "matplotlib"} & set(sys.modules)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
