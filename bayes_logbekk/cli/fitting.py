"""Running the estimators for ``demo`` and ``fit``, and printing them side by side."""

import argparse
import sys
import textwrap
from typing import TYPE_CHECKING, Any

from bayes_logbekk.cli.output import print_json
from bayes_logbekk.core.errors import LogBEKKWarning
from bayes_logbekk.core.notices import collected, warn

if TYPE_CHECKING:
    import pandas as pd

    from bayes_logbekk.api.fit import Fit
    from bayes_logbekk.api.logbekk import LogBEKK
    from bayes_logbekk.series.data import Data

_MOST_ROWS = 24


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="the seed (default: 1)")


def fit_each(
    model: "LogBEKK",
    data: "Data",
    methods: tuple[str, ...],
    seed: int,
    **sampling: Any,
) -> dict[str, "Fit"]:
    """One fit for each method. A warning is shown once, after the methods that raised it."""
    from bayes_logbekk.api.fit import Fit
    from bayes_logbekk.api.fitting import Estimator, fit_model
    from bayes_logbekk.core.arguments import seed_of

    fits = {}
    raised: dict[tuple[str, type[LogBEKKWarning]], list[str]] = {}
    for method in methods:
        if sys.stderr.isatty():
            print(f"Fitting by {method.upper()} ...", file=sys.stderr)
        estimator = Estimator(method, seed_of(seed), settings=sampling, progress=None)
        with collected() as caught:
            fits[method] = Fit(fit_model(model, data, estimator))
        for key in dict.fromkeys((str(item), type(item)) for item in caught):
            raised.setdefault(key, []).append(method.upper())
    for (message, category), names in raised.items():
        warn(f"{', '.join(names)}: {message}", category)
    return fits


def _side_by_side(summaries: dict[str, "pd.DataFrame"]) -> "pd.DataFrame":
    import pandas as pd

    table = pd.DataFrame({method.upper(): s["estimate"] for method, s in summaries.items()})
    first, last = (list(summaries.values())[k] for k in (0, -1))
    if "sd" in last:
        table["posterior sd"] = last["sd"]
    table[["Hessian se", "sandwich se"]] = first[["se_hessian", "se_sandwich"]]
    return table.assign(note=first["note"]) if first["note"].any() else table


def _shortened(table: "pd.DataFrame", assets: list[str]) -> "pd.DataFrame":
    """Long runs of elements give way to the diagonal and a median, or to two medians."""
    import pandas as pd

    diagonal = [f"{asset},{asset}" for asset in assets]
    pieces = {}
    for name, rows in table.groupby(level=0, sort=False):
        rows = rows.droplevel(0)
        numbers, on = rows.drop(columns="note", errors="ignore"), rows.index.isin(diagonal)
        if len(rows) > _MOST_ROWS // 2 and on.any():
            medians = {f"median of {(~on).sum():,} others": numbers[~on].median()}
            if on.sum() > _MOST_ROWS // 2:
                medians = {f"median of {on.sum()} diagonal": numbers[on].median()} | medians
                on[:] = False
            rows = pd.concat([rows[on], pd.DataFrame(medians).T])
        pieces[name] = rows.fillna({"note": ""})
    return pd.concat(pieces)


def _text(table: "pd.DataFrame", **formats: Any) -> str:
    plain = table.rename_axis([None] * table.index.nlevels)
    text = plain.to_string(float_format="{:.4f}".format, na_rep="-", formatters=formats)
    return "\n".join(line.rstrip() for line in text.splitlines())


def _describe(model: "LogBEKK", data: "Data") -> str:
    from bayes_logbekk.core.wording import listing, period_label
    from bayes_logbekk.series.labels import has_dates

    span = ""
    if has_dates(data.series):
        span = f", {period_label(data.time[0])} to {period_label(data.time[-1])}"
    return (
        f"Data   {len(data):,} periods{span}; {len(data.assets)} assets: "
        f"{listing(data.assets, 6)}\n"
        f"Model  {model.name or 'paper'}: {model.dynamics} dynamics, {model.noise} noise, "
        f"{model.scale} scale, {model.tails} tails"
    )


def show(fits: dict[str, "Fit"], as_json: bool, every_row: bool = False) -> None:
    """Print the estimates of all fits, and the diagnostics and corrections of the last."""
    from bayes_logbekk.api.fit import fitted_model
    from bayes_logbekk.evaluate.scoring.corrections import compare_corrections

    fit = list(fits.values())[-1]
    summaries = {method: each.summary() for method, each in fits.items()}
    data, diagnosis = fitted_model(fit).data, fit.diagnose()
    corrections = compare_corrections(fit) if data.has_matrices else None
    if as_json:
        print_json(
            {
                "model": fit.model.name,
                "assets": data.assets,
                "periods": fit.n_fitted,
                "random_seed": fit.random_seed,
                "loglik": {method: each.loglik for method, each in fits.items()},
                "estimates": summaries,
                "diagnostics": diagnosis.to_frame(),
                "corrections": corrections,
            }
        )
        return

    table = _side_by_side(summaries)
    short = table if every_row else _shortened(table, data.assets)
    title = f"Estimates, with the standard errors of the {next(iter(fits)).upper()} fit"
    print(_describe(fit.model, data), "", title, _text(short), sep="\n")
    if len(short) < len(table):
        print("--all prints every element.")
    logliks = ", ".join(f"{method.upper()} {each.loglik:,.2f}" for method, each in fits.items())
    print(f"Log likelihood: {logliks}")
    if {"ml", "map"} <= set(fits):
        print(f"MAP differs from ML by at most {(table['ML'] - table['MAP']).abs().max():.1g}.")
    print(f"\nDiagnostics of the {fit.method.upper()} fit", diagnosis, sep="\n")
    if corrections is not None:
        _show_corrections(corrections)


def _show_corrections(corrections: "pd.DataFrame") -> None:
    formats = {"bias": "{:+.1%}", "frobenius": "{:.4g}", "parameter_variance": "{:.2g}"}
    print("\nBias corrections, one step ahead on the fitted periods")
    print(_text(corrections, **{name: form.format for name, form in formats.items()}))
    legend = (
        "bias: forecast variances against realized ones. qlike, frobenius: losses, lower is "
        "better. parameter_variance: what the delta method takes from the posterior, the Hessian "
        "or the sandwich. floored: how often that exceeded the total variance."
    )
    print(textwrap.fill(legend, 100))
