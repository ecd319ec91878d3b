"""What a fit has found out about the measurements themselves, for the samples and for the user."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch

from botorch_bax.models.fitted import FittedOutput
from botorch_bax.models.hypotheses import Hypothesis
from botorch_bax.models.output_data import OutputData
from botorch_bax.models.output_fit import OutputFit
from botorch_bax.models.spec import MemberSpec
from botorch_bax.models.terms.shared_errors import BLOCKS, DRIFT
from botorch_bax.outcomes.limits import check_readings
from botorch_bax.outcomes.outcome import Outcome, Pair
from botorch_bax.posterior.exact_values import Measured
from botorch_bax.utils.notes import POINT, Note

_EFFECTS = (BLOCKS, DRIFT)
_BOTH = " The data cannot tell yet, so the model also keeps the reading without that guess."


def as_measured(fit: OutputFit, aside: OutputData) -> Measured:
    """Return the fit's observations, less their offsets and drift, and then those set aside."""
    data, y = fit.data, fit.data.y
    exact = (data.variances == 0) | (not data.noisy)
    if any(map(fit.chance_of, _EFFECTS)):
        exact, y = np.zeros_like(exact), y - _shared_errors(fit.best())
    if (outside := data.outcome.outside(data.y)).max() > 0:  # so readings at a limit are not exact
        exact &= outside < 0
    exact = np.r_[exact, (aside.variances == 0) | (not aside.noisy)]
    X, sides = torch.cat([data.X, aside.X]), np.r_[data.sides, aside.sides]
    parts = X.new_tensor(np.r_[y, aside.y]), X.new_tensor(exact).bool()
    return Measured(X, *parts, X.new_tensor(sides) if sides.any() else None)


def _shared_errors(spec: MemberSpec) -> np.ndarray:
    """Return the offset and the drift in each reading, in the user's units."""
    read, corrected = (spec.outputs.untransform(own)[0] for own in (spec.latent, spec.corrected))
    return (read - corrected).numpy()


def unrepeated_outliers(hypotheses: Sequence[Hypothesis], values: OutputData) -> Measured | None:
    """Return the readings that any hypothesis discounts, and whose points have no other."""
    assert values.points is not None
    rows = np.unique(np.concatenate([own.outliers for own in hypotheses]))
    lone = values.take(rows[np.bincount(values.points)[values.points[rows]] == 1])
    y = lone.X.new_tensor(lone.y)
    return Measured(lone.X, y, y.isfinite()) if len(y) else None


def notes_on(
    hypotheses: Sequence[Hypothesis], values: OutputData, stated: Outcome
) -> tuple[Note, ...]:
    """Return a note on each guess that any hypothesis makes, and on what the best fit has found."""
    guesses: dict[str, list[Note]] = defaultdict(list)
    for hypothesis in hypotheses:
        for note in _guesses(hypothesis, values, stated):
            guesses[note.topic].append(note)
    notes = [
        note._replace(text=note.text + _BOTH * (len(others) + 1 < len(hypotheses)))
        for note, *others in guesses.values()
    ]
    return (*notes, *_shared_effects(hypotheses[0].fit))


def checked(output: FittedOutput) -> FittedOutput:
    """Return the output with a note on readings beyond what is possible; raise if they are many."""
    output.fit.check_gradients()
    return replace(output, notes=(*output.notes, *_notes_on_limits(output.fit)))


def _switch(guess: str) -> str:
    return f"To switch that off, pass no_guess='{guess}' (--no-guess {guess})."


def _guesses(hypothesis: Hypothesis, values: OutputData, stated: Outcome) -> Iterator[Note]:
    outcome, name = hypothesis.fit.data.outcome, values.name
    if outcome.log_shift is not None and not stated.log:
        sign = "positive" if outcome.log_sign > 0 else "negative"
        text = f"{name} is {sign} and spans decades, so it is modelled by its logarithm."
        yield Note(f"{name} log", f"{text} {_switch('log')}")
    if (why := hypothesis.fit.likelihood.when_guessed) and not stated.kind:
        yield Note(f"{name} {outcome.kind}", f"{name} {why}")
    for end, side, what in ((outcome.floor, "less", "floor"), (outcome.ceiling, "more", "ceiling")):
        if math.isfinite(end) and not why and end not in (stated.possible or ()):
            rows = values.y == end
            text = (
                f"{name} is exactly {end:g} at {values.count_points(rows)} points, such as "
                f"{POINT}, and never {side}, so that is taken for its {what}. {_switch('floor')}"
            )
            yield Note(f"{name} {what} {end!r}", text, values.X[int(rows.argmax())])
    for number, (penalty, rows) in enumerate(hypothesis.penalties):
        row = int(rows[np.abs(values.y[rows] - penalty).argmin()])
        text = (
            f"{name} has the value {values.y[row]:g} at {POINT}, far from the rest, which is taken "
            f"for a penalty and modelled apart. {_switch('penalty')}"
        )
        yield Note(f"{name} penalty {number}", text, values.X[row])
    for row in hypothesis.outliers.tolist():
        text = (
            f"The value {values.y[row]:.6g} at {POINT} is an outlier. {name} is far from what all "
            "other measurements predict there, so that reading is discounted. "
            f"Only a repeat can show whether it is real. {_switch('outliers')}"
        )
        yield Note(f"outlier {name} {float(values.y[row])!r}", text, values.X[row])


def is_outlier(note: Note) -> bool:
    return note.topic.startswith("outlier ")


def note_on_name(name: str, limits: Pair, what: str) -> Note:
    """Say what limits were read from an output's name."""
    low, high = limits
    ends = f"from {low:g} to {high:g}" if high < math.inf else f"at or above {low:g}"
    return Note(
        f"{name} limits",
        f"{name} looks like {what}, so predictions stay {ends}. The answer does not rest on that, "
        f"unless you state limits with possible= (--possible). {_switch('limits')}",
    )


def _shared_effects(fit: OutputFit) -> Iterator[Note]:
    name = fit.data.name
    if BLOCKS in fit.fits[0].fit.structure.parts:
        yield Note(
            f"{name} blocks",
            f"The blocks of {name[0].lower()}{name[1:]} have offsets, with a standard deviation of "
            f"about {offset_size(fit):.2g}. The answer and the predictions leave them out.",
        )
    if DRIFT in fit.fits[0].fit.structure.parts:
        yield Note(
            f"{name} drift",
            f"{name} drifts with the order of the runs, and the answer is about its level at the "
            "first. If you did not name that order, no_guess='drift' (--no-guess drift) switches "
            "this off.",
        )


def offset_size(fit: OutputFit) -> float:
    """Return the standard deviation of the readings' offsets and drift, or 0 if none shows."""
    return float(_shared_errors(fit.best()).std()) if any(map(fit.chance_of, _EFFECTS)) else 0.0


def _notes_on_limits(fit: OutputFit) -> list[Note]:
    """Name the readings beyond what is possible that no noise explains; raise if they are many."""
    data = fit.data.take(fit.data.sides == 0)
    if not (data.outcome.outside(data.y) > 0).any():
        return []
    learnt = fit.best().hyper.variance("noise") ** 0.5 * fit.data.y.std() * data.noisy
    noise = np.nan_to_num(data.variances**0.5, nan=learnt) + offset_size(fit)
    found = check_readings(data.outcome, data.y, noise, data.name)
    return [Note(f"{data.name} outside", text) for text in found]
