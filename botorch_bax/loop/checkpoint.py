"""A run's evaluations in a file, from which it goes on. docs/parallel.md has the format."""

from __future__ import annotations

import hashlib
import json
import math
import os
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.algorithms import Algorithm
from botorch_bax.loop.options import Options
from botorch_bax.loop.queries import Evaluations, Pending, Query
from botorch_bax.outcomes.outcome import safe_limits
from botorch_bax.space.description import describe, differences, input_names
from botorch_bax.space.domain import Domain
from botorch_bax.space.observations import Observations
from botorch_bax.utils.forms import Form
from botorch_bax.utils.journal import Journal, Record, open_journal, replace_file
from botorch_bax.utils.labels import read_points

FORMAT, VERSION = "botorch-bax checkpoint", 2
"""Version 2 added gradients, words and shapes. A file of version 1 is read as it is."""

PENDING_FORMAT = "botorch-bax pending points"
_PENDING_VERSION = 1

_SPARE_BYTES = 2_000  # of a line, beside its inputs
_SMALL = 16
_GUARDS = {"safe": "Outcome(safe=(None, None))", "max_step": "Space(max_step=1)"}


class Checkpoint:
    """A file of one space. It is locked only within `opened`.

    Args:
        seed: The one to store if the file is new.
        earlier: The data that the campaign is given besides.
        guards: Its safe limits and `max_step`, which a later run may change but not forget.

    Attributes:
        seed: That of the run which began the file.
        results: What the file held when it was first opened, and `pending` likewise.
        began_with_earlier: Whether that run had the same earlier data, which so are none of those.
    """

    def __init__(
        self,
        path: Any,
        domain: Domain,
        algorithm: Algorithm,
        seed: int,
        earlier: Observations,
        guards: Record | None = None,
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a file's path, got {path!r}.")
        self.path, self.domain = Path(path).expanduser().resolve(), domain
        self._pending_path = Path(f"{self.path}.pending")
        self._names, self._question = input_names(domain), _question(algorithm)
        self._guards, self._spare = guards or {}, _SPARE_BYTES
        self._journal: Journal | None = None
        self._unsaved: list[Evaluations] = []
        self._saved_of_step: Counter[int] = Counter()
        with open_journal(self.path) as journal:
            header = self._header(journal, seed, checksum := _checksum(earlier))
            self._count, self._pending_text = max(len(journal.records), 1), self._read_pending()
            try:
                self.results = list(self._steps(journal.records[1:]))
                self.pending = self._pending()
            except (KeyError, TypeError, ValueError) as error:
                message = (
                    f"The checkpoint {self.path} has a damaged record: {error}".rstrip(".") + "."
                )
                raise ValueError(message) from None
        self.seed, self.began_with_earlier = int(header["seed"]), header.get("earlier") == checksum

    def _header(self, journal: Journal, seed: int, earlier: str | None) -> Record:
        """Return the first line, which a new file gets now."""
        space, start = describe(self.domain), json.dumps({"format": FORMAT}).encode()[:-1]
        if journal.records or journal.rest[: len(start)] != start[: len(journal.rest)]:
            header = self._checked(next(iter(journal.records), {}), space)
            journal.reserve(0)  # which drops a torn last line
            return header
        header = {"format": FORMAT, "version": VERSION, "seed": str(seed), "space": space}
        self._pending_path.unlink(missing_ok=True)
        journal.append(
            [header := header | ({"earlier": earlier} if earlier else {}) | self._guards]
        )
        return header

    def _checked(self, header: Record, space: dict[str, Any]) -> Record:
        if header.get("format") != FORMAT:
            raise ValueError(
                f"{self.path} is no checkpoint, and is left as it is; name a new file."
            )
        if header.get("version") not in (1, VERSION):
            raise ValueError(
                f"{self.path} has version {header.get('version')!r} of the format, and this "
                f"release reads versions up to {VERSION}; upgrade botorch-bax."
            )
        if found := differences(header["space"], space):
            raise ValueError(
                f"The checkpoint {self.path} is of another space. It differs in "
                f"{'; '.join(found[:5])}. Name a new file; the old results may go in as X and Y."
            )
        for name, lifted in _GUARDS.items():
            if name in header and name not in self._guards:
                raise ValueError(
                    f"The run in {self.path} was begun with {name}={header[name]}, which this call "
                    f"lacks. State that again, or to go on without it, pass {lifted}."
                )
        return header

    @contextmanager
    def opened(self) -> Iterator[Journal]:
        """Lock the file, and raise if it has changed since this object last had it."""
        if self._journal is not None:
            yield self._journal
            return
        with open_journal(self.path) as journal:
            if len(journal.records) != self._count or self._read_pending() != self._pending_text:
                raise RuntimeError(
                    f"The checkpoint {self.path} has been changed by something else. Make the "
                    "campaign anew from it, and repeat this call there."
                )
            self._journal = journal
            try:
                yield journal
            finally:
                self._journal = None

    @property
    def is_complete(self) -> bool:
        """Whether every result that it was given is on the disk."""
        return not self._unsaved

    def reserve(self, X: Tensor) -> None:
        """Make sure of room for the results of `n x d` points, before they are paid for."""
        with self.opened() as journal:
            journal.reserve(len(json.dumps(self._inputs(X))) + self._spare * len(X))

    def save(self, *results: Evaluations) -> None:
        """Put results on the disk, after any that could not be written before."""
        self._unsaved += results
        with self.opened() as journal:
            while self._unsaved:
                counts = self._saved_of_step.copy()
                journal.append(records := self._records(self._unsaved[0], counts))
                self._spare = max(self._spare, 2 * len(json.dumps(records[:1])))
                self._count, self._saved_of_step = self._count + len(records), counts
                del self._unsaved[0]

    def _records(self, results: Evaluations, counts: Counter[int]) -> list[Record]:
        """Return the lines. One names its place only if it comes out of turn in its step."""
        (rows, queries, errors), records = results, []
        names = list(map(str, rows.names))
        if len(set(names)) != rows.Y.shape[1]:
            names = list(map(str, range(rows.Y.shape[1])))
        parts = {"y": rows.Y, "yvar": rows.Yvar, "censored": rows.censored}
        for row, (inputs, query) in enumerate(zip(self._inputs(rows.X), queries, strict=True)):
            record = self._query_record(query, counts[query.step]) | inputs
            for prefix, values in parts.items():
                own = [] if values is None else values[row].tolist()
                for name, value in zip(names, own, strict=False):
                    record[f"{prefix}.{name}"] = value if math.isfinite(value) else None
                    if math.isinf(value):  # which JSON lacks
                        record[f"infinite.{name}"] = int(math.copysign(1, value))
            record |= _beside_numbers(rows, row, names)
            records.append(record | ({"error": errors[row]} if errors[row] else {}))
            counts[query.step] += 1
        return records

    def _query_record(self, query: Query, turn: int | None) -> Record:
        record: Record = {"step": query.step, "of": query.size, "cost": query.cost}
        record |= {} if query.place == turn else {"place": query.place}
        record |= {"challenge": self._question} if query.is_challenge else {}
        return record | ({} if query.is_asked else {"asked": False})

    def _query(self, record: Record, turn: int | None) -> Query:
        numbers: Any = record["step"], record.get("place", turn), record["of"]
        flags = record.get("challenge") == self._question, record.get("asked") is not False
        step, place, size = map(int, numbers)
        return Query(step, place, size, float(record["cost"]), *flags)

    def save_pending(self, pending: Pending) -> None:
        """Keep the pending points in a file beside this one, or remove that if there are none."""
        pairs = zip(pending.queries, self._inputs(pending.X), strict=True)
        points = [self._query_record(query, None) | inputs for query, inputs in pairs]
        content = {"format": PENDING_FORMAT, "version": _PENDING_VERSION, "points": points}
        with self.opened():
            replace_file(self._pending_path, text := json.dumps(content) if points else None)
            self._pending_text = text

    def _read_pending(self) -> str | None:
        return self._pending_path.read_text("utf-8-sig") if self._pending_path.exists() else None

    def _pending(self) -> Pending:
        """Return the stored pending points, less any whose results reached the file first."""
        try:
            content = json.loads(self._pending_text or "{}")
            if content and (content["format"], content["version"]) != (
                PENDING_FORMAT,
                _PENDING_VERSION,
            ):
                raise ValueError("it is of another format, or of a later release")
            points = content.get("points", [])
            queries = [self._query(own, None) for own in points]
        except (KeyError, TypeError, ValueError) as error:
            raise ValueError(f"its pending points, in {self._pending_path}: {error}") from None
        told = {own[:2] for results in self.results for own in results.queries}
        kept = [row for row, own in enumerate(queries) if own[:2] not in told]
        return Pending(self._points(points), queries).take(kept)

    def _inputs(self, X: Tensor) -> list[Record]:
        labels, keys = self.domain.labels, [f"x.{name}" for name in self._names]
        rows = X.tolist()
        if labels and labels.texts:
            rows = replace(labels, types=None).decode(X).to_numpy(object).tolist()
        return [dict(zip(keys, row, strict=True)) for row in rows]

    def _steps(self, records: list[Record]) -> Iterator[Evaluations]:
        """Yield the results, with those of one step together as far as they came together."""
        X, start = self._points(records), 0
        for number, own in groupby(records, lambda record: record["step"]):
            rows = list(own)
            yield self._step(number, rows, X[start : (start := start + len(rows))])

    def _points(self, records: list[Record]) -> Tensor:
        rows = [[record[f"x.{name}"] for name in self._names] for record in records]
        if not rows:
            return self.domain.bounds[:0]
        frame = pd.DataFrame(rows, columns=range(self.domain.dim))
        X = read_points(frame, "the points", self.domain.labels, allow_empty=True)[0]
        return self.domain.canonical(X)

    def _step(self, number: int, records: list[Record], X: Tensor) -> Evaluations:
        names = list(dict.fromkeys(k[2:] for own in records for k in own if k.startswith("y.")))
        shape = next((tuple(own["shape"]) for own in records if "shape" in own), ())
        form = Form(shape, _code_words(records, names))

        def part(prefix: str) -> Tensor | None:
            if not any(f"{prefix}.{names[0]}" in own for own in records):
                return None
            rows = [[own.get(f"{prefix}.{name}") for name in names] for own in records]
            return X.new_tensor([[math.nan if v is None else v for v in row] for row in rows])

        if not names or (Y := part("y")) is None:
            raise ValueError(f"step {number} has no values")
        if any(key.startswith("infinite.") for own in records for key in own):
            signs = [[own.get(f"infinite.{name}", math.nan) for name in names] for own in records]
            Y = Y.where(Y.isfinite(), X.new_tensor(signs) * math.inf)
        sides, errors = part("censored"), [own.get("error") for own in records]
        rows = Observations(
            *(X, Y, part("yvar")),
            accidents=torch.tensor(list(map(bool, errors))) if any(errors) else None,
            censored=None if sides is None else sides.nan_to_num(),
            names=() if names == list(map(str, range(len(names)))) else tuple(names),
            dY=_gradients(records, names, X),
            form=form,
        )
        turns = enumerate(records, self._saved_of_step[number])
        self._saved_of_step[number] += len(records)
        return Evaluations(rows, [self._query(own, turn) for turn, own in turns], errors)


def _beside_numbers(rows: Observations, row: int, names: list[str]) -> Record:
    """Return what a line holds of a row's shape, words and gradients."""
    record: Record = {"shape": list(rows.form.shape)} if rows.form.shape else {}
    for output, words in rows.form.words.items():
        if math.isfinite(code := float(rows.Y[row, output])):
            record |= {f"y.{names[output]}": None, f"label.{names[output]}": words[int(code)]}
    for name, gradient in zip(
        names, [] if rows.dY is None else rows.dY[row].tolist(), strict=False
    ):
        record[f"dy.{name}"] = [own if math.isfinite(own) else None for own in gradient]
    return record


def _code_words(records: list[Record], names: list[str]) -> dict[int, tuple[Any, ...]]:
    """Return each output's words, and write their codes into the records as values."""
    found: dict[int, dict[Any, int]] = {}
    for record in records:
        for output, name in enumerate(names):
            if (word := record.get(f"label.{name}")) is not None:
                codes = found.setdefault(output, {})
                record[f"y.{name}"] = codes.setdefault(word, len(codes))
    return {output: tuple(codes) for output, codes in found.items()}


def _gradients(records: list[Record], names: list[str], X: Tensor) -> Tensor | None:
    if not any(f"dy.{names[0]}" in own for own in records):
        return None
    rows = [[own.get(f"dy.{name}", [None] * X.shape[1]) for name in names] for own in records]
    return torch.from_numpy(np.array(rows, dtype=float).reshape(len(X), len(names), X.shape[1]))


def guards(options: Options, domain: Domain) -> Record:
    """Return the safe limits and the longest moves, where there are any, with None for infinity."""
    found = {"safe": safe_limits(options.outcomes)}
    if domain.max_step is not None:
        found["max_step"] = domain.max_step.shares.tolist()
    text = json.dumps({name: own for name, own in found.items() if own})
    return json.loads(text, parse_constant=lambda _: None)


def _checksum(data: Observations) -> str | None:
    rows = torch.cat([data.X, data.Y], -1).nan_to_num(0, 0, 0).numpy()
    return hashlib.sha256(rows.astype("<f8").tobytes()).hexdigest()[:12] if len(rows) else None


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
