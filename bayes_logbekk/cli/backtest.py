"""Score models and baselines on the later part of a series."""

import argparse
from typing import TYPE_CHECKING, Any

from bayes_logbekk.cli.output import print_json
from bayes_logbekk.cli.portfolio import add_weights_option, weights_of
from bayes_logbekk.cli.reading import add_reading_options, add_returns_option, name_list, read_file

if TYPE_CHECKING:
    import pandas as pd

    from bayes_logbekk.evaluate.backtest.result import Backtest

_RISK_HEADINGS = {
    "traffic_light": "light",
    "christoffersen_p": "christ_p",
    "quantile_loss": "quantile",
    "fz0_loss": "fz0",
}


def _share_or_count(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        message = f"give a share such as 0.6, or a number of periods such as 1500, not {text!r}"
        raise argparse.ArgumentTypeError(message) from None
    return int(number) if number.is_integer() else number


def _names(text: str) -> list[str]:
    # The shell splits "caw, ewma" after the comma.
    return [name for name in name_list(text) if name]


def _steps(text: str) -> list[int]:
    try:
        return [int(item) for item in _names(text)]
    except ValueError:
        message = f"give whole numbers of steps, such as 1 5 22, not {text!r}"
        raise argparse.ArgumentTypeError(message) from None


def _levels(text: str) -> list[float]:
    try:
        return [float(item) for item in _names(text)]
    except ValueError:
        message = f"give probabilities of a breach, such as 0.01 0.025, not {text!r}"
        raise argparse.ArgumentTypeError(message) from None


def _four_digits(value: float) -> str:
    return f"{value:#.4g}".removesuffix(".")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a series of covariance matrices")
    parser.add_argument(
        "--models",
        nargs="+",
        type=_names,
        metavar="MODEL",
        help="named models such as robust, which is recommended; TOML specs; the baselines "
        "random-walk, ewma, caw and log-har-drd; and with --returns, gjr-garch "
        "(default: paper forecast caw log-har-drd)",
    )
    parser.add_argument(
        "--train",
        type=_share_or_count,
        default=0.6,
        metavar="SHARE",
        help="the share or the number of periods in the first fit (default: 0.6)",
    )
    parser.add_argument(
        "--refit-every", type=int, metavar="N", help="periods between fits (default: fit once)"
    )
    parser.add_argument(
        "--window",
        choices=("expanding", "rolling"),
        default="expanding",
        help="whether a refit keeps all earlier periods (default: expanding)",
    )
    parser.add_argument(
        "--horizons", nargs="+", type=_steps, metavar="H", help="steps ahead (default: 1)"
    )
    parser.add_argument(
        "--method",
        choices=("ml", "map", "nuts"),
        default="map",
        help="the estimator of the log-BEKK models (default: map)",
    )
    parser.add_argument(
        "--corrections",
        nargs="+",
        type=_names,
        metavar="NAME",
        help="corrections of the log-BEKK models, which share one fit (default: each model's own)",
    )
    parser.add_argument(
        "--ci-prob",
        type=float,
        metavar="P",
        help="also report how often intervals of this probability cover the variances (slow)",
    )
    parser.add_argument(
        "--loss",
        choices=("qlike", "frobenius", "gmv"),
        default="qlike",
        help="the loss that the tests use (default: qlike)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="seeds NUTS and the intervals (default: 0)"
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="save each window, losses.csv and risk.csv here; the same command resumes from it",
    )
    parser.add_argument(
        "--jobs",
        type=int,
        metavar="N",
        help="local processes (default: all cores, once the work proves long enough)",
    )
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler"
    )
    group = parser.add_argument_group("value at risk, which is backtested if there are returns")
    add_returns_option(group)
    add_weights_option(group, "equal weights")
    group.add_argument(
        "--levels",
        nargs="+",
        type=_levels,
        metavar="P",
        help="the probabilities of a breach (default: 0.01 0.025 0.05)",
    )
    group.add_argument(
        "--plot", metavar="FILE", help="draw the breaches at the lowest level: .png, .pdf or .svg"
    )
    add_reading_options(parser)


def _text(table: "pd.DataFrame") -> str:
    formats = {name: "{:.3f}".format for name in table if name.endswith("_p") or name == "coverage"}
    return table.reset_index().to_string(
        index=False,
        formatters=formats | {"hit_rate": "{:.2%}".format},
        float_format=_four_digits,
        na_rep="-",
    )


def _print_losses(summary: "pd.DataFrame", loss: str, span: str) -> None:
    print(f"Mean losses on {span}", "", _text(summary), "", sep="\n")
    if "qlike" in summary.attrs:
        print(f"qlike: {summary.attrs['qlike']}.")
    print(
        f"dm_p: Diebold-Mariano test against the model with the least {loss}."
        "\nmcs_p: the 90% model confidence set is the models with 0.1 or more."
    )


def _print_risk(tables: dict[float, "pd.DataFrame"]) -> None:
    for level, table in tables.items():
        shown = table.drop(columns=["periods", "independence_p", "dm_p"])
        title = f"Value at risk at {100 * level:g}%, on {table['periods'].max():,} periods"
        print(title, "", _text(shown.rename(columns=_RISK_HEADINGS)), "", sep="\n")
    print(
        "kupiec_p: tests the rate of breaches. christ_p: also that they do not cluster."
        "\nlight: the Basel zone of the latest 250 periods."
        "\nquantile, fz0: losses of value at risk, and with expected shortfall."
    )


def _plot_format(args: argparse.Namespace) -> str:
    """Refuse a plot that cannot be made, before the long work."""
    from bayes_logbekk.core.errors import SpecError, choose
    from bayes_logbekk.core.files import check_writable

    if not args.returns:
        raise SpecError("--plot draws the breaches of value at risk, which needs --returns.")
    suffix = check_writable(args.plot, [args.file, args.returns]).suffix.lower()
    return choose("ending of --plot", suffix, (".png", ".pdf", ".svg"))[1:]


def _save_plot(result: "Backtest", path: str, kind: str) -> None:
    from bayes_logbekk.core.files import atomic
    from bayes_logbekk.plots.breaches import plot_breaches

    with atomic(path) as scratch:
        plot_breaches(result)[0].figure.savefig(scratch, format=kind, dpi=150)


def run(args: argparse.Namespace) -> None:
    from bayes_logbekk.core.errors import SpecError
    from bayes_logbekk.core.wording import counted, period_label
    from bayes_logbekk.evaluate.backtest.lineup import lineup
    from bayes_logbekk.evaluate.backtest.run import backtest
    from bayes_logbekk.io.returns import as_returns

    lists: dict[str, Any] = {
        name: [item for group in groups for item in group]
        for name in ("models", "horizons", "corrections", "levels")
        if (groups := getattr(args, name))
    }
    if args.levels and not args.returns:
        raise SpecError("--levels are those of value at risk, which needs --returns.")
    plot_format = args.plot and _plot_format(args)
    keep = "models" in lists and any(each.screens for each in lineup(lists["models"]))
    cov = read_file(args.file, args, keep)
    result = backtest(
        cov,
        train=args.train,
        refit_every=args.refit_every,
        window=args.window,
        method=args.method,
        returns=args.returns and as_returns(args.returns, cov, dayfirst=args.dayfirst),
        weights=weights_of(args),
        ci_prob=args.ci_prob,
        random_seed=args.seed,
        out=args.out,
        n_jobs=args.jobs,
        scheduler=args.scheduler,
        **lists,
    )
    time = result.losses["time"].values
    first, last = period_label(time[0]), period_label(time[-1])
    summary = result.summary(loss=args.loss) if result.losses.size else None
    levels = [] if result.risk is None else result.risk["level"].values.tolist()
    risk = {level: result.risk_summary(level) for level in levels}
    if plot_format:
        _save_plot(result, args.plot, plot_format)
    if args.json:
        failures = [
            row | {end: period_label(row[end]) for end in ("first", "last")}
            for row in result.failures.to_dict("records")
        ]
        printed = {
            "held_out": {"first": first, "last": last, "periods": time.size},
            "loss": args.loss,
            "summary": [] if summary is None else summary,
            "failures": failures,
        }
        if risk:
            import pandas as pd

            printed["risk"] = pd.concat(risk, names=["level"])
        print_json(printed | result.losses.attrs)
        return
    if summary is not None:
        span = f"{counted(time.size, 'period')} held out, {first} to {last}"
        _print_losses(summary, args.loss, span)
    if summary is not None and risk:
        print()
    if risk:
        _print_risk(risk)
