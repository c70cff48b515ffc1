"""The papers' data, which we may not redistribute.

Each loader looks in the folder TAILRISK_DATA and its `raw` subfolder, then in the cache, and then
downloads. The cache is the folder TAILRISK_CACHE, or else the user's cache folder.
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from tailrisk.datasets.bundled import log_returns
from tailrisk.datasets.formats import read_french, read_ftse, read_injury_claims

TIMEOUT = 30  # seconds without a byte


class Source(NamedTuple):
    """`aliases` are other names for the data in TAILRISK_DATA, the preferred one first."""

    url: str
    sha256: str | None
    read: Callable[[Path], Any]
    aliases: tuple[str, ...] = ()


_FRENCH = "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp"
SOURCES = {
    # French revises his files every month, so they have no checksum.
    "industries": Source(
        f"{_FRENCH}/10_Industry_Portfolios_CSV.zip",
        None,
        read_french,
        (
            "french_10_industry_vw_monthly.csv",
            "10_Industry_Portfolios.csv",
            "10_Industry_Portfolios.txt",
        ),
    ),
    "factors": Source(
        f"{_FRENCH}/F-F_Research_Data_Factors_CSV.zip",
        None,
        read_french,
        ("french_3_factors_monthly.csv", "F-F_Research_Data_Factors.csv"),
    ),
    "ftse": Source(
        "https://github.com/cran/qrmdata/raw/fdf2539473e37d9624e7dbca93f006b762d87eef/data/FTSE.rda",
        "6a45dede3fbf22f5e4a61006531d96e7c9ef362bdf5e61bd8ef7915aa7b6308e",
        read_ftse,
        ("ftse100_daily.csv",),
    ),
    "injury_claims": Source(
        "https://github.com/dutangc/CASdatasets/raw/dbac69aca3dc8dc872a744e20b94c60c06cbd440/data/ausautoBI8999.rda",
        "6df43173003188e9c8ab6e53c8b4baa6691c351daa2f82e82f89b9f0e4747cf4",
        read_injury_claims,
    ),
}


def fetch_industries() -> pd.DataFrame:
    """Monthly value-weighted percent returns of ten US industries from July 1926, by month end.

    Source: Eugene Fama and Kenneth French, French's data library.

    >>> fetch_industries().shape[1]
    10
    """
    return _fetch("industries")


def fetch_factors() -> pd.DataFrame:
    """The monthly factors of Fama and French and the risk-free rate, in percent, by month end.

    Source: French's data library.

    >>> list(fetch_factors())
    ['MktRF', 'SMB', 'HML', 'RF']
    """
    return _fetch("factors").rename(columns={"Mkt-RF": "MktRF"})


def fetch_ftse() -> pd.Series:
    """Daily percent log returns of the FTSE 100, 1984 to 2015, without the rows for holidays.

    Source: FTSE Russell, through the R package qrmdata of Hofert, Hornik and McNeil.

    >>> len(fetch_ftse()["2008"])
    254
    """
    return log_returns(_fetch("ftse"))


def fetch_injury_claims() -> pd.DataFrame:
    """Settled Australian bodily injury claims, 1989 to 1999: the `claim` in dollars, and covariates.

    These are the first and the worst recorded injury, the number of injuries, whether the claimant
    had `legal` representation, and the `quarter` of the accident.
    Columns that are known only at settlement are left out. So are the year of the accident and
    the reporting delay: only claims settled from mid-1993 on appear, so their trends are artefacts.
    Source: de Jong and Heller (2008), through the R package CASdatasets.

    >>> fetch_injury_claims().shape
    (22036, 6)
    """
    return _fetch("injury_claims")


def _fetch(key: str) -> Any:
    import pooch

    source = SOURCES[key]
    name, folder = source.url.rsplit("/", 1)[1], os.environ.get("TAILRISK_DATA")
    if folder:
        places = [*Path(folder).glob("raw/*"), *Path(folder).glob("*")]
        present = {path.name.lower(): path for path in places}
        for alias in (*source.aliases, name):
            if alias.lower() in present:
                return _read(source, present[alias.lower()])

    def download(url: str, target: str, _: Any) -> None:
        pooch.HTTPDownloader(timeout=TIMEOUT)(url, target, None)
        if source.sha256 is None:  # an error page must not enter the cache
            source.read(Path(target))

    cache = Path(os.environ.get("TAILRISK_CACHE") or pooch.os_cache("tailrisk"))
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")
    try:
        path = pooch.retrieve(source.url, source.sha256, name, cache, downloader=download)
    except Exception as error:
        raise OSError(
            f"Could not download {name} ({type(error).__name__}: {error}). Get it from "
            f"{source.url} "
            f"and put it in {folder or cache}, or in a folder that TAILRISK_DATA names."
        ) from None
    finally:
        logger.setLevel(level)
    return _read(source, Path(path))


def _read(source: Source, path: Path) -> Any:
    try:
        return source.read(path)
    except Exception as error:
        raise ValueError(
            f"{path} is not the file from {source.url} ({error}). Replace or remove it."
        ) from error
