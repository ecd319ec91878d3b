"""What the words in a column's name hint at. `roles` weighs that beside the column's cells."""

from __future__ import annotations

import re
from functools import lru_cache

from botorch_bax.tables.names import fold, tidy

_LISTS = {
    "setting": """temp temperat* celsius kelvin time duration hour minute day age conc concentr*
        molarity amount dose dosage loading eq equiv* ratio fraction feed flow speed rpm pressure
        press power volume vol ph level factor setting setpoint input parameter treatment trt
        condition cycle layer step catalyst ligand solvent base acid additive reagent substrate
        compound material polymer medium method variety cultivar strain species genotype dilut*
        initial anneal* stirring spin residence price zeit druck menge""",
    "result": """yield yld purity conversion conv selectivity ee result score response output
        outcome area peak signal intensity absorb* od fluoresc* titer titre activity efficien*
        recovery strength modulus hardness toughness elongation viscosity conductiv* capacity
        roughness porosity pdi zeta lifetime loss error accuracy latency throughput biomass growth
        viability inhibition removal impurit* solubility productivity release assay measured
        observed obs final mean avg average sd std stdev stddev se sem cv rsd ausbeute umsatz""",
    "duration": "day d hour h hr minute min week month",
    "deviation": "sd std stdev stddev deviation se sem stderr",
    "number": "id idx index no nr num number # code key name label barcode",
    "run": "run trial exp expt experiment row unnamed",
    "specimen": """entry sample specimen vial well record test rxn reaction measurement observation
        obs case job point serial plot pot eln lims notebook activity result uid guid uuid order std
        standard random bar""",
    "replicate": "rep repl replica* repeat repetition wiederholung",
    "registry": "molregno regno registry cas casrn cid sid chembl inchikey catalog*",
    "paperwork": """doi url link reference ref citation author journal pmid publication project
        synonym description unit uom file filename user username owner chemist scientist by
        document pttype pattern""",
    "remark": "note comment remark observations bemerkung* kommentar",
    "status": "status state stage progress done measured tested complete completed",
    "block": "plate platte microplate batch block session round tray chip",
    "day": "day date datum on",
    "circumstance": "lot week run operator analyst instrument charge",
    "measuring": """assay run test tested measurement measured experiment exp analysis screening
        read lab injection of""",
    "order": "order sequence at timestamp datetime",
    "state": """done planned todo to do pending complete completed finished queued running open
        failed measured unmeasured waiting scheduled started tested untested proposed suggested
        new ok not yet in progress""",
    "failure": """fail* insoluble undissolved precipitat* decompos* degraded crack* broke* burn*
        clog* crash* gel gelled dead died contamin* delamin* leak* collaps* unstable abort*
        diverged immiscible dewet* short* explo* melted""",
    "product": "signal film crystal growth reaction product peak solid fibre fiber print",
}
"""By their kind, words in the singular. One that ends in `*` may go on."""

_WORD = re.compile(r"[A-Z]?[a-z]{2,}|[^\W\d_]+?(?=[A-Z][a-z]{2})|[^\W\d_]+|#")
_BRACKETS = re.compile(r"[(\[].*?[)\]]")


@lru_cache(maxsize=10_000)
def _kinds_of(word: str) -> frozenset[str]:
    def fits(own: str) -> bool:
        return word.startswith(own[:-1]) if own.endswith("*") else word in (own, f"{own}s")

    return frozenset(kind for kind, words in _LISTS.items() if any(map(fits, words.split())))


class Words:
    """A name or a cell as words, whether spaces, underscores or capitals part them.

    Attributes:
        words: Those outside brackets, which mostly hold a unit.
    """

    def __init__(self, text: object) -> None:
        text = tidy(text)
        self.words = [fold(own) for own in _WORD.findall(_BRACKETS.sub(" ", text))]
        self._kinds = [_kinds_of(own) for own in self.words]
        self._anywhere = {kind for own in _WORD.findall(text) for kind in _kinds_of(fold(own))}

    def has(self, kind: str) -> bool:
        """Tell whether any word is of this kind, in brackets too."""
        return kind in self._anywhere

    def without(self, kind: str) -> set[str]:
        return {word for word, own in zip(self.words, self._kinds, strict=True) if kind not in own}

    def ends_in(self, kind: str) -> bool:
        return bool(self._kinds) and kind in self._kinds[-1]

    def is_a(self, kind: str, *beside: str) -> bool:
        """Tell whether a word is of this kind, and any others are of the kinds `beside` it."""
        return any(kind in own for own in self._kinds) and all(
            own & {kind, *beside} for own in self._kinds
        )
