"""A space in plain values, by which a stored run can tell whether it belongs to this one."""

from __future__ import annotations

import hashlib
import json
from typing import Any

import numpy as np
from torch import Tensor

from botorch_bax.space.domain import Domain


def input_names(domain: Domain) -> list[str]:
    """Return the columns' names as distinct texts; their positions, if they have none."""
    names = list(map(str, domain.labels.names)) if domain.labels else []
    return names if len(set(names)) == domain.dim else list(map(str, range(domain.dim)))


def describe(domain: Domain) -> dict[str, Any]:
    """Return what JSON can hold of a space. The order of rows and named columns plays no part."""
    names = input_names(domain)
    order = sorted(range(domain.dim), key=names.__getitem__)
    rules = [] if domain.constraints is None else zip(*domain.constraints, strict=True)
    found: dict[str, Any] = {
        "inputs": sorted(names),
        "candidates": None,
        "bounds": None,
        "whole numbers": sorted(names[i] for i in domain.integers),
        "categories": [],
        "constraints": sorted([*weights[order].tolist(), float(limit)] for weights, limit in rules),
        "source": None if domain.source is None else names[domain.source],
        "costs": domain.cost is not None,
    }
    if domain.pool is None:
        found["bounds"] = dict(zip(names, domain.bounds.T.tolist(), strict=True))
        found["categories"] = sorted(names[i] for i in domain.categorical)
        if domain.labels and domain.labels.types is not None:  # so, the columns of `Space.of`
            for column in domain.labels.texts:
                del found["bounds"][names[column]]  # codes depend on the order of the levels
            found["levels"] = {names[i]: _levels(domain, i) for i in domain.levels}
    else:
        digest = _digest(domain, domain.pool, order)
        found["candidates"] = f"{len(domain.pool):,} rows with the checksum {digest}"
    return found


def _levels(domain: Domain, column: int) -> str:
    assert domain.labels is not None
    values = domain.levels[column].tolist()
    if (texts := domain.labels.texts.get(column)) is not None:
        values = sorted(texts.iloc[list(map(int, values))])
    digest = hashlib.sha256(json.dumps(values).encode()).hexdigest()[:12]
    return f"{len(values):,} with the checksum {digest}"


def _digest(domain: Domain, pool: Tensor, order: list[int]) -> str:
    values, digest = pool.numpy() + 0.0, hashlib.sha256()
    texts = domain.labels.texts if domain.labels else {}
    for column in (own for own in order if own in texts):
        used, rows = np.unique(values[:, column], return_inverse=True)
        words, ranks = np.unique(texts[column].to_numpy()[used.astype(int)], return_inverse=True)
        values[:, column] = ranks[rows]
        digest.update(json.dumps(words.tolist()).encode())
    values = values[:, order]
    digest.update(values[np.lexsort(values.T)].astype("<f8").tobytes())
    return digest.hexdigest()[:12]


def differences(stored: dict[str, Any], present: dict[str, Any]) -> list[str]:
    """Name what differs between two descriptions."""
    found = []
    for key, now in present.items():
        then = stored.get(key)
        if isinstance(then, dict) and isinstance(now, dict) and then.keys() == now.keys():
            pairs = [(f"{key} of input {name}", then[name], now[name]) for name in now]
        else:
            pairs = [(key, then, now)]
        found += [f"{what}: {a} there, {b} here" for what, a, b in pairs if a != b]
    return found
