"""Result files: one JSON document for each run. docs/benchmarks.md describes the format."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Container
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from botorch_bax.utils.files import write_atomically

FORMAT = "botorch-bax benchmark result"
FORMAT_VERSION = 1
_RESULT_NAME = re.compile(r".+\.seed\d+\.[0-9a-f]{10}\.json")


@dataclass(frozen=True)
class Settings:
    """Everything that decides a run's result."""

    problem: str
    method: str
    protocol: str
    seed: int
    budget: int
    q: int = 1
    noise: float = 0.0
    device: str = "cpu"
    every: int = 1

    @property
    def file_name(self) -> str:
        """The name of the result. Its hash keeps different settings apart."""
        digest = hashlib.sha256(json.dumps(asdict(self), sort_keys=True).encode()).hexdigest()
        return f"{self.problem}.{self.method}.{self.protocol}.seed{self.seed}.{digest[:10]}.json"


def check_name(name: str, kind: str, taken: Container[str]) -> None:
    """Raise unless `name` is new, and fit for a file name and a Markdown table."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", name):
        raise ValueError(f"A {kind}'s name may hold letters, digits, - and _ only, got {name!r}.")
    if name in taken:
        raise ValueError(f"There is a {kind} named {name!r} already.")


def write_result(folder: Path, settings: Settings, body: dict[str, Any]) -> None:
    """Write one run's result."""
    head = {"format": FORMAT, "version": FORMAT_VERSION, "settings": asdict(settings)}
    write_atomically(folder / settings.file_name, json.dumps(head | body).encode())


class NewerFormat(ValueError):
    """A result that a later release wrote."""


def read_result(path: Path) -> dict[str, Any]:
    """Read one result, or say in a line what is wrong with it."""
    try:
        result = json.loads(path.read_bytes())
        if result["format"] == FORMAT and result["version"] > FORMAT_VERSION:
            raise NewerFormat(
                f"{path} has format version {result['version']}; upgrade botorch-bax."
            )
        settings = Settings(**result["settings"])
        check_name(settings.problem, "problem", ())
        check_name(settings.method, "method", ())
        if settings.file_name != path.name:
            raise ValueError("its settings do not match its name")
        if result["status"] == "done":
            steps = result["steps"]
            columns = [
                steps["queries"],
                steps["seconds"],
                steps[result["headline"]],
                *steps.values(),
            ]
            numbers = all(isinstance(v, int | float) for column in columns for v in column)
            if len(set(map(len, columns))) != 1 or not columns[0] or not numbers:
                raise ValueError("its steps are incomplete")
            _ = result["exact_after"]
        elif not isinstance(result["error"], str):
            raise ValueError("it has neither steps nor an error")
    except NewerFormat:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} is damaged ({error}); run its command again.") from None
    return result


def describe_failure(result: dict[str, Any]) -> str:
    """Say in a line which run failed, and why."""
    run = "{problem}, {method}, {protocol} protocol, seed {seed}".format(**result["settings"])
    return f"{run} failed: {result['error']}"


def scan_results(folder: Path) -> tuple[list[dict[str, Any]], list[str]]:
    """Return the readable results in `folder`, and a line for each one that is not."""
    if not folder.is_dir():
        raise FileNotFoundError(f"{folder} is not a folder of benchmark results.")
    results, damaged = [], []
    for path in sorted(folder.iterdir()):
        if _RESULT_NAME.fullmatch(path.name):
            try:
                results.append(read_result(path))
            except (ValueError, OSError) as error:
                damaged.append(str(error))
    return results, damaged


def load_results(folder: str | Path) -> list[dict[str, Any]]:
    """Return every result in `folder`, as plain dictionaries. A damaged one raises."""
    results, damaged = scan_results(Path(folder))
    if damaged:
        raise ValueError(" ".join(damaged))
    return results
