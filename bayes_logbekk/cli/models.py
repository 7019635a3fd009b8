"""List the named models, or print one's file to start your own from."""

import argparse
import json

from bayes_logbekk.cli.output import print_json


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="print this model's TOML file")


def run(args: argparse.Namespace) -> None:
    from bayes_logbekk.model import named
    from bayes_logbekk.model.spec import Spec

    names = [args.name] if args.name else named.names()
    specs = {name: Spec._from_mapping(named.read_toml(named.path_of(name))) for name in names}
    if args.json:
        print_json(
            [
                json.loads(spec._to_json()) | {"name": name, "methods": spec.methods}
                for name, spec in specs.items()
            ]
        )
    elif args.name:
        print(named.path_of(args.name).read_text(encoding="utf-8"), end="")
    else:
        for name, spec in specs.items():
            print(f"{name:<14}{spec.description}")
            print(
                f"{'':<14}{spec.dynamics} dynamics, {spec.noise} noise; {', '.join(spec.methods)}"
            )
