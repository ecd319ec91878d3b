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

os.environ["BOTORCH_BAX_OFFLINE"] = "1"  # no test reaches the network
os.environ["BOTORCH_BAX_CACHE"] = (_CACHE := tempfile.TemporaryDirectory()).name
matplotlib.use("Agg")
torch.set_num_threads(1)
settings.register_profile("quick", max_examples=25, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no CUDA device")


@pytest.fixture(params=["cpu", pytest.param("cuda", marks=needs_cuda)])
def device(request):
    return torch.device(request.param)


@pytest.fixture(autouse=True)
def seeded_global_generators():
    """BoTorch's optimisers draw from these."""
    torch.manual_seed(0)
    np.random.seed(0)
    random.seed(0)


@pytest.fixture(autouse=True)
def own_benchmark_registries():
    """Tests and examples register problems and methods, some under the same names."""
    with patch.dict(problems.PROBLEMS), patch.dict(methods.METHODS):
        yield
