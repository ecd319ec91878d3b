"""Starting a fit from an earlier one, in a way that depends on the data alone.

Comparing all kinds of kernel takes several times as long as refitting the best. So they are
compared only at those steps of a campaign at which the data have grown by a fifth, and a fit in
between starts from the last such comparison. The rows say which step asked for them, so a process
that has seen none of the earlier fits arrives at the same model.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable
from copy import copy
from typing import Generic, TypeVar

import numpy as np

from botorch_bax.models.kernel_choice import KernelChoice
from botorch_bax.space.observations import Observations

T = TypeVar("T")
Choices = dict[Hashable, KernelChoice]

_GROWTH = 1.2


def last_comparison(data: Observations) -> float:
    """Return the last step by which the rows, or any output's values, had grown enough."""
    if data.steps is None or not len(data.X):
        return np.inf
    steps, group = np.unique(data.steps.numpy(), return_inverse=True)
    counts = np.zeros((len(steps), 1 + data.Y.shape[1]))
    np.add.at(counts, group, np.column_stack([np.ones(len(group)), data.has_reading.numpy()]))
    counts, last = counts.cumsum(0), 0
    while (is_due := (counts >= np.maximum(_GROWTH * counts[last], 1)).any(1)).any():
        last = int(is_due.argmax())
    return float(steps[last])


class WarmStarts(Generic[T]):
    """Remembers the last comparison of one series of fits, which only saves time."""

    def __init__(self) -> None:
        self._compared: tuple[Observations, Choices] | None = None

    def fit(
        self,
        fit: Callable[[Observations, Choices], T],
        data: Observations,
        counted: Observations | None = None,
    ) -> T:
        """Return `fit(data, choices)`, which reads its starts from `choices` and updates them.

        Args:
            counted: The rows whose growth counts, if not all.
        """
        earlier = data.until(last_comparison(counted or data))
        if earlier is data or not (self._compared and self._compared[0].equals(earlier)):
            choices: Choices = defaultdict(KernelChoice)
            fitted = fit(earlier, choices)
            self._compared = earlier, choices
            if earlier is data:
                return fitted
        starts = {key: copy(choice) for key, choice in self._compared[1].items()}
        return fit(data, defaultdict(KernelChoice, starts))
