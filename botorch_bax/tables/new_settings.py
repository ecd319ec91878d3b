"""Suggestions from the space that a table's runs span, which is never listed as rows."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.algorithms.spaces import AnySpace, Listing
from botorch_bax.columns.kinds import read_encoder
from botorch_bax.loop.estimate import Estimate
from botorch_bax.loop.planner import Planner
from botorch_bax.loop.state import CampaignState
from botorch_bax.space.build import build_domain
from botorch_bax.space.domain import Domain
from botorch_bax.space.listing import listed
from botorch_bax.space.resolve import read_conditions
from botorch_bax.space.space import Space
from botorch_bax.tables.ids import has_own_ids, ids_of
from botorch_bax.tables.question import algorithm_of, target_rows
from botorch_bax.tables.rules import keep_all
from botorch_bax.tables.study import Study, awaiting
from botorch_bax.utils.labels import Labels
from botorch_bax.utils.rows import distinct_rows, rows_in


class _Settings(AnySpace):
    def __init__(self, domain: Domain) -> None:
        self.domain = domain

    def listing(self) -> Listing:
        return listed(self.domain)


class NewSettings:
    """The study's question, asked of that space. Its points have the free inputs only.

    Attributes:
        domain: What may be proposed. The planner's own takes in the past runs too.
    """

    def __init__(self, study: Study) -> None:
        self.study, self.span, sheet = study, study.span, study.sheet
        self.names = list(self.span.levels)
        self._places = [list(self.span.past).index(name) for name in self.names]
        whole = self._whole_domain()
        self.data = replace(study.data, X=whole.canonical(study.data.X[:, self._places]))
        self.domain = self._stated_part(whole)
        goal, groups = study.goal, study.goal.one_per
        if groups is not None:
            groups = sheet.header.names[sheet.layout.find_even_if_ignored(groups)]
            if groups not in self.names:
                raise ValueError(f"For new settings, --one-per needs an input; {groups!r} is none.")
        points: Any = _Settings(self.domain)
        if goal.labels is not None or sheet.reading.over:  # these questions need a list
            points = points.listing().points
        question = (goal, sheet, study.limits, study.target)
        algorithm = algorithm_of(*question, points, groups, whole.labels)
        self.planner = Planner(algorithm, whole, study.planner.options)

    def _whole_domain(self) -> Domain:
        sheet, span = self.study.sheet, self.span
        texts, encoders, levels = {}, {}, {}
        for column, (name, place) in enumerate(zip(self.names, self._places, strict=True)):
            values = [*span.levels[name], *span.used(name)]
            if place in sheet.texts:  # new levels come last, so that the rows keep their codes
                texts[column] = pd.Series(
                    [*dict.fromkeys(sheet.texts[place] + values)], dtype=object
                )
                values = pd.Index(texts[column]).get_indexer(values).tolist()
            if (encoder := sheet.encoders.get(place)) is not None:
                if len(texts[column]) > len(sheet.texts[place]):
                    encoder = read_encoder(name, texts[column], type(encoder))
                assert encoder is not None
                encoders[column], values = encoder, encoder.same_as[values].tolist()
            levels[column] = torch.tensor(values, dtype=torch.float64).unique()
        labels, bounds = Labels(tuple(self.names), texts), _bounds(levels)
        rules = Space(source=self._among(sheet.reading.source and sheet.reading.source[0]) or None)
        rules.same_in_batch = self._among(sheet.reading.same_in_batch)
        return build_domain(
            rules,
            bounds=bounds,
            levels=levels,
            categorical=tuple(texts),
            encoders=encoders,
            labels=labels,
            log=self._among(sheet.reading.log),
            **read_conditions(Space(), bounds[0], labels, self.study.planner.options.no_guess),
        )

    def _among(self, names: Any) -> tuple[int, ...]:
        """Return where those of some columns stand that are free inputs."""
        sheet = self.study.sheet
        found = (sheet.header.names[index] for index in sheet.layout.find(names))
        return tuple(self.names.index(name) for name in found if name in self.names)

    def _stated_part(self, whole: Domain) -> Domain:
        study, span, levels = self.study, self.span, {}
        assert whole.labels is not None
        filters = {study.sheet.header.names[i]: study.limits[i] for i in study.sheet.layout.filters}
        if unknown := filters.keys() - span.past.keys():
            raise ValueError(
                f"New settings cannot keep the range of {unknown.pop()!r}, which is no input. "
                "If it is measured, add a row in which it is empty."
            )
        for column, name in enumerate(self.names):
            values = np.array(span.levels[name])
            if column in whole.labels.texts:
                values = pd.Index(whole.labels.texts[column]).get_indexer(values)
            if column in whole.encoders:
                values = whole.encoders[column].same_as[values]
            if column == whole.source:
                values = study.sheet.X[target_rows(study.sheet), self._places[column]]
            low, high = filters.pop(name, (-math.inf, math.inf))
            if not len(values := values[(low <= values) & (values <= high)]):
                raise ValueError(f"The range of {name!r} leaves none of its levels.")
            levels[column] = torch.tensor(values, dtype=torch.float64).unique()
        totals = [
            (dict.fromkeys(parts, 1.0), "==", total) for parts, total in span.mixtures.items()
        ]
        linear = [] if span.follows else [own for own in span.rules if own.linear]
        others, labels = [own for own in span.rules if own not in linear], whole.labels

        def test(X: Tensor) -> Tensor:
            rows = span.completed(dict(labels.decode(X).items()))
            within = [(low <= rows[n]) & (rows[n] <= high) for n, (low, high) in filters.items()]
            return torch.from_numpy(np.all([keep_all(others, rows, len(X)), *within], 0))

        rules = Space(constraints=[*totals, *(own.linear for own in linear)], source=whole.source)
        rules.same_in_batch = whole.shared
        kept = ("categorical", "encoders", "labels", "log", "conditions")
        try:
            return build_domain(
                rules,
                bounds=_bounds(levels),
                levels=levels,
                test=test if others or filters else None,
                **{name: getattr(whole, name) for name in kept},
            )
        except ValueError as error:
            if "The region is" not in str(error):
                raise
            raise ValueError(f"No setting keeps all of this: {span}.") from None

    @property
    def estimate(self) -> Estimate:
        return self.planner.estimate(self.data)

    def next_points(self, batch: int, notes: list[str]) -> Tensor:
        """Return up to `batch` points, and add to `notes` how they came.

        Noisy runs are repeated only once there are too few others.
        """
        study, planner = self.study, self.planner
        waiting = planner.domain.canonical(study.waiting[:, self._places])
        state = awaiting(CampaignState(planner, self.data), distinct_rows(waiting))
        left = self.domain.count_open(self.data.X)
        may_repeat = left is not None and left < batch and self.data.is_noisy_somewhere
        X = state.plan(batch, self.domain, None if may_repeat else self.data.X).X
        spanned = "the runs span" if len(self.span.stated) < len(self.names) else "is stated"
        notes.append(
            f"These are new settings, from the space that {spanned}: {self.span}. To change that, "
            "use --level, --constraint and --mixture, or bax init."
        )
        if repeats := int(rows_in(X, self.data.X).sum()):
            notes.append(
                f"{repeats} of them repeat a run, to tell its value from noise and offsets."
            )
        if planner.is_starting(self.data):
            notes.append(f"Until {planner.num_initial} rows are measured, picks are space-filling.")
        if len(X) < batch:
            notes.append(f"Only {len(X)} settings of that space are left; add levels with --level.")
        return X

    def rows(self, X: Tensor) -> pd.DataFrame:
        """Return points as further rows of the table, numbered from below its last."""
        sheet, labels = self.study.sheet, self.domain.labels
        assert labels is not None
        settings = self.span.completed({str(n): v.to_numpy() for n, v in labels.decode(X).items()})
        cells = {index: settings[sheet.header.names[index]] for index in sheet.layout.inputs}
        if (index := sheet.layout.id_column) is not None and has_own_ids(sheet.columns[index]):
            cells[index] = ids_of(pd.DataFrame(settings))
        last = sheet.last_row
        index = pd.RangeIndex(last + 1, last + 1 + len(X)) if last is not None else None
        rows = pd.DataFrame(cells, columns=range(sheet.table.shape[1])).infer_objects()
        rows.index = pd.Index([f"new {n + 1}" for n in range(len(X))]) if index is None else index
        return rows.set_axis(sheet.table.columns, axis=1).rename_axis(sheet.table.index.name)


def _bounds(levels: dict[int, Tensor]) -> Tensor:
    return torch.stack([own[[0, -1]] for own in levels.values()], 1)
