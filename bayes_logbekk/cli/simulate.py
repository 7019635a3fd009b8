"""Simulate a series from given parameters, from the prior, or from a saved fit."""

import argparse
import json
from pathlib import Path
from tempfile import TemporaryDirectory

from bayes_logbekk.cli.fitting import add_seed
from bayes_logbekk.cli.output import print_json
from bayes_logbekk.cli.reading import name_list
from bayes_logbekk.core.errors import SpecError
from bayes_logbekk.core.files import check_writable


def _assets(text: str) -> int | list[str]:
    return int(text) if text.isdecimal() else name_list(text)


def configure(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--model", metavar="NAME|TOML", help="the model (default: paper)")
    source.add_argument("--fit", metavar="FIT.nc", help="take the model and estimates of this fit")
    parser.add_argument(
        "--params",
        metavar="TOML",
        help="a file of values such as `a = 0.2` and `b = 0.7` (default: a draw from the prior)",
    )
    parser.add_argument("--periods", type=int, default=1000, metavar="T", help="default: 1000")
    parser.add_argument("--assets", type=_assets, metavar="N|A,B,...", help="default: 3")
    add_seed(parser)
    parser.add_argument("--out", metavar="FILE", help="default: CSV on standard output")


def run(args: argparse.Namespace) -> None:
    from bayes_logbekk.api.fit import fitted_model
    from bayes_logbekk.api.logbekk import LogBEKK, load
    from bayes_logbekk.io.export import check_destination, write
    from bayes_logbekk.model.named import read_toml

    if args.out:
        check_destination(check_writable(args.out, keep=[args.fit, args.params, args.model]))
    if args.fit and args.assets:
        raise SpecError("--assets does not go with --fit, which has its own.")
    fit = load(args.fit) if args.fit else None
    model = fit.model if fit else LogBEKK._resolve(args.model or "paper")
    known = {str(name): value for name, value in fit.params.items()} if fit else {}
    params = known | (read_toml(args.params) if args.params else {})
    assets = fitted_model(fit).data.assets if fit else args.assets
    series = model.simulate(args.periods, params, assets=assets, random_seed=args.seed)
    names = series[series.dims[1]].values
    written = series.to_pandas() if model.expand else series
    if args.out:
        write(written, args.out)
    if args.json:
        facts = {"assets": names, "params": json.loads(series.attrs["params"])}
        if args.out:
            facts["out"] = args.out
        else:
            facts["returns" if model.expand else "cov"] = series.values
        print_json(facts)
    elif args.out:
        print(f"Wrote {len(series):,} periods of {len(names)} assets to {args.out}.")
    else:
        with TemporaryDirectory() as folder:
            write(written, Path(folder, "series.csv"))
            print(Path(folder, "series.csv").read_text(encoding="utf-8"), end="")
