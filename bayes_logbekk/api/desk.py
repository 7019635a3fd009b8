"""What a desk asks beyond one portfolio's risk: several books, groups, and a benchmark."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.spd import Array
from bayes_logbekk.core.wording import listing, times
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.forecast.returns_covariance import returns_ahead
from bayes_logbekk.io.books.book import Book
from bayes_logbekk.io.books.groups import read_groups
from bayes_logbekk.io.books.reader import read_book
from bayes_logbekk.series.names import find

#: The label of the sum of several books, and of the assets that are in no group.
TOTAL, UNGROUPED = "total", "other"
# A book whose net value is under this share of its gross value has no size to compare with.
_LEAST_NET = 0.05


def covariance_of_returns(fitted: FittedModel, horizon: int, correction: str | None) -> Array:
    """The covariance of the returns summed over the horizon, (n, n)."""
    return returns_ahead(fitted, horizon, correction).sum(axis=0)


def portfolios(book: Book) -> Array:
    """The weights of each book and then of their total, or of the only one, (k, n)."""
    weights = book.by_book()
    if book.books is None:
        return weights
    return np.vstack([weights, weights.sum(axis=0)])


def by_book(results: Sequence[xr.Dataset], book: Book) -> xr.Dataset:
    """The results for the `portfolios` as one, with the dimension ``book`` if there are books."""
    if book.books is None:
        return results[0]
    labels = np.array([*book.books, TOTAL], dtype=object)
    return xr.concat(results, "book", data_vars="all").assign_coords(book=labels)


def total_of(result: xr.Dataset) -> xr.Dataset:
    """The figures of all books together."""
    if "book" in result.dims:
        return result.isel(book=-1, drop=True)
    return result


def notes_on_books(book: Book) -> list[str]:
    """A warning if the total adds up fractions of portfolios that may differ in size."""
    if book.books is None or len(book.books) < 2 or book.is_money:
        return []
    if not np.allclose(book.by_book().sum(axis=1), 1, atol=0.1):
        return []
    return [
        f"The weights of {listing(book.books)} each add up to about 1, so their total takes the "
        "books to be of one size. Give the positions in money to weigh them."
    ]


def with_groups(result: xr.Dataset, names: Sequence[str], groups: Any, book: Book) -> xr.Dataset:
    """The result, with these of its variables also summed by group, as ``NAME_by_group``.

    ``groups`` is the user's argument. Without it the book's own serve, if it has any.
    """
    of_asset = book.groups
    if groups is not None:
        of_asset = read_groups(groups, book.assets)
    if not of_asset:
        return result
    labels = np.array([of_asset.get(asset, UNGROUPED) for asset in book.assets], dtype=object)
    held = book.by_book().any(axis=0)
    listed = [label for label, kept in zip(labels, held, strict=True) if kept]
    order = np.array(list(dict.fromkeys([*of_asset.values(), *listed])), dtype=object)
    members = xr.DataArray(labels[:, None] == order, {"group": order}, ("asset", "group"))
    sums = {
        f"{name}_by_group": (result[name] * members).sum("asset", skipna=False)
        for name in names
        if name in result
    }
    return result.assign(sums)


def read_benchmark(benchmark: Any, assets: list[str]) -> Book:
    """A benchmark from an asset's name, or from anything that holds a book."""
    if isinstance(benchmark, str) and find([benchmark], assets) != [None]:
        benchmark = {benchmark: 1.0}
    elif isinstance(benchmark, str) and "." not in benchmark and "/" not in benchmark:
        raise SpecError(
            f"Unknown asset {benchmark!r} in benchmark. Valid choices: {listing(assets, 20)}."
        )
    index = read_book(benchmark, assets, benchmark=True)
    if index.books is not None and len(index.books) > 1:
        raise SpecError(f"A benchmark is one book, and this has {listing(index.books)}.")
    if not index.vector().any():
        raise SpecError("Every weight of the benchmark is 0.")
    return index


def sized_benchmarks(index: Book, book: Book) -> tuple[Array, list[str]]:
    """The benchmark in the units of each of the `portfolios`, (k, n), and any warning.

    Against money or several books, a benchmark in fractions takes each portfolio's net value.
    """
    weights, benchmark = portfolios(book), index.vector()
    net, gross = weights.sum(axis=1), np.abs(weights).sum(axis=1)
    if index.is_money and book.is_money:
        ratio = np.abs(benchmark).sum() / gross.max()
        notes = []
        if not 0.2 < ratio < 5:
            notes.append(
                f"The benchmark and the book are both in money, and one is "
                f"{times(max(ratio, 1 / ratio))} the other. To compare like with like, give the "
                "benchmark in fractions."
            )
        return np.tile(benchmark, (len(weights), 1)), notes
    if index.is_money:
        if benchmark.sum() <= _LEAST_NET * np.abs(benchmark).sum():
            raise SpecError("The benchmark has no net value. Give it in fractions, as the book is.")
        benchmark = benchmark / benchmark.sum()
    if not book.is_money and book.books is None:
        return benchmark[None], []
    unsized = net <= _LEAST_NET * gross
    if unsized.all():
        raise SpecError(
            "The book has next to no net value, so a benchmark in fractions has no size. Give "
            "both in money."
        )
    notes = []
    if unsized.any():
        names = np.array([*(book.books or []), TOTAL])[unsized]
        notes.append(
            f"Tracking error and beta are left blank for {listing(names)}, with no net value to "
            "size the benchmark by. Give the benchmark in money."
        )
    return np.where(unsized, np.nan, net)[:, None] * benchmark, notes
