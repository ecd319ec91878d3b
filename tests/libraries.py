"""Made-up libraries of molecules and proteins, with properties that follow from their structure."""

import itertools

import numpy as np
import pandas as pd

ACIDS = [
    "C",
    "CC",
    "CC(C)",
    "CCCC",
    "c1ccccc1",
    "Clc1ccc(cc1)",
    "Fc1ccc(cc1)",
    "OCC",
    "n1ccccc1",
    "COc1ccc(cc1)",
    "C1CCCCC1",
    "N#CC",
]
AMINES = [
    "NC",
    "NCC",
    "N(C)C",
    "N2CCCC2",
    "N2CCOCC2",
    "Nc2ccccc2",
    "NCc2ccccc2",
    "NCCO",
    "NC2CC2",
    "Nc2ccc(Br)cc2",
]
LINKS = ["C(=O)", "CC(=O)", "S(=O)(=O)", "OC(=O)", "C=CC(=O)"]


def amides():
    """Return 600 SMILES."""
    return pd.DataFrame({"smiles": list(map("".join, itertools.product(ACIDS, LINKS, AMINES)))})


def log_p(frame):
    from rdkit import Chem
    from rdkit.Chem import Crippen

    return np.array([Crippen.MolLogP(Chem.MolFromSmiles(text)) for text in frame.iloc[:, 0]])


def peptides(solves=3, letters="ADFKLSVW"):
    variants = map("".join, itertools.product(letters, repeat=solves))
    return pd.DataFrame({"sequence": [f"MQ{variant}YKL" for variant in variants]})


def oiliness(frame):
    worth = dict(zip("ADFKLSVW", [1.8, -3.5, 2.8, -3.9, 3.8, -0.8, 4.2, -0.9], strict=True))
    rows = frame.iloc[:, 0]
    return np.array([sum(worth.get(c, 0) * (1 + i / 7) for i, c in enumerate(s)) for s in rows])


def overlap(answer, values, k):
    """Return the share of the `k` highest values that an answer holds."""
    return len(set(np.asarray(answer).tolist()) & set(np.argsort(-values)[:k].tolist())) / k
