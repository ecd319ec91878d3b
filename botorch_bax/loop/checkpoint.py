"""A run's evaluations in a file, from which it goes on. docs/parallel.md has the format."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.loop.evaluations import Evaluations
from botorch_bax.space.description import describe, differences, input_names
from botorch_bax.space.domain import Domain
from botorch_bax.space.observations import Observations
from botorch_bax.space.resolve import respell
from botorch_bax.utils.journal import Journal, Record, open_journal
from botorch_bax.utils.labels import read_points

FORMAT, VERSION = "botorch-bax checkpoint", 1

_SPARE_BYTES = 2_000  # of a line, beside its inputs
_SMALL = 16


class Checkpoint:
    """An open file of one space.

    Attributes:
        seed: That of the run which began the file.
    """

    def __init__(self, journal: Journal, domain: Domain, algorithm: Algorithm, seed: int) -> None:
        self.journal, self.domain, self.path = journal, domain, journal.path
        self._names, self._question = input_names(domain), _question(algorithm)
        space = describe(domain)
        header: Record = {"format": FORMAT, "version": VERSION, "seed": str(seed), "space": space}
        start = json.dumps({"format": FORMAT}).encode()[:-1]
        if not journal.records and journal.rest[: len(start)] == start[: len(journal.rest)]:
            journal.append([header])
        else:
            header = self._checked(next(iter(journal.records), {}), space)
            journal.reserve(0)  # which drops a torn last line
        self.seed = int(header["seed"])

    def _checked(self, header: Record, space: dict[str, Any]) -> Record:
        if header.get("format") != FORMAT:
            raise ValueError(
                f"{self.path} is no checkpoint, and is left as it is; name a new file."
            )
        if header.get("version") != VERSION:
            raise ValueError(
                f"{self.path} has version {header.get('version')} of the format, and this release "
                f"reads version {VERSION}; upgrade botorch-bax."
            )
        if found := differences(header["space"], space):
            raise ValueError(
                f"The checkpoint {self.path} is of another space. It differs in "
                f"{'; '.join(found[:5])}. Name a new file; the old results may go in as X and Y."
            )
        return header

    def reserve(self, X: Tensor) -> None:
        """Make sure of room for the results of `n x d` points, before they are paid for."""
        self.journal.reserve(len(json.dumps(self._inputs(X))) + _SPARE_BYTES * len(X))

    def save(self, step: Evaluations) -> None:
        """Put some evaluations on the disk."""
        rows, records = step.rows, []
        names = list(map(str, rows.names))
        names = (
            names if len(set(names)) == rows.Y.shape[1] else list(map(str, range(rows.Y.shape[1])))
        )
        parts = {"y": rows.Y, "yvar": rows.Yvar, "censored": rows.censored}
        for row, inputs in enumerate(self._inputs(rows.X)):
            record = {"step": step.number, "of": step.size, "cost": step.costs[row]} | inputs
            for prefix, values in parts.items():
                for name, value in zip(
                    names, [] if values is None else values[row].tolist(), strict=False
                ):
                    record[f"{prefix}.{name}"] = None if math.isnan(value) else value
            extras = {
                "error": step.errors[row],
                "challenge": step.challenges[row] and self._question,
            }
            records.append(record | {key: value for key, value in extras.items() if value})
        self.journal.append(records)

    def _inputs(self, X: Tensor) -> list[Record]:
        labels, keys = self.domain.labels, [f"x.{name}" for name in self._names]
        rows = labels.decode(X).to_numpy(object).tolist() if labels and labels.texts else X.tolist()
        return [dict(zip(keys, row, strict=True)) for row in rows]

    def steps(self) -> Iterator[Evaluations]:
        """Yield what the file held when it was opened, step by step."""
        records, start = self.journal.records[1:], 0
        try:
            X = self._points(records)
            for number, own in groupby(records, lambda record: record["step"]):
                rows = list(own)
                yield self._step(number, rows, X[start : (start := start + len(rows))])
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"The checkpoint {self.path} has a damaged record: {error}.") from None

    def _points(self, records: list[Record]) -> Tensor:
        rows = [[record[f"x.{name}"] for name in self._names] for record in records]
        frame = pd.DataFrame(rows, columns=range(self.domain.dim))
        X = read_points(frame, "It", self.domain.labels, allow_empty=True)[0]
        return respell(X, dict(self.domain.encoders))

    def _step(self, number: int, records: list[Record], X: Tensor) -> Evaluations:
        names = list(dict.fromkeys(k[2:] for own in records for k in own if k.startswith("y.")))

        def part(prefix: str) -> Tensor | None:
            if not any(f"{prefix}.{names[0]}" in own for own in records):
                return None
            rows = [[own.get(f"{prefix}.{name}") for name in names] for own in records]
            return X.new_tensor([[math.nan if v is None else v for v in row] for row in rows])

        if not names or (Y := part("y")) is None:
            raise ValueError(f"step {number} has no values")
        sides, errors = part("censored"), [own.get("error") for own in records]
        rows = Observations(
            *(X, Y, part("yvar")),
            accidents=torch.tensor(list(map(bool, errors))) if any(errors) else None,
            censored=None if sides is None else sides.nan_to_num(),
            names=() if names == list(map(str, range(len(names)))) else tuple(names),
        )
        challenges = [own.get("challenge") == self._question for own in records]
        costs = [float(own["cost"]) for own in records]
        return Evaluations(rows, number, int(records[0]["of"]), costs, errors, challenges)


def _question(algorithm: Algorithm) -> str:
    """Name an algorithm by its class and its few numbers. Challenges count only for that one."""
    shown = (
        (name, value.tolist() if isinstance(value, Tensor) and value.numel() <= _SMALL else value)
        for name, value in vars(algorithm).items()
        if not name.startswith("_")
    )
    numbers = [
        f"{name}={value}"
        for name, value in shown
        if isinstance(value, int | float) or (isinstance(value, list) and _are_numbers(value))
    ]
    return f"{type(algorithm).__name__}({', '.join(numbers)})"


def _are_numbers(values: list) -> bool:
    return len(values) <= _SMALL and all(isinstance(own, int | float) for own in values)


@contextmanager
def open_checkpoint(
    path: str | os.PathLike | None, domain: Domain, algorithm: Algorithm, seed: int
) -> Iterator[Checkpoint | None]:
    """Open a checkpoint, or begin one with that seed. Without a path there is none."""
    if path is None:
        yield None
        return
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"checkpoint must be a file's path, got {path!r}.")
    with open_journal(Path(path)) as journal:
        yield Checkpoint(journal, domain, algorithm, seed)
