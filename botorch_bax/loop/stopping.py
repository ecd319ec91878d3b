"""When an answer has stood for long enough."""

from __future__ import annotations

from collections import deque
from copy import copy

from botorch_bax.loop.planner import Planner
from botorch_bax.space.observations import Observations

PATIENCE = 3
"""A campaign stops once the expected error has been under its tolerance after so many steps."""


class Stopping:
    """Judges the data after each of the last steps. It remembers verdicts only to save time."""

    def __init__(self, planner: Planner, tolerance: float) -> None:
        self.planner, self.tolerance = planner, tolerance
        self._verdicts: deque[tuple[Observations, bool]] = deque(maxlen=2 * PATIENCE)

    def settled_steps(self, data: Observations) -> int:
        """Return after how many of the last steps in a row it was settled, up to `PATIENCE`."""
        steps = [] if data.steps is None else data.steps[data.steps >= 0].unique().tolist()
        for count, step in enumerate(steps[::-1][:PATIENCE]):
            # A copy, so that the planner keeps its fit of all the data.
            if not self._is_settled(
                copy(self.planner) if count else self.planner, data.until(step)
            ):
                return count
        return min(len(steps), PATIENCE)

    def _is_settled(self, planner: Planner, data: Observations) -> bool:
        for known, verdict in self._verdicts:
            if known.equals(data):
                return verdict
        self._verdicts.append((data, planner.is_settled(data, self.tolerance)))
        return self._verdicts[-1][1]
