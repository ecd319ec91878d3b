"""Seeds and generators that leave the global random state alone."""

from __future__ import annotations

import hashlib
import os
import pickle
import random
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np
import torch
from torch.quasirandom import SobolEngine

from botorch_bax.utils.options import as_count

_RESTORERS: tuple = random.setstate, np.random.set_state, torch.set_rng_state

_SHARING: list[int] = []
"""This process's ID, once for each run whose workers may be its own threads."""


def resolve_seed(seed: int | None) -> int:
    """Return `seed`, or a fresh one from the operating system."""
    return random.SystemRandom().getrandbits(62) if seed is None else as_count(seed, "seed", 0)


def derive_seed(seed: int, *labels: int) -> int:
    """Return the seed of an independent stream, named by `labels`."""
    state = np.random.SeedSequence(seed, spawn_key=labels).generate_state(1, np.uint64)
    return int(state[0]) >> 2


def generator(seed: int, device: torch.device) -> torch.Generator:
    """Return a private generator on `device`."""
    return torch.Generator(device=device).manual_seed(seed)


def normal(rng: torch.Generator, *shape: int) -> torch.Tensor:
    """Draw standard normal numbers on the generator's device."""
    # Drawing in single precision is five times quicker, and as random.
    return torch.randn(shape, generator=rng, device=rng.device, dtype=torch.float32).double()


def uniform(rng: torch.Generator, *shape: int) -> torch.Tensor:
    """Draw uniform numbers in [0, 1) on the generator's device."""
    return torch.rand(shape, generator=rng, device=rng.device, dtype=torch.float64)


def sobol_normal(seed: int, count: int, dim: int) -> torch.Tensor:
    """Return `count x dim` standard normal numbers from a scrambled Sobol sequence, on the CPU."""
    U = SobolEngine(dim, scramble=True, seed=seed % 2**31).draw(count, dtype=torch.float64)
    return torch.special.ndtri(U.clamp(1e-9, 1 - 1e-9))


def reseed_global_state(seed: int) -> None:
    """Seed the global generators. Only for use within `seeded_global_state`."""
    if os.getpid() in _SHARING:
        return
    random.seed(seed)
    np.random.seed(seed % 2**32)
    torch.default_generator.manual_seed(seed)


def global_state() -> tuple:
    """Return the states of the global generators on the CPU."""
    return random.getstate(), np.random.get_state(), torch.get_rng_state()


def restore_global_state(states: tuple) -> None:
    """Put those back, unless other threads may be drawing from them."""
    if os.getpid() not in _SHARING:
        for restore, state in zip(_RESTORERS, states, strict=True):
            restore(state)


@contextmanager
def seeded_global_state(seed: int, device: torch.device | None = None) -> Iterator[None]:
    """Seed the global generators, `device`'s too, for code that uses them; then restore them.

    While other threads may be drawing from them, it does neither: those would get numbers twice.
    """
    if os.getpid() in _SHARING:
        yield
        return
    with ExitStack() as stack:
        stack.callback(restore_global_state, global_state())
        if device is not None and device.type != "cpu":
            backend = getattr(torch, device.type)
            stack.callback(backend.set_rng_state, backend.get_rng_state(device), device)
            backend.set_rng_state(generator(seed, device).get_state(), device)
        reseed_global_state(seed)
        yield


@contextmanager
def sharing_global_state() -> Iterator[None]:
    """Say that the user's code may draw from the global generators at any time."""
    _SHARING.append(process := os.getpid())
    try:
        yield
    finally:
        _SHARING.remove(process)


class Fingerprints(NamedTuple):
    """A process, and the states of its global generators. Python's own is renewed at a fork."""

    process: int
    numpy: bytes
    torch: bytes


def global_fingerprints() -> Fingerprints:
    states = (
        pickle.dumps(np.random.get_state(legacy=False)),
        torch.get_rng_state().numpy().tobytes(),
    )
    return Fingerprints(os.getpid(), *(hashlib.sha256(own).digest() for own in states))


_AT_FORK: list[Fingerprints] = []


def _note_fork() -> None:
    _AT_FORK[:] = [global_fingerprints()]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)


def part_from_parent(parent: Fingerprints) -> None:
    """Renew those global generators of a worker that are still copies of its parent's.

    Forked workers would otherwise all draw the same numbers. One that was seeded is left alone.
    """
    if parent.process == os.getpid():
        return
    now, copies = global_fingerprints(), [parent, *_AT_FORK]
    if any(now.numpy == own.numpy for own in copies):
        np.random.seed()
    if any(now.torch == own.torch for own in copies):
        torch.default_generator.seed()


def hashed_normal(seed: int, count: int, keys: torch.Tensor) -> torch.Tensor:
    """Return `count x n` standard normal numbers, whose columns depend only on their keys."""
    rng = generator(seed, keys.device)
    salts = torch.randint(-(2**63), 2**63 - 1, (count, 1), generator=rng, device=keys.device)
    mixed = (keys ^ salts).mul_(-4658895280553007687)
    mixed = mixed.bitwise_xor_(mixed >> 32).mul_(-7723592293110705685)
    centred = (mixed >> 41).float().add_(0.5).mul_(2.0**-22)  # uniform between -1 and 1
    return centred.erfinv_().double().mul_(2**0.5)
