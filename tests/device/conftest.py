"""These tests run on CUDA, or with `-p tests.device.second_device` on the pretend device."""

import sys

import pytest
import torch

PRETEND = sys.modules.get("tests.device.second_device")


@pytest.fixture
def device():
    if PRETEND is None and not torch.cuda.is_available():
        pytest.skip("there is no CUDA device; make test-device uses a pretend one")
    return PRETEND.DEVICE if PRETEND else torch.device("cuda", 0)


@pytest.fixture
def counting():
    if PRETEND is None:
        pytest.skip("only the pretend device counts")
    return PRETEND.counting
