"""The part of ``logbekk inspect`` that shows a book of positions."""

import argparse
import textwrap
from pathlib import Path
from typing import Any

from bayes_logbekk.cli.output import figure, print_json
from bayes_logbekk.cli.portfolio import add_book_options, book_file

_MOST_POSITIONS = 30


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading a book of positions")
    group.add_argument("--fit", metavar="FIT", help="a saved fit, whose assets the book must name")
    add_book_options(group)


def is_meant(path: str, args: argparse.Namespace) -> bool:
    """Whether a flag or the file's own look says that it is a book."""
    from bayes_logbekk.io.books.inspection import looks_like_book

    if args.fit or args.book_columns or args.decimal_mark or args.sheet:
        return True
    return looks_like_book(path)


def run(path: str, args: argparse.Namespace) -> None:
    from bayes_logbekk.io.books.inspection import inspect_book

    assets = None
    if args.fit:
        from bayes_logbekk.api.logbekk import load

        assets = list(load(args.fit).cov["row"].values)
    args.book_columns = args.book_columns or getattr(args, "columns", None)
    report = inspect_book(book_file(Path(path), args), assets)
    if args.json:
        print_json(report)
    else:
        _show(report)


def _show(report: dict[str, Any]) -> None:
    from bayes_logbekk.core.wording import listing

    dates, positions = report["dates"], report["positions"]
    facts = {"file": report["file"], "read as": "a book of positions", **report["reading"]}
    facts["currency"] = report["currency"]
    if dates:
        facts["dates"] = f"{len(dates)}, {dates[0]} to {dates[-1]}. The last one follows."
    facts["books"] = listing(report["books"], 10)
    facts["groups"] = listing(list(dict.fromkeys(report["groups"].values())), 10)
    long, short = figure(report["long"]), figure(abs(report["short"]))
    facts["positions"] = f"{len(positions)}: {long} long and {short} short"
    for name, text in facts.items():
        if text:
            print(f"{name.capitalize():<14}{text}")
    print()
    largest = sorted(positions, key=lambda asset: -abs(positions[asset]))[:_MOST_POSITIONS]
    for asset in largest:
        print(f"{asset:<13} {figure(positions[asset]):>12}")
    if len(positions) > len(largest):
        print(f"and {len(positions) - len(largest)} smaller ones")
    if report["notices"]:
        print("\nNotices")
    for text in report["notices"]:
        print(textwrap.fill(text, 100, initial_indent="- ", subsequent_indent="  "))
