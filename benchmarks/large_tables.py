"""Time and memory of the commands on the largest tables that users bring.

    python benchmarks/large_tables.py molecules FOLDER [ROWS]
    python benchmarks/large_tables.py measured FOLDER [ROWS]

`molecules` asks for two plates of 384 from a million made-up SMILES, after 384 random ones, and
compares that with the time that RDKit takes to fingerprint a random twentieth, scaled up.
`measured` estimates the best 500 of Enamine's 50,000 with all but 5,000 of them measured.
Times are processor time, and each command is a process of its own.
"""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from rdkit import Chem
from rdkit.Chem.rdFingerprintGenerator import GetMorganGenerator
from short import ARGUMENTS, size

from botorch_bax.benchmark.problems.data import fetch

PLATE, UNMEASURED = size((384, 5_000), (24, 400))
LINKS = ("C(=O)N", "S(=O)(=O)N", "NC(=O)N", "CN", "CO", "C(=O)NC", "CC(=O)N", "OCC", "NC(=O)", "CS")
RINGS = ("c1ccc(*)cc1", "c1cccc(*)c1", "c1ccc(*)nc1", "c1ncc(*)s1", "C1CCC(*)CC1", "c1cnc(*)nc1")
ENDS = ("F", "Cl", "Br", "C", "CC", "OC", "C#N", "C(F)(F)F", "O", "N", "C(C)C", "C(N)=O", "N(C)C")


def bax(folder: Path, *arguments: object) -> tuple[float, float]:
    """Run a command, and return its seconds and its peak memory in GB."""
    command = [sys.executable, "-m", "botorch_bax", *map(str, arguments)]
    environment = os.environ | {"BOTORCH_BAX_CACHE": str(folder / "cache"), "OMP_NUM_THREADS": "1"}
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{command} failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20


def library(count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return SMILES of three linked rings, and scores that their parts add up to, with noise."""
    kinds = (ENDS, RINGS, LINKS, RINGS, LINKS, RINGS, ENDS)
    sizes = [len(own) for own in kinds]
    codes = np.unravel_index(rng.choice(np.prod(sizes), count, replace=False), sizes)
    scores = sum(rng.normal(size=size)[own] for size, own in zip(sizes, codes, strict=True))
    texts = []
    for parts in zip(*(np.array(k)[own] for k, own in zip(kinds, codes, strict=True)), strict=True):
        first, *middle, text = parts
        for place in (4, 2, 0):
            before = middle[place - 1] if place else f"C({first})"
            text = before + middle[place].replace("1", str(place + 1)).replace("*", text)
        texts.append(text)
    return np.array(texts, dtype=object), (scores + rng.normal(size=count)).round(3)


def molecules(folder: Path, count: int = 1_000_000) -> None:
    texts, scores = library(count, np.random.default_rng(0))
    maker, started = GetMorganGenerator(radius=2), time.process_time()
    for text in texts[: count // 20]:
        maker.GetFingerprint(Chem.MolFromSmiles(text))
    print(f"RDKit: {(rdkit := 20 * (time.process_time() - started)):.0f} s", flush=True)
    measured, path, out = np.arange(count) < PLATE, folder / "library.csv", folder / "plate.csv"
    for plate in ("first", "second"):
        table = pd.DataFrame({"smiles": texts, "score": np.where(measured, scores, np.nan)})
        table.to_csv(path, index=False)
        out.unlink(missing_ok=True)
        goal = "--top", 100, "--maximize", "score"
        seconds, memory = bax(folder, "suggest", path, *goal, "--batch", PLATE, "--out", out)
        chosen = table.smiles.isin(pd.read_csv(out).smiles).to_numpy()
        measured |= chosen
        print(
            f"{plate} plate: {seconds:.0f} s, {seconds / rdkit:.2f} of RDKit's, {memory:.1f} GB; "
            f"its mean score beats {(scores < scores[chosen].mean()).mean():.2%} of the library",
            flush=True,
        )


def measured(folder: Path, count: int = 45_000) -> None:
    table = pd.read_csv(fetch("Enamine50k_scores.csv.gz")).drop_duplicates("smiles")
    table = table.sample(min(count + UNMEASURED, len(table)), random_state=0)[["smiles", "score"]]
    truth, path, out = table.set_index("smiles").score, folder / "all.csv", folder / "answer.csv"
    table.iloc[-UNMEASURED:, 1] = np.nan
    table.to_csv(path, index=False)
    out.unlink(missing_ok=True)
    goal = "--top", 500, "--minimize", "score"
    seconds, memory = bax(folder, "estimate", path, *goal, "--out", out)
    rows = pd.read_csv(out).query("score != score")
    errors = rows.score_predicted - truth[rows.smiles].to_numpy()
    print(
        f"{len(table) - UNMEASURED:,} measured rows: {seconds:.0f} s, {memory:.1f} GB. "
        f"On the others, R2 is {1 - (errors**2).mean() / truth.var():.3f}, and "
        f"{(errors.abs() <= 1.645 * rows.score_sd).mean():.0%} lie in their 90% interval."
    )


if __name__ == "__main__":
    command, folder, *rows = ARGUMENTS
    Path(folder).mkdir(parents=True, exist_ok=True)
    runs: dict[str, Callable[..., None]] = {"molecules": molecules, "measured": measured}
    runs[command](Path(folder), *map(int, rows or size([], ["400"])))
