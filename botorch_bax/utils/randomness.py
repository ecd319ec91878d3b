"""Seeds and generators that leave the global random state alone."""

from __future__ import annotations

import random
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch

from botorch_bax.utils.options import as_count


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


def reseed_global_state(seed: int) -> None:
    """Seed the global generators. Only for use within `seeded_global_state`."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    torch.default_generator.manual_seed(seed)


@contextmanager
def seeded_global_state(seed: int) -> Iterator[None]:
    """Seed the global generators for code that insists on them, and restore them after."""
    states = random.getstate(), np.random.get_state(), torch.get_rng_state()
    reseed_global_state(seed)
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])
        torch.set_rng_state(states[2])


def hashed_normal(seed: int, count: int, keys: torch.Tensor) -> torch.Tensor:
    """Return `count x n` standard normal numbers, whose columns depend only on their keys."""
    rng = generator(seed, keys.device)
    salts = torch.randint(-(2**63), 2**63 - 1, (count, 1), generator=rng, device=keys.device)
    mixed = (keys ^ salts).mul_(-4658895280553007687)
    mixed = mixed.bitwise_xor_(mixed >> 32).mul_(-7723592293110705685)
    centred = (mixed >> 41).float().add_(0.5).mul_(2.0**-22)  # uniform between -1 and 1
    return centred.erfinv_().double().mul_(2**0.5)
