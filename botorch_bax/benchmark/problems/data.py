"""Public data sets, downloaded on first use. docs/benchmarks.md credits their authors."""

from __future__ import annotations

import os
from pathlib import Path

import pooch

_HOST = "https://raw.githubusercontent.com/"
_MOLPAL = _HOST + "coleygroup/molpal/a403233919b7216ab0b41a625bdf28cd8661086e/data/"

_THOMPSON = _HOST + "PatWalters/TS/6909c8ea58b8d703d4ff63197e6a483176c12dd6/"
SOURCES = {
    "aminobenzoic_ok.smi": (
        "17210f03d5928d807d60d0e66e38685b78dae2ec076be3d433eafd01ad5d0488",
        _THOMPSON + "data/aminobenzoic_ok.smi",
    ),
    "primary_amines_500.smi": (
        "a9f33d44b8780bcdceeb4e00a4b606f50d6fd7bcafd1fdb4d5dbda5b0386d72f",
        _THOMPSON + "data/primary_amines_500.smi",
    ),
    "carboxylic_acids_500.smi": (
        "d958df8fdac41da54503e5bbfce5f49eaaf8c2e1603b81d84c47d12d23bcb926",
        _THOMPSON + "data/carboxylic_acids_500.smi",
    ),
    "quinazoline_exhaustive.csv": (
        "a0615087e39d6d1bb4242c39fd2306e208e41e5514d24aab3ab7667602e9090a",
        _THOMPSON + "benchmark/benchmark_data/quinazoline_exhaustive.csv",
    ),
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
    "Enamine10k_scores.csv.gz": (
        "8c6b43d80a7cbc4f4beea4dbfee1355b3c040950a39cd58324b3a1162771619e",
        _MOLPAL + "Enamine10k_scores.csv.gz",
    ),
    "Enamine50k_scores.csv.gz": (
        "e61674d6ea7b06b04bed88a5a2630654eadce6aec03b4a70caac0b6488bea4af",
        _MOLPAL + "Enamine50k_scores.csv.gz",
    ),
    "photoswitches.csv.gz": (
        "c0a0df97732d8bdd12e2093e6602135e261378a2e1bf895f829aee8849004525",
        _HOST + "wiseodd/lapeft-bayesopt/ecb0c3104224d01d2bbaaca0815f1541836b8488/"
        "examples/data/photoswitches.csv.gz",
    ),
    "four_mutations_full_data.csv.zip": (
        "85692d808dcd3ae54fa2ac31f4e590858d4582369b6c7b05df299b9b6c383bff",
        _HOST + "J-SNACKKB/FLIP/62cace8735f5610e2743cf06ce0f944b37fffaa6/"
        "splits/gb1/four_mutations_full_data.csv.zip",
    ),
    "amidation.csv": (
        "e77f6a498387888eec63423265d6feb9d8b1ff9299b8afbc3bcc1218a7e5857a",
        _HOST + "doyle-lab-ucla/ochem-data/e739f4d4d2002218fd225de5e8b2e6c235cabd6b/"
        "deebo/amidation.csv",
    ),
    "deoxyfluorination.csv": (
        "1c6b0f2401e2d945fc8f0fc0a905249eb2eb7e42fdc92782e85ab2cbb4c90e85",
        _HOST + "doyle-lab-ucla/ochem-data/e739f4d4d2002218fd225de5e8b2e6c235cabd6b/"
        "deebo/deoxyf.csv",
    ),
    "starrydata_zt.csv": (
        "94939f0fc6d0ce9d91644b6d026770841de22ffa30f6837875b2be9918fa76a1",
        _HOST + "CitrineInformatics-ERD-public/sl_discovery/"
        "b529cc0ea8214b4d88e512f3c50c5ea07cb2a54e/"
        "simulated_SL/featurized_datasets/starrydata_zt.csv",
    ),
    "matbench_steels_yield.csv": (
        "a4232b4d83185f8c65c02dca6a013b85e220227d212e703d12586a4b5b9e9cf0",
        _HOST + "anthony-wang/CrabNet/457b4d4835737ecbe4dd33e53174bd818bd82143/"
        "data/matbench/steels_yield.csv",
    ),
    "matbench_phonons.csv": (
        "09108e3cbfead13edc0c18e66ca015cef28f7431fcc822038bc7b5ecc5d6222b",
        _HOST + "anthony-wang/CrabNet/457b4d4835737ecbe4dd33e53174bd818bd82143/"
        "data/matbench/phonons.csv",
    ),
    "laser_emitters10k.csv.gz": (
        "8a1feec22ce07eb9abb1f2b2e0fa0509dddcd193a9480f26c2c5ff4f16771035",
        _HOST + "wiseodd/lapeft-bayesopt/ecb0c3104224d01d2bbaaca0815f1541836b8488/"
        "examples/data/laser_emitters10k.csv.gz",
    ),
    "pard3_three_sites.csv": (
        "d1ee925d666d1a233bf7efe1dda9579bc68e6dcbc75b2fe7724d5036f0aaeada",
        _HOST + "ddingding/CoVES/e6eca78aeabfe817c5ebecebc76fc79af28e45c3/"
        "data/supervised/at_3pos.csv",
    ),
    "pab1_mutants.tsv": (
        "5876723a7adf4b6bd776260cefcce959f8dcad85d09ade243931876e4e285edb",
        _HOST + "gitter-lab/nn4dms/434e354828f306cbb6796033ef1169cbe5207350/data/pab1/pab1.tsv",
    ),
    "epal_noc.csv": (
        "7157c261addec6b4842281ec18b94fdb1ec314fbb7ea21bdbd2b20995e49b6c9",
        _HOST + "FlashRepo/epsilon-PAL/293e3b6c9605a409bbc251c0ad165fa9b044b05c/"
        "train_data/noc_CM_log.csv",
    ),
    "epal_snw.csv": (
        "9b6d38b882976cf6572710aca4aee5c77979585cc59aacec97b9394c0409b10b",
        _HOST + "FlashRepo/epsilon-PAL/293e3b6c9605a409bbc251c0ad165fa9b044b05c/"
        "train_data/sort_256.csv",
    ),
    "storm_wordcount.csv": (
        "c889ed345171c4a98088d8be024bc4f297fa94159fbdbcee7533e6627aa2ca85",
        _HOST + "timm/moot/213335cd5e57880fb63545a7b68de83ffbc2e582/optimize/config/SS-K.csv",
    ),
}
"""Each file's SHA-256 and pinned address."""

_OLYMPUS = (
    "aspuru-guzik-group/olympus/440b6b58ebfcaa2391cff7e94b570fb4fda98d68/src/olympus/datasets"
)
_OLYMPUS_DIGESTS = {
    "p3ht": "be832eb97e1e18f49766733ca5865718b57819fdaf4e6fcaa2f53873360838c8",
    "agnp": "a6716a575a9890fce01a0f3090f258678ea3c1f202f293d8a8318afa979df8c1",
    "thin_film": "d2c68452f101df392f01609a2eee8347ef338c99dde383d274556d40f9a359d5",
    "hplc": "9c94222798229c1391f75445f44d9c0ed285e83c1b1e0608ab76b28bf05decef",
    "photo_pce10": "b41c72b8e38e73a5ddd175db19e62f1bbd51da75e040fe6bd08afbdf87f0c4cf",
    "oer_plate_3496": "3c70049ccfdd11bc05d1777421fc4c724d2b2d4a86c12b8759079609912cfade",
    "perovskites": "ba55731336cf68a2fcc2a8c6b542ee06d4c238c91ced27d243ce9de95f8d6518",
    "buchwald_a": "b9a22a2b718874203088dcb9f3b077bbffdf772a3592a4cb48e97f3f5e429f37",
    "buchwald_b": "10e73b71a5857d30f4f41697cfa0bd5fb07c7b0abdd7e0e22427a7073b2bc592",
    "suzuki_edbo": "0aefcd2d26b35b6388e69e8d5f00438a209f09157280c264fc9d98597fad8b48",
    "lnp3": "69e8847e30f8b8b8720884676cd20d354152b7093309d278ee9910f9924b48ba",
    "vapdiff_crystal": "27fa19a45ace1538556c3869be71615486225fc80399a2c2dbafa0582a119a3a",
}
SOURCES |= {
    f"olympus_{name}.csv": (digest, f"{_HOST}{_OLYMPUS}/dataset_{name}/data.csv")
    for name, digest in _OLYMPUS_DIGESTS.items()
}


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
