"""The columns and the notes that a result adds to a table's rows."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from botorch_bax.algorithms.answers import items_of
from botorch_bax.algorithms.sample_count import default_samples
from botorch_bax.loop.estimate import Estimate, estimate_from
from botorch_bax.posterior.mixture import FrozenModel
from botorch_bax.posterior.predictions import predict
from botorch_bax.space.sources import at_source
from botorch_bax.tables.study import Study
from botorch_bax.utils.rows import RowIndex

_SURE = 0.9


class Answer:
    """What the model of a study says of its rows."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.frozen = study.planner.belief(study.data).for_answers

    @cached_property
    def estimate(self) -> Estimate:
        algorithm = self.study.algorithm
        assert algorithm.points is not None
        count = min(1000, max(default_samples(algorithm), 2**21 // len(algorithm.points)))
        options = self.study.planner.options
        return estimate_from(self.frozen, algorithm, options.num_samples or count, options.seed)

    def memberships(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's chance, and whether it is in the answer.

        A row of a scan has those of its setting, and one of another source those of its twin.
        """
        study, estimate = self.study, self.estimate
        assert estimate.probabilities is not None
        X, members = study.X[rows], study.X[study.rows]
        if (source := study.planner.domain.source) is not None:
            X = at_source(X, source, float(members[0, source]))
        if (items := items_of(study.algorithm)) and items.noun == "setting":
            X, members = X[:, : items.width], items.points[:, : items.width]
        places, found = RowIndex(members).rows(X)
        chances = estimate.probabilities.cpu()[places].where(found, torch.nan)
        return chances.numpy(), (torch.isin(places, estimate.output.cpu()) & found).numpy()

    def chances(self, rows: np.ndarray) -> np.ndarray:
        """Return the column `probability`."""
        return self.memberships(rows)[0]

    def ranked(self, rows: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Return the rows with the answer first, and all the columns that an estimate adds."""
        study, (chances, chosen), predicted = (
            self.study,
            self.memberships(rows),
            self.predictions(rows),
        )
        ranking = next(iter(predicted.values())) * (-1 if study.goal.maximize else 1)
        ranking = ranking if study.target is None else np.abs(ranking - study.target)
        order = np.lexsort((ranking, -chances, ~chosen))
        added = {"probability": chances, "in_answer": chosen} | predicted
        return rows[order], {name: own[order] for name, own in added.items()}

    def predictions(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Return the columns `NAME_predicted` and `NAME_sd`."""
        return predictions(self.frozen, self.study.X[rows], self.study.sheet.output_names)

    @property
    def errors(self) -> dict[str, float]:
        return {name: getattr(self.estimate, name) for name in ("expected_error", "error_bound")}

    @property
    def error_in_words(self) -> str:
        return (
            f"Expected error: {self.estimate.expected_error:.2f}, from 0 (settled) to 1 (unknown); "
            f"with 95% probability, at most {self.estimate.error_bound:.2f}."
        )

    def summary(self) -> dict[str, Any]:
        """Return the `attrs` of an estimate."""
        study, estimate = self.study, self.estimate
        assert estimate.probabilities is not None
        chances, chosen = estimate.probabilities, estimate.output
        what = "settings" if study.sheet.reading.over else "candidates"
        undecided = int(((chances > 1 - _SURE) & (chances < _SURE)).sum())
        found = zip(
            study.sheet.output_names,
            study.planner.belief(study.data).cross_validation,
            strict=True,
        )
        checks = {name: {"r2": own.r2, "coverage": own.coverage} for name, own in found if own}
        attrs: dict[str, Any] = dict(self.errors)
        notes = [
            f"The answer has {len(chosen)} {what}, {int((chances[chosen] >= _SURE).sum())} of them "
            f"at 90% or more; {undecided} {what} are undecided (10% to 90%). {self.error_in_words}"
        ]
        if len(chosen) and (typical := float(chances[chosen].median())) < 0.5:
            notes.append(
                f"Warning: most rows of this answer probably do not belong: their median "
                f"probability is {typical:.2f}. They are only the likeliest so far."
            )
        if not study.goal.directions:
            shares = [len(sample) / len(chances) for sample in estimate.samples]
            low, share, high = attrs["share"] = np.quantile(shares, [0.05, 0.5, 0.95]).tolist()
            notes.append(
                f"{100 * share:.3g}% of the candidates are within the ranges "
                f"(90% interval: {100 * low:.3g}% to {100 * high:.3g}%)."
            )
        if study.wants_more:
            notes.append(
                f"This answer is about the table's {len(chances):,} {what} alone. Settings that it "
                "does not list may be better; bax suggest proposes some."
            )
        notes += [_verdict(name, **check) for name, check in checks.items()]
        return attrs | {"notes": [*study.notes, *notes], "cross_validation": checks}


def predictions(frozen: FrozenModel, X: Tensor, names: list[str]) -> dict[str, np.ndarray]:
    """Return those columns for `n x d` points, and outputs of these names."""
    centre, spread = (part.cpu().numpy() for part in predict(frozen, X.to(frozen.device)))
    # Digits far below the uncertainty would only be noise.
    scale = 10 ** (2 - np.floor(np.log10(np.where(spread > 0, spread, 1))))
    parts = [np.where(spread > 0, (v * scale).round() / scale, v) for v in (centre, spread)]
    return {
        f"{name}_{what}": part[:, output]
        for output, name in enumerate(names)
        for what, part in zip(("predicted", "sd"), parts, strict=True)
    }


class Question(str):
    """An estimate's goal in words, which also leads back to the model, for a report.

    Pandas copies `attrs` at every turn, and writes them as JSON. To both this is only a text.
    """

    answer: Answer

    def __new__(cls, words: str, answer: Answer) -> Question:
        question = super().__new__(cls, words)
        question.answer = answer
        return question

    def __deepcopy__(self, memo: dict) -> Question:
        return self

    def __reduce__(self) -> tuple:
        return str, (str(self),)


def answer_behind(estimate: pd.DataFrame) -> Answer:
    if not isinstance(question := estimate.attrs.get("goal"), Question):
        raise ValueError(
            "This table is not what tables.estimate returned, or it has been saved and loaded. "
            "Pass report(tables.estimate(table, ...))."
        )
    return question.answer


def measurements(study: Study, rows: np.ndarray) -> dict[str, np.ndarray]:
    """Return the columns `NAME_mean` and `NAME_count`, over each row's replicates."""
    groups = (
        pd.DataFrame(study.sheet.Y).mask(study.sheet.censored != 0).groupby(study.group.numpy())
    )
    parts = {what: groups.transform(what).to_numpy()[rows] for what in ("mean", "count")}
    return {
        f"{name}_{what}": part[:, output]
        for output, name in enumerate(study.sheet.output_names)
        for what, part in parts.items()
    }


def with_columns(study: Study, rows: np.ndarray, added: dict[str, np.ndarray]) -> pd.DataFrame:
    """Return rows of the table with more columns, which get an underscore if a name is taken."""
    if len(study.group.unique()) < len(study.group) and not study.sheet.words:
        added = added | measurements(study, rows)
    return as_result(study, study.sheet.table.iloc[rows].copy(), added)


def as_result(study: Study, result: pd.DataFrame, added: dict[str, np.ndarray]) -> pd.DataFrame:
    """Add columns to rows like the table's, and the `attrs` that say what each is."""
    names = {}
    for role, values in added.items():
        names[role] = role
        while names[role] in result.columns:
            names[role] += "_"
        result = pd.concat([result, pd.DataFrame({names[role]: values}, result.index)], axis=1)
    layout = study.sheet.layout
    result.attrs = {"added": names, "inputs": layout.inputs, "outputs": layout.outputs}
    result.attrs["id_column"] = layout.id_column
    result.attrs |= {"goal": study.question, "decimal": study.sheet.mark}
    return result


def _verdict(name: str, r2: float, coverage: float) -> str:
    if np.isnan(r2):
        return f"Cross-validation of {name}: too few different measurements."
    warning = " The model predicts poorly so far, so do not lean on the probabilities."
    return (
        f"Cross-validation of {name} (leave one out): R2 {r2:.2f}; {coverage:.0%} of measurements "
        f"fall in their 90% interval.{warning * (r2 < 0.3)}"
    )
