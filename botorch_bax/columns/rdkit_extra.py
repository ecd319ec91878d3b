"""Whether RDKit is installed. This module loads neither that nor torch."""

from __future__ import annotations

from importlib.util import find_spec

NEEDS_RDKIT = 'needs RDKit, which the extra chem brings: pip install "botorch-bax[chem]"'


def has_rdkit() -> bool:
    return find_spec("rdkit") is not None
