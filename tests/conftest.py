import os
import random
import tempfile
from unittest.mock import patch

import matplotlib
import numpy as np
import pytest
import torch
from hypothesis import settings

from botorch_bax.benchmark import methods
from botorch_bax.benchmark.problems import registry as problems
from botorch_bax.posterior.kernels import RADIAL_KERNELS

os.environ["BOTORCH_BAX_OFFLINE"] = "1"  # no test reaches the network
os.environ["BOTORCH_BAX_CACHE"] = (_CACHE := tempfile.TemporaryDirectory()).name
matplotlib.use("Agg")
torch.set_num_threads(1)
settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


def pytest_itemcollected(item):
    if "fitted by NUTS" in item.name:
        item.add_marker("slow")


@pytest.fixture(autouse=True)
def seeded_global_generators():
    """BoTorch's optimisers draw from these."""
    torch.manual_seed(0)
    np.random.seed(0)
    random.seed(0)


@pytest.fixture(autouse=True)
def own_registries():
    """Tests and examples register problems, methods and kernels, some under the same names."""
    with patch.dict(problems.PROBLEMS), patch.dict(methods.METHODS), patch.dict(RADIAL_KERNELS):
        yield


@pytest.fixture(autouse=True)
def own_working_folder(tmp_path, monkeypatch):
    """A run that is cut short leaves its rescue file there."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TMPDIR", raising=False)
