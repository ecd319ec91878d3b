"""Random queries. A campaign fits no model for them."""

from __future__ import annotations

from botorch_bax.methods.step import Picker, Step


def picker(step: Step | None) -> Picker:
    return lambda search: next(iter(search.random_points(1)), None)
