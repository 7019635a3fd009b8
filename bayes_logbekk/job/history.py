"""Every figure that a folder has reported, and what the book then made or lost."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_logbekk.core.wording import period_label

#: The columns that follow those of the figures.
RESULTS = ["result_date", "result", "breach", "unpriced"]


def with_run(reported: pd.DataFrame, figures: pd.DataFrame) -> pd.DataFrame:
    """The figures reported so far, with this run's in place of any from the same origin."""
    others = reported[reported["origin"] != figures["origin"].iloc[0]]
    every = pd.concat([others, figures], ignore_index=True)
    return every.sort_values("origin", kind="stable", ignore_index=True)


def assets_held(reported: pd.DataFrame) -> set[str]:
    """The assets in which there has been a position."""
    return set(_positions(reported)["asset"])


def _positions(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[(rows["measure"] == "weights") & (rows["value"] != 0)]


def with_results(
    reported: pd.DataFrame, returns: pd.DataFrame, renamed: Mapping[str, str]
) -> pd.DataFrame:
    """The figures, and beside each of a whole book what that made on the day after its origin.

    ``returns`` are the log returns (day, asset) as they stand now, so a revision reaches the
    results and never the figures. A position with no return that day counts as unchanged.
    """
    rows = reported.reindex(columns=["measure", "origin", "book", "group", "asset", "value"])
    rows["book"] = rows["book"].astype("str").fillna("")
    results = _results(_positions(rows), returns, renamed)
    beside = rows.join(results, on=["origin", "book"])
    beside = beside.where(rows["asset"].isna() & rows["group"].isna())
    is_limit = (rows["measure"] == "value_at_risk") & rows["value"].notna()
    breach = (-beside["result"] > rows["value"]).astype("Int64")
    beside["breach"] = breach.where(is_limit & beside["result"].notna())
    return pd.concat([reported, beside[RESULTS]], axis=1)


def _results(
    positions: pd.DataFrame, returns: pd.DataFrame, renamed: Mapping[str, str]
) -> pd.DataFrame:
    """The result of each origin and book in which some position has a later price."""
    returns = returns.dropna(how="all")
    day = returns.index.searchsorted(pd.to_datetime(positions["origin"]), "right")
    positions, day = positions[day < len(returns)], day[day < len(returns)]
    names = [name if name in returns else renamed.get(name) for name in positions["asset"]]
    asset = returns.columns.get_indexer(pd.Index(names, dtype=object))
    moves = np.where(asset >= 0, np.expm1(returns.to_numpy()[day, asset]), np.nan)
    positions = positions.assign(
        result=positions["value"] * moves,
        result_date=pd.array([period_label(each) for each in returns.index[day]], dtype="str"),
    )
    books = positions.groupby(["origin", "book"])
    unpriced = positions[np.isnan(moves)].groupby(["origin", "book"])["asset"].agg(", ".join)
    results = {
        "result_date": books["result_date"].first(),
        "result": books["result"].sum(min_count=1),
    }
    return pd.DataFrame(results).assign(unpriced=unpriced)
