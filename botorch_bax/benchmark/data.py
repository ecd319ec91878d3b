"""Public data sets, downloaded on first use. docs/benchmarks.md credits their authors."""

from __future__ import annotations

import os
from pathlib import Path

import pooch

_HOST = "https://raw.githubusercontent.com/"

SOURCES = {
    "ba_nodes_new.csv": (
        "c322091cc7914006ab6a5d2a4b62143b01f8f3d581901140e685c7b57337e118",
        _HOST + "willieneis/bayesian-algorithm-execution/fdd6de3f7b3691560c66301ca85de84609cd2b04/"
        "examples/dijkstra_california/data/ba_nodes_new.csv",
    ),
    "ba_edges_new.csv": (
        "abd15e34611505eb4e5e6c4f12d3e0c1723ceb943f85bb894ef0f570dfa52393",
        _HOST + "willieneis/bayesian-algorithm-execution/fdd6de3f7b3691560c66301ca85de84609cd2b04/"
        "examples/dijkstra_california/data/ba_edges_new.csv",
    ),
    "volcano_maungawhau.csv": (
        "1e94872a04b93e5dc5769bb6caa374d569ca650ba1a059fd02d0dfda472b6c2d",
        _HOST + "RaulAstudillo06/PSBAX/455aeb38eb0c759ae2514f5608939156bd90e1df/"
        "experiments/level-set/data/volcano_maungawhau.csv",
    ),
    "Concrete_Data.csv": (
        "8e4eb7bdbd4e8d21f87a56ec0424eb5d4002adc779162bb6b310ba50adb70d39",
        _HOST + "Daniel-RPS/Concrete-Repository-UCI/4a13f04cfa4728053f904162a5294aa77e437853/"
        "Concrete_Data.csv",
    ),
    "crossed_barrel.csv": (
        "2c01f875f3c210e986ca6142bf20f417884c2ad7d6f008c2fc574b44a3d5f606",
        _HOST + "PV-Lab/Benchmarking/7585c517ad88e676c42c6bf24a8ad278e01ddb21/"
        "datasets/Crossed%20barrel_dataset.csv",
    ),
    "experiments_yield_and_cost.csv": (
        "3bfdeeb6a55ed316efbc95a8158f9476bb851f37eda48330f1d0ae820d6cf0cd",
        _HOST + "doyle-lab-ucla/edboplus/f5d1687e834d33c77598767c5383a919f9a58034/"
        "examples/publication/BMS_yield_cost/data/experiments_yield_and_cost.csv",
    ),
}
"""Each file's SHA-256 and pinned address."""


class MissingData(OSError):
    """A data file is neither in the cache nor to be had from its address."""


def fetch(name: str) -> Path:
    """Return the path of a data file, in `BOTORCH_BAX_DATA` or else the user's cache."""
    digest, url = SOURCES[name]
    folder = Path(os.environ.get("BOTORCH_BAX_DATA") or pooch.os_cache("botorch-bax"))
    path = folder / name
    if path.is_file():
        if pooch.file_hash(str(path)) != digest:
            raise MissingData(f"{path} is damaged (its SHA-256 differs); replace it from {url}")
        return path
    logger = pooch.get_logger()
    was_disabled, logger.disabled = logger.disabled, True
    try:
        if os.environ.get("BOTORCH_BAX_OFFLINE"):
            raise ConnectionError
        pooch.retrieve(
            url, f"sha256:{digest}", name, folder, downloader=pooch.HTTPDownloader(timeout=20)
        )
    except (OSError, ValueError) as error:
        raise MissingData(
            f"Cannot download {name} ({type(error).__name__}); save {url} as {path}, "
            "or set BOTORCH_BAX_DATA to a folder that holds it."
        ) from None
    finally:
        logger.disabled = was_disabled
    return path
