"""The molecules of an SD file and their properties, as rows."""

from __future__ import annotations

import re
from typing import Any

from botorch_bax.columns.rdkit_extra import NEEDS_RDKIT, has_rdkit
from botorch_bax.tables.files.cells import Cells, Request, from_records
from botorch_bax.tables.files.delimited import decode
from botorch_bax.tables.limits import check_shape
from botorch_bax.tables.names import fold
from botorch_bax.utils.progress import for_each

_COUNTS = re.compile(rb"(?:[^\n]*\n){3}[ \d]{6}[^\n]*V[23]000\s*\n")
_END = re.compile(r"^\$\$\$\$.*\n?", re.MULTILINE)
_PROPERTY = re.compile(r"^>.*?<(.+)>.*\n((?:.+(?:\n|\Z))*)", re.MULTILINE)


def read(request: Request) -> Cells | None:
    """Return a row for each record: its title as `name`, its `smiles`, and its properties."""
    if request.path.suffix.lower() not in (".sdf", ".sd") and not _COUNTS.match(request.content):
        return None
    if not has_rdkit():
        raise ValueError(f"Reading an SD file {NEEDS_RDKIT}.")
    from rdkit import rdBase

    text, encoding = decode(request.content, request.encoding)
    blocks = [own for own in _END.split(re.sub(r"\r\n?", "\n", text)) if own.strip()]
    check_shape(len(blocks), 1)
    with rdBase.BlockLogs():
        return from_records(
            for_each(_record, blocks, "Reading the SD file"), f"SD file, {encoding}", request
        )


def _record(block: str) -> dict[str, Any]:
    """RDKit's supplier would lose the properties with a faulty structure, and so a paid result."""
    from rdkit import Chem

    properties = {name: value.strip() for name, value in _PROPERTY.findall(block)}
    molecule = Chem.MolFromMolBlock(block) or Chem.MolFromMolBlock(block, sanitize=False)
    own = {
        "name": block.split("\n", 1)[0].strip(),
        "smiles": _smiles(molecule) if molecule else "",
    }
    for name, value in properties.items():
        twin = next((key for key in ("name", "smiles") if fold(name) == key), name)
        own[twin] = own.get(twin) or value if twin == "smiles" else value
    return own


def _smiles(molecule: Any) -> str:
    """A racemate is told from a pure enantiomer only by its stereo groups, which CXSMILES keep."""
    from rdkit import Chem

    if all(own.GetGroupType().name == "STEREO_ABSOLUTE" for own in molecule.GetStereoGroups()):
        return Chem.MolToSmiles(molecule)
    groups: Any = Chem.CXSmilesFields.CX_ENHANCEDSTEREO
    return Chem.MolToCXSmiles(molecule, Chem.SmilesWriteParams(), groups)
