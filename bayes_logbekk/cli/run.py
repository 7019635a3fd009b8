"""The daily job: from a delivery of prices and a book to the figures and their report."""

import argparse
import sys
from typing import TYPE_CHECKING, Any

from bayes_logbekk.cli.inputs import add_input_options, inputs_of
from bayes_logbekk.cli.output import figure, print_dataset
from bayes_logbekk.cli.portfolio import add_benchmark_option, add_groups_option, add_weights_option
from bayes_logbekk.cli.reading import add_columns_option, name_list
from bayes_logbekk.cli.realized import FOR_PRICES
from bayes_logbekk.cli.risk import level_list, show_risk
from bayes_logbekk.cli.strict import IN_DOUBT, add_strict

if TYPE_CHECKING:
    from bayes_logbekk.job.result import RunResult

_OF_REALIZED = ("interval", "session", "calendar", "tz", "data_tz", "stamps", "bad_ticks")
_OUR_HELP = {
    "interval": "sample intraday prices this often (default: 5min if they are finer)",
    "data_tz": "the zone of times that have none, or each asset's, as in GOLD=UTC,*=Europe/Athens",
    "bad_ticks": "name or remove the prices that jump and come back (default: warn for closes, "
    "and drop for intraday prices)",
}


def _split(text: str) -> tuple[str, str, float]:
    place, _, ratio = text.rpartition("=")
    asset, _, date = place.rpartition("@")
    try:
        if asset:
            return asset, date, float(ratio)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError("write it as AAPL@2020-08-31=4")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "prices",
        nargs="+",
        metavar="PRICES",
        help="daily closes or intraday prices, in a file, a folder or several files: the whole "
        "history, a recent window or the new day alone",
    )
    add_weights_option(parser, "equal weights")
    parser.add_argument("--out", required=True, metavar="DIR", help="the job's own folder")
    parser.add_argument("--config", metavar="TOML", help="a file with any of the other options")
    add_input_options(parser)
    add_groups_option(parser)
    add_benchmark_option(parser)
    parser.add_argument(
        "--levels",
        type=level_list,
        metavar="P,P",
        help="the probabilities of a greater loss (default: 0.01,0.025,0.05)",
    )
    parser.add_argument(
        "--annualize", type=float, metavar="N", help="the days in a year (default: 252 or 365)"
    )
    parser.add_argument(
        "--horizon",
        type=int,
        metavar="H",
        help="the days that the report's simulations look ahead (default: 10, or 1 with over 50 "
        "assets)",
    )
    parser.add_argument("--title", metavar="TEXT", help="the report's heading")
    add_strict(parser)

    kept = parser.add_argument_group("kept in the folder until they are given again")
    kept.add_argument(
        "--model",
        metavar="NAME|TOML",
        help="(default: daily for closes, and robust for intraday prices whose hours agree)",
    )
    kept.add_argument(
        "--synchronize",
        action=argparse.BooleanOptionalAction,
        help="correct closes that are taken at different hours (default: if some lead others)",
    )
    kept.add_argument("--assets", type=name_list, metavar="A,B,...", help="the assets to model")
    kept.add_argument(
        "--splits",
        action="append",
        type=_split,
        metavar="ASSET@DATE=RATIO",
        help="a split that the prices are not adjusted for, with its first date at the new price "
        "and the new shares for an old one; may be repeated",
    )
    for name in _OF_REALIZED:
        settings = dict(FOR_PRICES[name])
        settings["help"] = _OUR_HELP.get(name, settings["help"])
        kept.add_argument("--" + name.replace("_", "-"), **settings)
    add_columns_option(kept)
    kept.add_argument(
        "--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/02/2024 is 1 February"
    )
    kept.add_argument("--variable", metavar="NAME", help="the variable or sheet of the prices")
    kept.add_argument("--reset", action="store_true", help="forget these, and choose afresh")


def _given(args: argparse.Namespace) -> dict[str, Any]:
    from dataclasses import fields

    from bayes_logbekk.job.options import JobOptions

    given = {field.name: getattr(args, field.name) for field in fields(JobOptions)}
    if args.splits:
        given["splits"] = {}
        for asset, date, ratio in args.splits:
            given["splits"].setdefault(asset, {})[date] = ratio
    return given | inputs_of(args)


def _days(result: "RunResult") -> str:
    from bayes_logbekk.core.wording import counted

    days = result.new_days
    if not days:
        return f"No new day: the prices still end on {result.origin}."
    if len(days) == 1:
        return f"Added {days[0]}."
    return f"Added {counted(len(days), 'day')}, {days[0]} to {days[-1]}."


def _results(result: "RunResult") -> list[str]:
    """What the book made on each new day that has a figure reported for it."""
    from bayes_logbekk.report.reported import settled_limits

    limits, lines = settled_limits(result.history), []
    for day, rows in limits[limits["result_date"].isin(result.new_days)].groupby("result_date"):
        breached = rows[rows["breach"] == 1]
        row, verdict = rows.loc[rows["level"].idxmin()], "within"
        if len(breached):
            row, verdict = breached.loc[breached["level"].idxmin()], "a breach of"
        lines.append(
            f"The book's result on {day} was {figure(row['result'])}, {verdict} the value at risk "
            f"of {figure(row['value'])} at {100 * row['level']:g}%."
        )
    return lines


def _tell(result: "RunResult") -> None:
    """Print what is new, and the topics of the older warnings that still bear on the figures."""
    from bayes_logbekk.core.wording import listing

    for finding in result.news:
        print(f"{finding.level}: {finding.text}", file=sys.stderr)
    topics = list(dict.fromkeys(each.topic for each in result.doubts if each not in result.news))
    if topics:
        print(
            f"Earlier warnings still bear on the figures: {listing(topics, 10)}. They are in "
            f"{result.folder / 'findings.csv'}.",
            file=sys.stderr,
        )


def run(args: argparse.Namespace) -> int:
    from bayes_logbekk.core.record import as_rows
    from bayes_logbekk.job.options import JobOptions
    from bayes_logbekk.job.run import run_job

    settings = JobOptions.checked(_given(args), args.config)
    prices = args.prices if len(args.prices) > 1 else args.prices[0]
    result = run_job(prices, settings, args.out, args.reset)
    _tell(result)
    if args.json:
        about = {name: getattr(result, name) for name in ("model", "reason", "new_days", "changed")}
        revisions = result.revisions.to_dict("records")
        print_dataset(result.risk, **about, news=as_rows(result.news), revisions=revisions)
    else:
        print(result.reason, _days(result), *_results(result), sep="\n", end="\n\n")
        show_risk(result.risk, settings.weights is None)
        if result.changed:
            print(f"\nWrote {result.folder / 'report.html'} and the files beside it.")
        else:
            print(f"\nNothing has changed, so the files in {result.folder} are as they were.")
    if args.strict and result.doubts:
        return IN_DOUBT
    return 0
