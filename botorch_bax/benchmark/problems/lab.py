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
        kind: What its inputs are.
        source: Problems that share this come from one table, or from one experiment.
        plain_loops: What a user would run instead.
        held_out: Whether its table was kept out of the design of the defaults.
        budget: The number of queries, if not the problem's own.
    """

    kind: str
    source: str
    plain_loops: tuple[str, ...]
    held_out: bool = False
    budget: int | None = None


LAB = {
    "p3ht": Entry("mixtures", "p3ht", _TOP),
    "oer": Entry("mixtures", "oer", _TOP),
    "oer-region": Entry("mixtures", "oer", _REGION),
    "concrete": Entry("mixtures", "concrete", _TOP, budget=60),
    "lnp3": Entry("mixtures", "lnp3", _FRONT),
    "thin-film": Entry("mixtures", "thin-film", _TOP, held_out=True),
    "pce10": Entry("mixtures", "pce10", _TOP, held_out=True),
    "pce10-region": Entry("mixtures", "pce10", _REGION, held_out=True),
    "hplc": Entry("settings", "hplc", _TOP),
    "crossed-barrel": Entry("settings", "barrels", _TOP),
    "barrel-means": Entry("settings", "barrels", _TOP),
    "volcano": Entry("settings", "volcano", _REGION, budget=32),
    "storm": Entry("settings", "storm", _TOP),
    "noc": Entry("settings", "noc", _FRONT),
    "snw": Entry("settings", "snw", _FRONT, held_out=True),
    "agnp": Entry("settings", "agnp", _TOP, held_out=True),
    "crystals": Entry("settings", "crystals", _REGION, held_out=True),
    "california": Entry("settings", "california", (), held_out=True, budget=40),
    "buchwald-a": Entry("reactions", "buchwald", _TOP),
    "buchwald-region": Entry("reactions", "buchwald", _REGION),
    "arylation": Entry("reactions", "arylation", _FRONT, budget=60),
    "amidation": Entry("reactions", "amidation", _TOP),
    "buchwald-b": Entry("reactions", "buchwald", _TOP, held_out=True),
    "suzuki": Entry("reactions", "suzuki", _TOP, held_out=True),
    "suzuki-region": Entry("reactions", "suzuki", _REGION, held_out=True),
    "deoxyfluorination": Entry("reactions", "deoxyfluorination", _TOP, held_out=True),
    "perovskites": Entry("materials", "perovskites", _TOP),
    "zt": Entry("materials", "zt", _TOP),
    "zt-magpie": Entry("materials", "zt", _TOP),
    "steels": Entry("materials", "steels", _TOP),
    "phonons": Entry("materials", "phonons", _TOP, held_out=True),
    "laser": Entry("molecules", "laser", _TOP),
    "photoswitches": Entry("molecules", "photoswitches", _TOP, held_out=True),
    "pab1": Entry("proteins", "pab1", _TOP),
    "pard3": Entry("proteins", "pard3", _TOP, held_out=True),
}
