"""Which way does each input act? By partial dependence (Friedman, 2001) among the candidates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from matplotlib.axes import Axes
from torch import Tensor

from botorch_bax.plots.canvas import ANSWER, SAMPLES
from botorch_bax.reporting.figures import drawn, set_scale, short
from botorch_bax.reporting.rows import Cell, Table, input_cells, number
from botorch_bax.reporting.subject import Subject
from botorch_bax.tables.groups import first_rows
from botorch_bax.tables.relations import find_mixtures

_STEPS, _MOST_LEVELS, _LEVELS_SHOWN, _LEVELS_MAPPED = 13, 60, 12, 10
_FOR_CURVES, _FOR_MAPS, _MANY_ROWS = 128, 32, 250
_MOST_INPUTS, _MOST_OUTPUTS = 6, 2
_SLIGHT, _TURNS = 0.1, 0.15
"""An effect is slight below this share of the predictions' deviation. It has a peak if it falls
by this share of its size on both sides."""


class Sweep:
    """Sets an input to given values in some candidates, and keeps those possible.

    The other parts of a mixture share the rest in their own proportions, and an input that only
    describes another, as a boiling point does a solvent, changes with it.

    Args:
        X: `n x d` candidates in random order.
        predict: Takes such points, and returns `n x m` values.
    """

    def __init__(self, X: Tensor, categorical: Sequence[int], predict: Callable) -> None:
        self.X, self.categorical, self.predict = X, categorical, predict
        numbers = {i: own.numpy() for i, own in enumerate(X.T) if i not in categorical}
        self.mixtures = find_mixtures(numbers)

    def levels(self, column: int) -> Tensor:
        values = self.X[:, column].unique()
        if column in self.categorical or len(values) <= _STEPS:
            return values
        return values.quantile(torch.linspace(0, 1, _STEPS, dtype=values.dtype))

    def means(self, columns: Sequence[int], count: int) -> np.ndarray:
        """Return the mean predictions on the grid of these columns' levels; NaN if impossible."""
        axes = [self.levels(column) for column in columns]
        grid = torch.cartesian_prod(*axes).reshape(-1, len(axes))
        X = self.X[:count].repeat(len(grid), 1, 1)
        for column, values in zip(columns, grid.T, strict=True):
            rows = (self.X[:, column, None] == values).double().argmax(0)
            led = [own for own in self.followers(column) if own not in columns]
            X[..., led], X[..., column] = self.X[rows][:, None, led], values[:, None]
        is_possible = torch.ones(len(grid), dtype=torch.bool)
        for parts, total in self.mixtures.items():
            fixed, free = [i for i in parts if i in columns], [i for i in parts if i not in columns]
            if fixed:
                rest, shares = total - X[..., fixed].sum(-1, keepdim=True), X[..., free] + 1e-12
                X[..., free] = rest.clamp_min(0) * shares / shares.sum(-1, keepdim=True)
                is_possible &= rest[:, 0, 0] >= -0.02 * total
        means = self.predict(X.flatten(0, 1)).unflatten(0, X.shape[:2]).mean(1)
        return means.where(is_possible[:, None], torch.nan).unflatten(0, [*map(len, axes)]).numpy()

    def followers(self, column: int) -> list[int]:
        """Return the columns that have one value for each of this one's repeated levels."""
        X = self.X.unique(dim=0)
        repeats = 2 * len(X[:, column].unique()) <= len(X)
        is_same = X.eq(X[first_rows(X[:, column].numpy()).tolist()]).all(0) & repeats
        return [own for own in is_same.nonzero()[:, 0].tolist() if own != column]


class Effect(NamedTuple):
    """One input's levels, and the mean prediction of one output at each."""

    column: int
    levels: np.ndarray
    means: np.ndarray


def describe_effects(
    subject: Subject, sweep: Sweep, shares: dict[int, np.ndarray]
) -> dict[str, Any]:
    """Return each effect in words, and pictures of the largest.

    Args:
        shares: By input, its share of the effect on each output.
    """
    columns = [own for own in shares if len(sweep.levels(own)) <= _MOST_LEVELS]
    means = {column: sweep.means([column], _affordable(subject, _FOR_CURVES)) for column in columns}
    spreads, words, outputs = sweep.predict(sweep.X).std(0).tolist(), {}, []
    for output, name in enumerate(subject.outputs):
        effects = [Effect(c, sweep.levels(c).numpy(), means[c][:, output]) for c in columns]
        words[name] = {e.column: _in_words(subject, sweep, e, spreads[output]) for e in effects}
        if output < _MOST_OUTPUTS and effects:
            effects.sort(key=lambda own: -shares[own.column][output])
            outputs.append(_pictures(subject, sweep, output, effects))
    return {"words": words, "outputs": outputs}


def _affordable(subject: Subject, count: int) -> int:
    """Return how many candidates to average over. With more data, a prediction costs more."""
    return max(count // 4, min(count, count * _MANY_ROWS // len(subject.data.X)))


def _pictures(subject: Subject, sweep: Sweep, output: int, effects: list[Effect]) -> dict[str, Any]:
    """Show the first few effects, less those that only repeat another's."""
    name, shown = subject.outputs[output], list[Effect]()
    texts = [own.column for own in effects if own.column in sweep.categorical]
    led = {own for column in texts for own in sweep.followers(column)} - {*texts}
    for own in effects:
        if own.column not in led and len(shown) < _MOST_INPUTS:
            shown.append(own)
            led |= {*sweep.followers(own.column)}
    ends = np.concatenate([own.means for own in shown])
    draw = partial(_draw_curve, subject, name, (ends.min(), ends.max()))
    found: dict[str, Any] = {"name": name, "map": None, "curves": [], "rankings": []}
    for own in shown:
        if own.column in sweep.categorical:
            found["rankings"].append(_ranking(subject, sweep, output, own))
        else:
            found["curves"].append(drawn(partial(draw, own), 2.3, 3.2))
    first, *others = (own.column for own in shown)
    if others := [own for own in others if not _are_whole(sweep, first, own)]:
        pair = [first, others[0]]
        means = sweep.means(pair, _affordable(subject, _FOR_MAPS))[..., output]
        found["map"] = drawn(partial(_draw_map, subject, sweep, pair, output, means))
        found["pair"] = [subject.inputs[column] for column in pair]
    return found


def _are_whole(sweep: Sweep, *columns: int) -> bool:
    """Tell whether these make up a mixture by themselves."""
    return tuple(sorted(columns)) in sweep.mixtures


def _written(subject: Subject, sweep: Sweep, column: int, levels: np.ndarray) -> list[Any]:
    """Return some levels of a category as the user wrote them."""
    rows = (sweep.X[:, column, None] == torch.from_numpy(levels)).double().argmax(0)
    return subject.describe(sweep.X[rows]).inputs.iloc[:, column].tolist()


def _in_words(subject: Subject, sweep: Sweep, effect: Effect, spread: float) -> str:
    column, levels, means = effect
    low, high, size = means.argmin(), means.argmax(), np.ptp(means)
    if size <= _SLIGHT * spread:
        return "hardly any"
    if column in sweep.categorical:
        top, bottom = (short(own) for own in _written(subject, sweep, column, levels[[high, low]]))
        return f"highest with {top}, lowest with {bottom}; {number(size, 2)} apart"
    if means[high] - means[[0, -1]].max() > _TURNS * size:
        return (
            f"highest near {number(levels[high], 3)}, and up to {number(size, 2)} lower elsewhere"
        )
    if means[[0, -1]].min() - means[low] > _TURNS * size:
        return f"lowest near {number(levels[low], 3)}, and up to {number(size, 2)} higher elsewhere"
    way = "rises" if means[-1] > means[0] else "falls"
    return f"{way} by {number(size, 2)} from {number(levels[0], 3)} to {number(levels[-1], 3)}"


def _ranking(subject: Subject, sweep: Sweep, output: int, effect: Effect) -> Table:
    column, levels, means = effect
    merits = means * (subject.ends[output] or 1)
    rows = np.argsort(-merits, kind="stable")[:_LEVELS_SHOWN]
    encoder = subject.planner.domain.encoders.get(column)
    names = input_cells(_written(subject, sweep, column, levels[rows]), encoder)
    table, bars = (
        Table([subject.inputs[column]], [names]),
        (merits - merits.min()) / (np.ptp(merits) or 1),
    )
    cells = [
        Cell(f"\u2248 {number(means[row], 3)}", float(means[row]), bar=bars[row]) for row in rows
    ]
    table.add(f"mean {subject.outputs[output]}", cells)
    runs = (subject.measured.X[:, column, None].numpy() == levels[rows]).sum(0).tolist()
    table.add("measurements", [Cell(str(own), own) for own in runs])
    table.remark = f"{len(levels) - len(rows)} more levels follow." * (len(levels) > len(rows))
    return table


def _draw_curve(subject: Subject, name: str, ends: tuple, effect: Effect, ax: Axes) -> None:
    column, levels, means = effect
    ax.plot(levels, means, "o-", color=ANSWER, ms=3)
    tried = subject.measured.X[:, column].unique().numpy()[:300]
    ax.plot(
        tried, np.full(len(tried), 0.03), "|", color=SAMPLES, transform=ax.get_xaxis_transform()
    )
    margin = 0.12 * (ends[1] - ends[0]) or 1e-6 * abs(ends[0]) or 1
    ax.set(xlabel=short(subject.inputs[column]), ylabel=short(name, 20))
    ax.set_ylim(ends[0] - margin, ends[1] + margin)
    set_scale(ax, "x", levels)


def _draw_map(
    subject: Subject, sweep: Sweep, pair: list[int], output: int, means: np.ndarray, ax: Axes
) -> None:
    axes, points = [sweep.levels(own).numpy() for own in pair], []
    for place, (axis, column) in enumerate(zip("xy", pair, strict=True)):
        tried = subject.measured.X[:500, column].numpy()
        if column in sweep.categorical:  # the best levels, in order
            merits = np.nan_to_num(means).mean(1 - place) * (subject.ends[output] or 1)
            rows = np.argsort(-merits, kind="stable")[:_LEVELS_MAPPED]
            levels, means = axes[place][rows], means.take(rows, place)
            texts = [short(own, 14) for own in _written(subject, sweep, column, levels)]
            axes[place] = np.arange(len(rows))
            slant = {"rotation": 35, "ha": "right"} if axis == "x" else {}
            getattr(ax, f"set_{axis}ticks")(axes[place], texts, **slant)
            same = tried[:, None] == levels
            tried = np.where(same.any(1), same.argmax(1), np.nan)
        else:
            set_scale(ax, axis, axes[place])
        points.append(tried)
        ax.set(**{f"{axis}label": short(subject.inputs[column])})
    if {*pair} & {*sweep.categorical}:
        colours: Any = ax.pcolormesh(*axes, means.T, shading="nearest")
    else:
        colours = ax.contourf(*axes, means.T, 10)
    ax.scatter(points[0], points[1], s=16, fc="white", ec="black", lw=0.6, clip_on=False, zorder=3)
    ax.figure.colorbar(colours, ax=ax, label=f"mean {short(subject.outputs[output])}")
