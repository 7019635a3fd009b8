"""What a run gives back."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd
import xarray as xr

from bayes_logbekk.api.fit import Fit
from bayes_logbekk.api.logbekk import load
from bayes_logbekk.core.findings import Finding
from bayes_logbekk.core.record import stored


@dataclass(frozen=True, eq=False, repr=False)
class RunResult:
    """The figures of one `run`, and what is new since the one before.

    Attributes
    ----------
    folder : Path
        Where its files are.
    model, reason : str
        The name of the model, and why it was chosen.
    risk : xarray.Dataset
        The figures, as `Fit.risk` gives them.
    new_days : list of str
        The days that are later than the origin of the run before.
    findings : list of Finding
        Everything that was found in the prices, the book, the fit and the figures.
    news : list of Finding
        Those that the run before did not have.
    revisions : DataFrame
        The kept prices that this delivery revised or adjusted.
    history : DataFrame
        Every run's figures, with the book's later result.
    changed : bool
        Whether any file was written.

    Examples
    --------
    >>> result = lb.run("closes.csv", "book.csv", "desk")  # doctest: +SKIP
    >>> for finding in result.doubts:  # doctest: +SKIP
    ...     print(finding.text)
    """

    folder: Path
    model: str
    reason: str
    risk: xr.Dataset
    new_days: list[str]
    findings: list[Finding]
    news: list[Finding]
    revisions: pd.DataFrame
    history: pd.DataFrame
    changed: bool

    @property
    def origin(self) -> str:
        """The last day of the prices."""
        return self.risk.attrs["origin"]

    @property
    def doubts(self) -> list[Finding]:
        """The warnings that bear on the figures, new or not."""
        return [finding for finding in stored(self.risk.attrs) if finding.level == "warning"]

    @cached_property
    def fit(self) -> Fit:
        """The fit that the folder holds."""
        return load(self.folder / "fit.nc")

    def __repr__(self) -> str:
        return f"<RunResult of {self.model} after {self.origin}, in {self.folder}>"
