"""The part of ``logbekk inspect`` that shows prices or returns."""

import argparse
import textwrap
from pathlib import Path
from typing import Any

from bayes_logbekk.cli.output import print_json
from bayes_logbekk.cli.reading import add_columns_option, zones

_MOST_TABLES, _MOST_ASSETS = 5, 30
_LAYOUTS = {
    "long": "long: a row for each time and asset",
    "wide": "wide: a row for each time, with the assets side by side",
    "one asset": "one asset",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading prices or returns")
    add_columns_option(group)
    group.add_argument("--data-tz", type=zones, metavar="ZONE", help="as for logbekk realized")


def is_several(source: str) -> bool:
    """Whether ``source`` is a folder or a pattern, as only prices and returns may be."""
    from bayes_logbekk.io.formats import naming
    from bayes_logbekk.io.prices.files import expand
    from bayes_logbekk.io.request import Request

    with naming(source):
        return expand(source, Request()) != [Path(source)]


def guess(source: str, args: argparse.Namespace) -> str | None:
    """Whether the values in a file, or in the first of several, are prices or returns."""
    from bayes_logbekk.io.prices.files import expand
    from bayes_logbekk.io.prices.inspection import guess_contents
    from bayes_logbekk.io.prices.options import PriceOptions
    from bayes_logbekk.io.request import Request

    request = Request(dayfirst=args.dayfirst, variable=args.variable)
    first = expand(source, Request())[0]
    return guess_contents(str(first), PriceOptions.checked(columns=args.columns), request)


def run_if_so(source: str, args: argparse.Namespace) -> bool:
    """Show a file if its values behave as prices or returns, and say whether they do."""
    kind = guess(source, args)
    if kind is not None:
        run(source, kind, args)
    return kind is not None


def run(source: str, kind: str, args: argparse.Namespace) -> None:
    from bayes_logbekk.io.prices.inspection import inspect_prices
    from bayes_logbekk.io.prices.options import PriceOptions
    from bayes_logbekk.io.request import Request

    returns = kind == "returns"
    options = PriceOptions.checked(returns=returns, columns=args.columns, data_tz=args.data_tz)
    bad_periods = args.bad_periods or "raise"
    request = Request(None, args.assets, args.dayfirst, args.variable, bad_periods, returns)
    report = inspect_prices(source, options, request)
    if args.json:
        print_json(report)
    else:
        _show(report)


def _show(report: dict[str, Any]) -> None:
    from bayes_logbekk.core.wording import counted, listing

    print(f"{'File':<14}{report['file']}\n{'Read as':<14}{report['kind']}")
    alike: dict[tuple[tuple[str, str], ...], list[str]] = {}
    for table in report["tables"]:
        alike.setdefault(tuple(_facts(table).items()), []).append(Path(table["name"]).name)
    for facts, names in list(alike.items())[:_MOST_TABLES]:
        if len(report["tables"]) > 1:
            print(f"\n{listing(names)}")
        for name, text in facts:
            print(f"{name.capitalize():<13} {text}")
    if len(alike) > _MOST_TABLES:
        print(f"\nand {counted(len(alike) - _MOST_TABLES, 'other layout')}, which --json gives")
    assets = report["assets"]
    print(f"\n{counted(len(assets), 'asset')}")
    for name, own in list(assets.items())[:_MOST_ASSETS]:
        line = f"{name:<13} {counted(own['rows'], 'row')}"
        if own["rows"]:
            line += f", {own['first']} to {own['last']}"
        print(line)
    if len(assets) > _MOST_ASSETS:
        print(f"and {len(assets) - _MOST_ASSETS} more")
    if report["notices"]:
        print("\nNotices")
    for text in report["notices"]:
        print(textwrap.fill(text, 100, initial_indent="- ", subsequent_indent="  "))


def _facts(table: dict[str, Any]) -> dict[str, str]:
    """How one table was read, and the columns in each role."""
    from bayes_logbekk.core.wording import listing

    by_role: dict[str, list[str]] = {}
    for title, role in sorted(table["columns"].items(), key=lambda item: item[1] == "not used"):
        by_role.setdefault(role, []).append(title)
    roles = {role: listing(titles, 8) for role, titles in by_role.items()}
    return table["reading"] | {"layout": _LAYOUTS[table["layout"]]} | roles
