"""The simulation study: the scale, the corrections and the standard errors, with the truth known.

Run it with ``uv run python studies/simulation.py``. It prints the tables of
docs/studies/simulation.md.
"""

import argparse
import sys
import warnings
from time import process_time

import simulation_corrections
import simulation_demeaning
import simulation_scale
import simulation_variances
from threadpoolctl import threadpool_limits

import bayes_logbekk as lb

PARTS = {
    "scale": simulation_scale.tables,
    "corrections": simulation_corrections.tables,
    "variances": simulation_variances.tables,
    "demeaning": simulation_demeaning.tables,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS, help="default: all")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    parser.add_argument("--quick", action="store_true", help="a smoke test: one tiny cell of each")
    args = parser.parse_args()
    # Every replication counts, those on an edge and those with a short chain included.
    warnings.simplefilter("ignore", lb.BoundaryWarning)
    warnings.simplefilter("ignore", lb.ConvergenceWarning)

    for name in args.parts:
        began = process_time()
        with threadpool_limits(1):
            tables = PARTS[name](args.seed, args.quick)
        print(*tables, sep="\n\n", end="\n\n", flush=True)
        print(f"{name}: {process_time() - began:.0f} s of CPU", file=sys.stderr)


if __name__ == "__main__":
    main()
