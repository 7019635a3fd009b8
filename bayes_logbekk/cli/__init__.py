"""The ``logbekk`` command: parses, calls, prints.

Each command is a module with ``configure(parser)`` and ``run(args)``. It imports the library
inside ``run``, so that ``--help`` stays quick.
"""

import argparse
import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial

from bayes_logbekk import __version__
from bayes_logbekk.core.errors import DataError, LogBEKKWarning, SpecError

COMMANDS: tuple[str, ...] = (
    "demo",
    "run",
    "fit",
    "inspect",
    "realized",
    "forecast",
    "covariance",
    "risk",
    "scenario",
    "backtest",
    "simulate",
    "report",
    "models",
)


def build_parser() -> argparse.ArgumentParser:
    """The parser of every command."""
    parser = argparse.ArgumentParser(
        prog="logbekk",
        description="Model and forecast a series of covariance matrices with the log-BEKK model.",
    )
    parser.add_argument("--version", action="version", version=f"logbekk {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = importlib.import_module(f"{__name__}.{name}")
        # No abbreviated flags: a later flag could make one ambiguous and break a script.
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.configure(command)
        command.add_argument("--json", action="store_true", help="print JSON, for programs")
        command.set_defaults(run=module.run)
    return parser


def _show_once(shown: set[str], message: Warning | str, *_: object, **__: object) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        print(f"warning: {message}", file=sys.stderr)


def _discard_output() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code: 0, 2 for bad input, or 3 under --strict."""
    args = build_parser().parse_args(argv)
    if argv is None:
        # Importing the libraries makes a million objects, and collecting among them finds little.
        gc.set_threshold(100_000)
    if hasattr(sys.stdout, "reconfigure"):
        # A legacy console may lack the characters of an asset's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", LogBEKKWarning)
            warnings.showwarning = partial(_show_once, set())
            status = args.run(args) or 0
            # Output that goes to a full disk must fail here, and not as the process ends.
            sys.stdout.flush()
            return status
    except BrokenPipeError:
        # The reader, such as `head`, has all that it wants. Keep the final flush quiet too.
        _discard_output()
        return 0
    except (DataError, SpecError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        try:
            sys.stdout.flush()
        except OSError:
            _discard_output()
        return 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
