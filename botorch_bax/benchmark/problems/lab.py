"""The suite of real problems, in batches and at budgets where the answer is still open."""

from __future__ import annotations

from typing import NamedTuple

LAB_BATCH = 4

_TOP = ("gp_ucb", "forest_ucb")
_REGION = ("gp_straddle", "forest_straddle")
_FRONT = ("gp_nehvi",)


class Entry(NamedTuple):
    """A problem's place in the suite.

    Attributes:
        held_out: Whether its table was kept out of the development of the defaults.
        budget: The number of queries, if not the problem's own.
        plain_loops: What a user would run instead.
    """

    held_out: bool
    budget: int | None
    plain_loops: tuple[str, ...]


LAB = {
    "p3ht": Entry(False, None, _TOP),
    "hplc": Entry(False, None, _TOP),
    "oer": Entry(False, None, _TOP),
    "oer-region": Entry(False, None, _REGION),
    "perovskites": Entry(False, None, _TOP),
    "buchwald-a": Entry(False, None, _TOP),
    "buchwald-region": Entry(False, None, _REGION),
    "concrete": Entry(False, 60, _TOP),
    "crossed-barrel": Entry(False, None, _TOP),
    "barrel-means": Entry(False, None, _TOP),
    "arylation": Entry(False, 60, _FRONT),
    "volcano": Entry(False, 32, _REGION),
    "agnp": Entry(True, None, _TOP),
    "thin-film": Entry(True, None, _TOP),
    "pce10": Entry(True, None, _TOP),
    "pce10-region": Entry(True, None, _REGION),
    "buchwald-b": Entry(True, None, _TOP),
    "suzuki": Entry(True, None, _TOP),
    "suzuki-region": Entry(True, None, _REGION),
    "lnp3": Entry(True, None, _FRONT),
    "crystals": Entry(True, None, _REGION),
    "california": Entry(True, 40, ()),
}
