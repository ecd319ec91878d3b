import hashlib
import http.server
import threading
from functools import partial

import pytest
import torch

from botorch_bax.benchmark.metrics import area_between
from botorch_bax.benchmark.problems import data
from botorch_bax.benchmark.problems.paper_models import inverse_softplus
from tests.support import real_problem


def test_the_area_between_routes_adds_up_polygons_on_either_side():
    place = {(x, y): (x, y) for x in range(5) for y in (-2, 0, 1)}
    straight, zigzag = [(x, 0) for x in range(5)], [(0, 0), (1, 1), (2, 0), (3, -2), (4, 0)]
    assert area_between(straight, zigzag, place) == area_between(zigzag, straight, place) == 1 + 2
    assert area_between(zigzag, zigzag, place) == 0


def test_the_papers_transform_undoes_softplus():
    costs = torch.tensor([1e-6, 0.3, 15.0]).double()
    assert torch.allclose(torch.nn.functional.softplus(inverse_softplus(costs)), costs)


@pytest.mark.parametrize(
    ("name", "candidates", "members"),
    [("concrete", 992, 20), ("crossed-barrel", 600, 10), ("arylation", 1728, 9)],
)
def test_real_problems_have_their_published_sizes(name, candidates, members):
    problem = real_problem(name)
    assert len(problem.algorithm.points) == candidates
    assert len(problem.algorithm.run_on(problem.f).output) == members


def test_crossed_barrel_returns_its_three_replicates():
    problem = real_problem("crossed-barrel")
    X = problem.algorithm.points[[7] * 60]
    replicates = problem.observe(X, torch.Generator().manual_seed(0)).unique()
    assert len(replicates) == 3
    assert replicates.mean().item() == pytest.approx(problem.f(X)[0].item())


def test_data_is_downloaded_once_and_checked(tmp_path, monkeypatch):
    (tmp_path / "served.csv").write_bytes(b"1,2\n")
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    monkeypatch.setenv("BOTORCH_BAX_DATA", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("BOTORCH_BAX_OFFLINE")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        url = f"http://127.0.0.1:{server.server_port}/served.csv"
        sources = {
            "good.csv": (hashlib.sha256(b"1,2\n").hexdigest(), url),
            "bad.csv": ("0" * 64, url),
        }
        monkeypatch.setattr(data, "SOURCES", sources)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            path = data.fetch("good.csv")
            with pytest.raises(data.MissingData, match="Cannot download bad.csv"):
                data.fetch("bad.csv")
        finally:
            server.shutdown()
    assert data.fetch("good.csv").read_bytes() == b"1,2\n"
    path.write_text("changed")
    with pytest.raises(data.MissingData, match="damaged"):
        data.fetch("good.csv")
