"""Show how a file of covariances, prices, returns or positions is read, and its problems."""

import argparse
import textwrap
from typing import Any

from bayes_logbekk.cli import inspect_book, inspect_prices
from bayes_logbekk.cli.output import print_json
from bayes_logbekk.cli.reading import add_reading_options, reading_options

_LAYOUTS = {
    "lower": "one row a period: the lower triangle, column by column",
    "upper": "one row a period: the upper triangle, column by column",
    "full": "one row a period: the full matrix",
    "pairs": "one row a period: columns named by pair",
    "long": "one row for each period and pair",
    "stacked": "one block of rows a period",
    "time-first": "an array with time first",
    "time-last": "time runs along the last axis",
    "matrices": "a collection of single matrices",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a series of covariance matrices, prices or returns (also as a folder or a pattern), "
        "or a book",
    )
    parser.add_argument(
        "--as",
        dest="kind",
        choices=("covariances", "prices", "returns", "book"),
        help="what the file holds (default: found from the file)",
    )
    add_reading_options(parser)
    inspect_prices.add_options(parser)
    inspect_book.add_options(parser)


def run(args: argparse.Namespace) -> None:
    kind = args.kind or _plain_kind(args)
    if kind == "book":
        inspect_book.run(args.file, args)
    elif kind in ("prices", "returns"):
        inspect_prices.run(args.file, kind, args)
    else:
        _run_on_covariances(args, insist=kind == "covariances")


def _plain_kind(args: argparse.Namespace) -> str | None:
    """What the file holds, if the flags or its outside show it."""
    if args.layout:
        return "covariances"
    if inspect_book.is_meant(args.file, args):
        return "book"
    if args.columns or args.data_tz or inspect_prices.is_several(args.file):
        return inspect_prices.guess(args.file, args) or "prices"
    return None


def _run_on_covariances(args: argparse.Namespace, insist: bool) -> None:
    from bayes_logbekk.core.errors import DataError
    from bayes_logbekk.io.inspection import inspect
    from bayes_logbekk.io.request import Ambiguous, Request

    try:
        found = inspect(args.file, Request(**reading_options(args)))
    except DataError as error:
        if insist or isinstance(error, Ambiguous) or not inspect_prices.run_if_so(args.file, args):
            raise
        return
    if not (insist or found.plausible) and inspect_prices.run_if_so(args.file, args):
        return
    if args.json:
        print_json(found.report)
    else:
        _show(found.report, args.bad_periods == "keep")
    if found.error:
        raise found.error


def _show(report: dict[str, Any], keep: bool) -> None:
    from bayes_logbekk.core.wording import counted, listing

    span = f"{report['first']} to {report['last']}" if report["first"] else "with no dates"
    facts = {
        "file": report["file"],
        **report["reading"],
        "layout": f"{report['layout']} ({_LAYOUTS[report['layout']]})",
        "assets": f"{len(report['assets'])}: {', '.join(report['assets'])}",
        "periods": f"{report['periods']}, {span}",
    }
    variances = report["median_variance"]
    if variances:
        facts["variances"] = f"medians from {min(variances):.4g} to {max(variances):.4g}"
    missing = report["missing"]
    if missing:
        counts = [f"{name} in {counted(count, 'period')}" for name, count in missing.items()]
        facts["missing"] = listing(counts, 10)
    if report["singular"]:
        facts["singular"] = counted(report["singular"], "period")
    for name, text in facts.items():
        print(f"{name.capitalize():<14}{text}")
    for heading in ("notices", "problems", "oddities"):
        if report[heading]:
            print(f"\n{heading.capitalize()}")
        for text in report[heading]:
            print(
                textwrap.fill(
                    text, 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
                )
            )
    if report["usable"] and not report["problems"]:
        if keep and (missing or report["singular"]):
            print("\nThe model robust takes this series, with its missing or singular periods.")
        else:
            print("\nEvery matrix is symmetric and positive definite.")
