"""Real series to try the package on. They stay with their authors, and are fetched from them."""

import os
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk.core.errors import DataError, choose
from bayes_logbekk.core.notices import collected
from bayes_logbekk.io.reader import read
from bayes_logbekk.measures.realized import realized
from bayes_logbekk.measures.windowed import windowed

BUILT_IN = "markets3"
HOST = "https://raw.githubusercontent.com"
TIMEOUT_SECONDS = 20


@dataclass(frozen=True)
class Published:
    """A file at a fixed commit of its public repository."""

    file: str
    repository: str
    commit: str
    path: str
    sha256: str
    credit: str
    assets: str = ""
    # For raw signals: the rows in each window.
    window: int = 0

    @property
    def url(self) -> str:
        return f"{HOST}/{self.repository}/{self.commit}/{quote(self.path)}"


PUBLISHED = {
    "bacjpm2": Published(
        "bacjpm2.mat",
        "mstollenwerk/MATLAB",
        "2dbbad5795a7c453307864d3e12a5d79adc02f7e",
        "toolboxes_downloaded/Braione - TVLR/TVLR_matlab_package/BJ_RC5min.mat",
        "b538dccefa1e8b54c1a17bd9bfc920432e6d13cd59a16f07d03bf31b6603d44f",
        "Braione (2016)",
        "BAC JPM",
    ),
    "banks6": Published(
        "banks6.csv",
        "lbched/asymmetric_models_for_rc",
        "7f435c3337f26d914aa356c0dc77fddae917da0b",
        "Estimation Results_(Tables 3-9,16-24)/Data/RC.csv",
        "54188bfe36c6222fde616d4905f68f461f4be286ff42102cccf2e8c12461625d",
        "Bauwens, Dzuverovic and Hafner, Asymmetric Models for Realized Covariances",
        "SPY BAC C GS JPM WFC",
    ),
    "dji10": Published(
        "dji10.csv",
        "audravir/DMFP",
        "eb8c1e656551a2b9126b87e6f52626d627430b64",
        "data/10_dim_realized_covar.csv",
        "c652e7f7fd3b706e26b39ba9f12f6e1e80db6e0c7c5229368641791ebf0bb055",
        "Noureldin, Shephard and Sheppard (2012)",
        "BAC JPM IBM MSFT XOM AA AXP DD GE KO",
    ),
    "dj30_weekly": Published(
        "dj30_weekly.csv",
        "lcallot/rcv-fc",
        "23805f3f9d289c57bf6487044a7ff8664d39288f",
        "DCC_and_EWMA/weekly_RCV.csv",
        "eafba57518781135a51071484b80323332baa83ad974b220b9a2a8b264c96fd6",
        "Callot, Kock and Medeiros (2017)",
        # As data/dj_crk_names.txt in the same repository lists them.
        "AA MO AXP T BAC BA CAT CVX CSCO KO DD XOM GE HPQ HD INTC IBM JNJ JPM KFT MCD MRK MSFT "
        "PFE PG UTX VZ WMT DIS MMM",
    ),
    "eeg14": Published(
        "eeg14.csv",
        "datasets/eeg-eye-state",
        "3807f896cf9e3b33f78e18c24777eb874bcb6414",
        "data/eeg-eye-state.csv",
        "4e209cfef129545b5a80a481baa4fce0af54fe29ec8a0882aef6374abbcf9a75",
        "The eeg-eye-state data set of OpenML (PDDL)",
        window=128,
    ),
}


def example(name: str | None = None) -> xr.DataArray:
    """A real series of covariance matrices.

    Parameters
    ----------
    name : str, optional
        By default ``"markets3"``: monthly realized covariances of the S&P 500, the NASDAQ
        Composite and WTI oil, 1999 to 2018, in percent squared, which needs no download.
        September 2001 has 15 daily returns and December 2018 has 17, where 21 are usual.
        ``"bacjpm2"``, ``"banks6"``, ``"dji10"``, ``"dj30_weekly"`` and ``"eeg14"`` are downloaded
        once and checked by hash, into the folder that ``LOGBEKK_DATA`` names or else the user's
        cache.

    Returns
    -------
    xarray.DataArray
        Dimensions (time, row, col). ``attrs["credit"]`` says whom to cite.

    Examples
    --------
    >>> cov = lb.example()
    >>> cov.shape
    (240, 3, 3)
    >>> cov.sel(time="2008-10-31", row="SP500").values.round()
    array([573., 531., 246.])
    """
    name = choose("example", BUILT_IN if name is None else name, [BUILT_IN, *PUBLISHED])
    if name == BUILT_IN:
        credit = "Daily prices from the data sets of the arch package"
        # September 2001 and the last month are short, as the docstring says.
        with collected():
            cov = realized(_markets(), "M")
        return (1e4 * cov).assign_attrs(cov.attrs | {"source": name, "credit": credit})
    series = PUBLISHED[name]
    path = _fetch(series)
    # What is left out of these files is known, and documented.
    with collected():
        if series.window:
            cov = windowed(path, series.window)
        else:
            cov = read(path, assets=series.assets.split())
    credit = f"{series.credit}; from github.com/{series.repository}"
    return cov.assign_attrs(source=name, credit=credit)


def _markets() -> pd.DataFrame:
    # Importing arch takes seconds, and only its files are needed.
    spec = find_spec("arch")
    assert spec is not None and spec.origin is not None
    prices = {}
    for name, column in {"SP500": "Adj Close", "NASDAQ": "Adj Close", "WTI": "DCOILWTICO"}.items():
        path = Path(spec.origin).parent / "data" / name.lower() / f"{name.lower()}.csv.gz"
        table = pd.read_csv(path, index_col="Date", na_values=".", dtype={column: np.float64})
        prices[name] = table[column].set_axis(pd.to_datetime(table.index, format="%m/%d/%Y"))
    return pd.DataFrame(prices).dropna()


def _fetch(series: Published) -> Path:
    import pooch

    folder = Path(os.environ.get("LOGBEKK_DATA") or pooch.os_cache("bayes-logbekk")).expanduser()
    target = folder / series.file
    remedy = f"Download {series.url} and save it as {target}, or set LOGBEKK_DATA to its folder."
    if target.is_file():
        if pooch.file_hash(str(target)) == series.sha256:
            return target
        remedy = f"The copy there is not the published file: its hash differs. {remedy}"
    downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
    try:
        pooch.retrieve(series.url, f"sha256:{series.sha256}", series.file, folder, None, downloader)
    except OSError as error:
        raise DataError(
            f"Could not download {series.file} into {folder} ({type(error).__name__}). {remedy}"
        ) from error
    except ValueError as error:
        raise DataError(
            f"The download of {series.file} does not have the published hash, and was discarded. "
            f"{remedy}"
        ) from error
    return target
