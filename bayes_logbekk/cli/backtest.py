"""Score models and baselines on the later part of a series."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_logbekk.cli.daily import add_price_options, check_price_options, daily_returns
from bayes_logbekk.cli.inputs import add_input_options, input_files, inputs_of, named_file
from bayes_logbekk.cli.portfolio import add_weights_option, weights_file, weights_of
from bayes_logbekk.cli.reading import (
    add_reading_options,
    add_returns_option,
    name_list,
    read_file,
    returns_of,
)

if TYPE_CHECKING:
    from bayes_logbekk.evaluate.backtest.result import Backtest
    from bayes_logbekk.evaluate.forecasters.base import Forecaster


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


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="a series of covariance matrices; for the models daily and dcc, daily prices, or "
        "nothing if --returns is given",
    )
    parser.add_argument(
        "--models",
        nargs="+",
        type=_names,
        metavar="MODEL",
        help="named models such as robust, which is recommended; TOML specs; the baselines "
        "random-walk, ewma, caw, log-har-drd, log-har, cholesky-har and realized-dcc; and with "
        "--returns, daily, dcc and gjr-garch (default: paper forecast caw log-har-drd, or on "
        "returns alone daily dcc ewma)",
    )
    parser.add_argument(
        "--forecasts",
        nargs="+",
        action="extend",
        type=named_file,
        default=[],
        metavar="LABEL=FILE",
        help="also score matrices made elsewhere: forecasts one step ahead, each dated by the "
        "period that it is for",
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
        "--without", nargs="+", metavar="PERIOD", help="leave these held-out periods unscored"
    )
    parser.add_argument(
        "--plot-params",
        metavar="FILE",
        help="draw the first model's coefficients at each refit: .png, .pdf or .svg",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="seeds NUTS and the intervals (default: 0)"
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="save each window and the tables as CSV here; the same command resumes from it",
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
    add_input_options(parser)
    add_price_options(parser)
    add_reading_options(parser)


def _check_plots(args: argparse.Namespace) -> None:
    """Refuse a plot that cannot be written, before the long work."""
    from bayes_logbekk.core.errors import choose
    from bayes_logbekk.core.files import check_writable

    inputs = [args.file, args.returns, weights_file(args), *input_files(args)]
    for flag, path in {"--plot": args.plot, "--plot-params": args.plot_params}.items():
        if path:
            suffix = check_writable(path, inputs).suffix.lower()
            choose(f"ending of {flag}", suffix, (".png", ".pdf", ".svg"))


def _save_plots(result: "Backtest", args: argparse.Namespace) -> None:
    import bayes_logbekk as lb
    from bayes_logbekk.core.files import atomic

    for path, name in ((args.plot, "plot_breaches"), (args.plot_params, "plot_params")):
        if path:
            figure = getattr(lb, name)(result)[0].figure
            with atomic(path) as scratch:
                figure.savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=150)


def _joined(groups: list[list[Any]]) -> list[Any]:
    return [item for group in groups for item in group]


def _series(args: argparse.Namespace, forecasters: "list[Forecaster]") -> tuple[Any, Any]:
    """The matrices and the returns. FILE holds prices if a model needs returns that none gives."""
    from bayes_logbekk.core.errors import SpecError

    if args.file is None and args.returns is None:
        raise SpecError("Give FILE, or --returns, or both.")
    wants_returns = args.returns is None and any(each.needs_returns for each in forecasters)
    of_prices = wants_returns and not any(each.needs_matrices for each in forecasters)
    check_price_options(args, of_prices)
    if args.file is None or of_prices:
        return None, daily_returns(args.file, args, "FILE", args.synchronize)
    keep = any(each.screens for each in forecasters)
    return read_file(args.file, args, keep), returns_of(args)


def _backtest(args: argparse.Namespace) -> "Backtest":
    from bayes_logbekk.core.errors import SpecError
    from bayes_logbekk.evaluate.backtest.lineup import default_models, lineup
    from bayes_logbekk.evaluate.backtest.run import backtest
    from bayes_logbekk.io.reader import read

    names = _joined(args.models) if args.models else default_models(args.file is not None)
    forecasters = lineup(names)
    cov, returns = _series(args, forecasters)
    if returns is None and args.levels:
        raise SpecError("--levels are those of value at risk, which needs --returns.")
    if returns is None and args.plot:
        raise SpecError("--plot draws the breaches of value at risk, which needs --returns.")
    models: dict[str, Any] = {
        each.label: name for each, name in zip(forecasters, names, strict=True)
    }
    for label, path in args.forecasts:
        if label in models:
            raise SpecError(f"Two models are labelled {label!r}. Give --forecasts OTHER={path}.")
        models[label] = read(path, dayfirst=args.dayfirst, bad_periods="keep")
    lists: dict[str, Any] = {}
    for name in ("horizons", "corrections", "levels"):
        if getattr(args, name):
            lists[name] = _joined(getattr(args, name))
    return backtest(
        cov,
        models,
        train=args.train,
        refit_every=args.refit_every,
        window=args.window,
        method=args.method,
        returns=returns,
        weights=weights_of(args),
        ci_prob=args.ci_prob,
        random_seed=args.seed,
        out=args.out,
        n_jobs=args.jobs,
        scheduler=args.scheduler,
        dayfirst=args.dayfirst,
        **lists,
        **inputs_of(args),
    )


def run(args: argparse.Namespace) -> None:
    from bayes_logbekk.cli.backtest_tables import print_result

    _check_plots(args)
    result = _backtest(args)
    if args.without:
        result = result.without(args.without)
    print_result(result, args.loss, args.json)
    _save_plots(result, args)
