"""The value at risk of ``robust`` against its peers: the tables of docs/studies/value-at-risk.md.

Run it with ``uv run python studies/value_at_risk.py --data DIR``.
"""

import argparse
from pathlib import Path

import numpy as np

import bayes_logbekk as lb

SERIES = ("banks6", "dji10", "fxgold7", "crypto5")
PEER = "gjr-garch"
MODELS = ("robust", "ewma", PEER)


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |")


def print_level(level: float, results: dict[str, lb.Backtest]) -> None:
    """One row for each series, and the mean of the losses over the peer's."""
    print(f"\n### At {100 * level:g}%\n")
    print_row(
        "Series", "Days", "Hit rate", "Kupiec p", "Christoffersen p", "Light",
        "Quantile loss", "FZ0", "Peer's hit rate", "Peer's Kupiec p", "`ewma`'s quantile loss",
    )  # fmt: skip
    print_row("---", *["--:"] * 10)
    margins = []
    for name, result in results.items():
        table = result.risk_summary(level)
        ours, peer = table.loc["robust"], table.loc[PEER]
        ratios = table["quantile_loss"] / peer["quantile_loss"]
        margins.append([ratios["robust"], ours["fz0_loss"] - peer["fz0_loss"], ratios["ewma"]])
        ratio, fz0, ewma = margins[-1]
        print_row(
            name, f"{ours['periods']:,}", f"{ours['hit_rate']:.2%}", f"{ours['kupiec_p']:.2f}",
            f"{ours['christoffersen_p']:.2f}", ours["traffic_light"], f"{ratio:.3f}",
            f"{fz0:+.3f}", f"{peer['hit_rate']:.2%}", f"{peer['kupiec_p']:.2f}", f"{ewma:.3f}",
        )  # fmt: skip
    ratio, fz0, ewma = np.mean(margins, axis=0)
    print_row("Mean", *[""] * 5, f"{ratio:.3f}", f"{fz0:+.3f}", "", "", f"{ewma:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=Path, required=True, help="a folder with NAME.csv and NAME_returns.csv"
    )
    parser.add_argument("--series", nargs="+", default=SERIES, metavar="NAME")
    args = parser.parse_args()
    results = {
        name: lb.backtest(
            lb.read(args.data / f"{name}.csv"), MODELS, returns=args.data / f"{name}_returns.csv"
        )
        for name in args.series
    }
    for level in (0.025, 0.01, 0.05):
        print_level(level, results)


if __name__ == "__main__":
    main()
