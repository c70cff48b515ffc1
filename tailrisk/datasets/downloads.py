"""The papers' data, which we may not redistribute.

Each loader looks in the folder TAILRISK_DATA and its `raw` subfolder, then in the cache, and then
downloads. The cache is the folder TAILRISK_CACHE, or else the user's cache folder.
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from tailrisk.datasets.formats import read_french, read_ftse, read_injury_claims
from tailrisk.reading import log_returns

TIMEOUT = 30  # seconds without a byte


class Source(NamedTuple):
    """Where a data set comes from, and how to read it."""

    url: str
    sha256: str | None
    read: Callable[[Path], Any]
    aliases: tuple[str, ...] = ()  # other names for it in TAILRISK_DATA, the preferred one first

    @property
    def file_name(self) -> str:
        """The last part of the address."""
        return self.url.split("/")[-1]


_FRENCH = "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp"
_QRMDATA = "https://github.com/cran/qrmdata/raw/fdf2539473e37d9624e7dbca93f006b762d87eef"
_CASDATASETS = "https://github.com/dutangc/CASdatasets/raw/dbac69aca3dc8dc872a744e20b94c60c06cbd440"
SOURCES = {
    # French revises his files every month, so they have no checksum.
    "industries": Source(
        url=f"{_FRENCH}/10_Industry_Portfolios_CSV.zip",
        sha256=None,
        read=read_french,
        aliases=(
            "french_10_industry_vw_monthly.csv",
            "10_Industry_Portfolios.csv",
            "10_Industry_Portfolios.txt",
        ),
    ),
    "factors": Source(
        url=f"{_FRENCH}/F-F_Research_Data_Factors_CSV.zip",
        sha256=None,
        read=read_french,
        aliases=("french_3_factors_monthly.csv", "F-F_Research_Data_Factors.csv"),
    ),
    "ftse": Source(
        url=f"{_QRMDATA}/data/FTSE.rda",
        sha256="6a45dede3fbf22f5e4a61006531d96e7c9ef362bdf5e61bd8ef7915aa7b6308e",
        read=read_ftse,
        aliases=("ftse100_daily.csv",),
    ),
    "injury_claims": Source(
        url=f"{_CASDATASETS}/data/ausautoBI8999.rda",
        sha256="6df43173003188e9c8ab6e53c8b4baa6691c351daa2f82e82f89b9f0e4747cf4",
        read=read_injury_claims,
    ),
}


def fetch_industries() -> pd.DataFrame:
    """Monthly returns of ten US industries from July 1926, downloaded on first use.

    Returns
    -------
    pandas.DataFrame
        Value-weighted percent returns by month end, one column for each industry.

    References
    ----------
    Eugene Fama and Kenneth French, French's data library.

    Examples
    --------
    >>> fetch_industries().shape[1]
    10
    """
    return _fetch("industries")


def fetch_factors() -> pd.DataFrame:
    """The monthly factors of Fama and French, downloaded on first use.

    Returns
    -------
    pandas.DataFrame
        The factors `MktRF`, `SMB` and `HML` and the risk-free rate `RF`, in percent, by month end.

    References
    ----------
    Eugene Fama and Kenneth French, French's data library.

    Examples
    --------
    >>> list(fetch_factors())
    ['MktRF', 'SMB', 'HML', 'RF']
    """
    return _fetch("factors").rename(columns={"Mkt-RF": "MktRF"})


def fetch_ftse() -> pd.Series:
    """Daily returns of the FTSE 100, 1984 to 2015, downloaded on first use.

    Returns
    -------
    pandas.Series
        100 times the change in the log close, by date, without the rows for holidays.

    References
    ----------
    FTSE Russell, through the R package qrmdata of Hofert, Hornik and McNeil.

    Examples
    --------
    >>> len(fetch_ftse()["2008"])
    254
    """
    closes = _fetch("ftse")
    return log_returns(closes)


def fetch_injury_claims() -> pd.DataFrame:
    """Settled Australian bodily injury claims, 1989 to 1999, downloaded on first use.

    Columns that are known only at settlement are left out. So are the year of the accident and
    the reporting delay: only claims settled from mid-1993 on appear, so their trends are artefacts.

    Returns
    -------
    pandas.DataFrame
        The `claim` in dollars, the `first_injury` and the `worst_injury` recorded, the number of
        `injuries`, whether the claimant had `legal` representation, and the `quarter` of the
        accident.

    References
    ----------
    De Jong and Heller (2008), through the R package CASdatasets.

    Examples
    --------
    >>> fetch_injury_claims().shape
    (22036, 6)
    """
    return _fetch("injury_claims")


def _fetch(key: str) -> Any:
    source = SOURCES[key]
    data_folder = os.environ.get("TAILRISK_DATA")
    path = None
    if data_folder:
        path = _find_in_folder(source, Path(data_folder))
    if path is None:
        path = _cached_or_downloaded(source, data_folder)
    try:
        return source.read(path)
    except Exception as error:
        raise ValueError(
            f"{path} is not the file from {source.url} ({error}). Replace or remove it."
        ) from error


def _find_in_folder(source: Source, folder: Path) -> Path | None:
    """Capitals do not matter, and the folder itself wins over its `raw` subfolder."""
    paths = [*folder.glob("raw/*"), *folder.glob("*")]
    by_name = {path.name.lower(): path for path in paths}
    for name in (*source.aliases, source.file_name):
        if name.lower() in by_name:
            return by_name[name.lower()]
    return None


def _cached_or_downloaded(source: Source, data_folder: str | None) -> Path:
    import pooch

    def download(url: str, target: str, _: Any) -> None:
        downloader = pooch.HTTPDownloader(timeout=TIMEOUT)
        downloader(url, target, None)
        if source.sha256 is None:  # an error page must not enter the cache
            source.read(Path(target))

    cache = Path(os.environ.get("TAILRISK_CACHE") or pooch.os_cache("tailrisk"))
    logger = pooch.get_logger()
    previous_level = logger.level
    logger.setLevel("WARNING")  # pooch reports each download
    try:
        path = pooch.retrieve(
            source.url, source.sha256, fname=source.file_name, path=cache, downloader=download
        )
    except Exception as error:
        raise OSError(
            f"Could not download {source.file_name} ({type(error).__name__}: {error}). "
            f"Get it from {source.url} and put it in {data_folder or cache}, "
            "or in a folder that TAILRISK_DATA names."
        ) from None
    finally:
        logger.setLevel(previous_level)
    return Path(path)
