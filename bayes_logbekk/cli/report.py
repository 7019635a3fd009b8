"""Write one self-contained HTML page on a saved fit: a portfolio's risk, then the estimation."""

import argparse
import sys

from bayes_logbekk.cli.fitting import add_seed
from bayes_logbekk.cli.output import print_json
from bayes_logbekk.cli.portfolio import (
    add_annualize_option,
    add_benchmark_option,
    add_groups_option,
    add_weights_option,
    input_files,
    weights_of,
)
from bayes_logbekk.cli.reading import name_list
from bayes_logbekk.cli.strict import IN_DOUBT, add_strict
from bayes_logbekk.core.files import check_writable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help="a fit saved by `logbekk fit --out`")
    parser.add_argument(
        "--out", default="report.html", metavar="FILE", help="the page (default: report.html)"
    )
    parser.add_argument("--title", metavar="TEXT", help="its heading (default: the assets' names)")
    add_weights_option(parser, "equal weights", only_table=True)
    add_groups_option(parser)
    add_benchmark_option(parser)
    add_annualize_option(parser)
    parser.add_argument(
        "--assets",
        type=name_list,
        metavar="A,B",
        help="the assets that get panels of their own (default: the first three, or with "
        "--weights the three that add most to the risk)",
    )
    parser.add_argument(
        "--horizon",
        type=int,
        default=10,
        metavar="H",
        help="of the forecast and of the longer value at risk (default: 10)",
    )
    add_seed(parser)
    add_strict(parser)


def run(args: argparse.Namespace) -> int:
    path = check_writable(args.out, keep=[args.fit, *input_files(args)])

    from bayes_logbekk.api.logbekk import load
    from bayes_logbekk.report.page import write_page

    names = ("assets", "horizon", "title", "annualize", "groups", "benchmark")
    options = {name: getattr(args, name) for name in names}
    reliable, sentence, diagnosis = write_page(
        load(args.fit), path, weights=weights_of(args), random_seed=args.seed, **options
    )
    print(f"Wrote {path}.", file=sys.stderr)
    if args.json:
        findings = {"ok": diagnosis.ok, "verdict": diagnosis.verdict}
        print_json({"report": str(path), **findings, "reliable": reliable, "reliability": sentence})
    else:
        print(diagnosis.verdict, sentence, sep="\n")
    if args.strict and not reliable:
        return IN_DOUBT
    return 0
