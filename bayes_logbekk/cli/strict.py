"""The exit status of a figure that a warning bears on."""

import argparse
from typing import Any

#: Under --strict, the status of a command whose figures were made, but are in doubt.
IN_DOUBT = 3


def add_strict(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--strict",
        action="store_true",
        help=f"exit with status {IN_DOUBT} if a warning bears on the figures; files are still "
        "written",
    )


def status_of(result: Any, args: argparse.Namespace) -> int:
    """Print any of a result's findings that were not warned of yet, and return the exit status."""
    from bayes_logbekk.core.notices import emit
    from bayes_logbekk.core.record import stored

    findings = stored(result.attrs)
    for finding in findings:
        emit(finding)
    if args.strict and any(finding.level == "warning" for finding in findings):
        return IN_DOUBT
    return 0
