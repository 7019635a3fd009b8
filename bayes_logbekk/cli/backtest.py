"""Score models and baselines on the later part of a series."""

import argparse
from typing import Any

from bayes_logbekk.cli.output import print_json
from bayes_logbekk.cli.reading import add_reading_options, name_list, read_file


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


def _four_digits(value: float) -> str:
    return f"{value:#.4g}".removesuffix(".")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a series of covariance matrices")
    parser.add_argument(
        "--models",
        nargs="+",
        type=_names,
        metavar="MODEL",
        help="named models, TOML specs, and the baselines random-walk, ewma, caw and log-har-drd "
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
        help="corrections of the log-BEKK models, which share one fit (default: adaptive)",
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
        help="save each window and losses.csv here; the same command resumes from it",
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
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    from bayes_logbekk.evaluate.backtest import backtest
    from bayes_logbekk.series.labels import counted, period_label

    lists: dict[str, Any] = {
        name: [item for group in groups for item in group]
        for name in ("models", "horizons", "corrections")
        if (groups := getattr(args, name))
    }
    result = backtest(
        read_file(args.file, args),
        train=args.train,
        refit_every=args.refit_every,
        window=args.window,
        method=args.method,
        ci_prob=args.ci_prob,
        random_seed=args.seed,
        out=args.out,
        n_jobs=args.jobs,
        scheduler=args.scheduler,
        **lists,
    )
    summary, time = result.summary(loss=args.loss), result.losses["time"].values
    first, last = period_label(time[0]), period_label(time[-1])
    if args.json:
        failures = [
            row | {end: period_label(row[end]) for end in ("first", "last")}
            for row in result.failures.to_dict("records")
        ]
        held_out = {"first": first, "last": last, "periods": time.size}
        print_json(
            {"held_out": held_out, "loss": args.loss, "summary": summary, "failures": failures}
        )
        return
    print(f"Mean losses on {counted(time.size, 'period')} held out, {first} to {last}\n")
    formats = dict.fromkeys(("coverage", "dm_p", "mcs_p"), "{:.3f}".format)
    print(
        summary.reset_index().to_string(
            index=False, formatters=formats, float_format=_four_digits, na_rep="-"
        )
    )
    print(
        f"\ndm_p: Diebold-Mariano test against the model with the least {args.loss}."
        "\nmcs_p: the 90% model confidence set is the models with 0.1 or more."
    )
