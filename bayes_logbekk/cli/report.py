"""Write one self-contained HTML page on a saved fit."""

import argparse
import sys

from bayes_logbekk.cli.fitting import add_seed
from bayes_logbekk.cli.output import print_json
from bayes_logbekk.cli.reading import name_list
from bayes_logbekk.core.files import check_writable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help="a fit saved by `logbekk fit --out`")
    parser.add_argument(
        "--out", default="report.html", metavar="FILE", help="the page (default: report.html)"
    )
    parser.add_argument(
        "--assets",
        type=name_list,
        metavar="A,B",
        help="the assets that get panels of their own (default: the first three)",
    )
    parser.add_argument(
        "--horizon", type=int, default=10, metavar="H", help="of the forecast (default: 10)"
    )
    add_seed(parser)


def run(args: argparse.Namespace) -> None:
    path = check_writable(args.out, keep=[args.fit])

    from bayes_logbekk.api.logbekk import load
    from bayes_logbekk.report.page import write_report

    fit = load(args.fit)
    write_report(fit, path, assets=args.assets, horizon=args.horizon, random_seed=args.seed)
    print(f"Wrote {path}.", file=sys.stderr)
    diagnosis = fit.diagnose()
    if args.json:
        print_json({"report": str(path), "ok": diagnosis.ok, "verdict": diagnosis.verdict})
    else:
        print(diagnosis.verdict)
