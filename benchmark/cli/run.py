"""`run`: do what is missing, print the leaderboard and write the report."""

import argparse

from benchmark.api.running import run
from benchmark.cli import options
from benchmark.registry.settings import parse_assignments

EXAMPLES = """
  run                                                       five models on synthetic data
  run counties --tasks randsp --plugin mine.py --published  yours beside the published rows
  run synthetic --tasks base --models opflow --sweep opflow.width=32,64 --seeds 5
  run paper --dry-run                                       what the whole table would take
"""


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "suite",
        nargs="?",
        default="quick",
        help="quick (default), synthetic, counties, world, paper, or an imported data set",
    )
    add("--seeds", type=options.whole_number(1), metavar="N", help="30, fewer in quick")
    add("--first-seed", type=options.whole_number(0), default=0, metavar="N", help="(0)")
    add(
        "--given",
        choices=["outflows", "margins"],
        default="none",
        help="fit predictions to the true totals, on a leaderboard of their own",
    )
    add("--tuned", action="store_true", help="use the settings that `tune` stored in --out")
    add("--published", action="store_true", help="add the published rows, and do not run those")
    add("--timing", action="store_true", help="do the first seed in one go, for comparable costs")
    add(
        "--sweep",
        action="append",
        default=[],
        metavar="MODEL.FIELD=A,B",
        help="a row for each value of a setting",
    )
    options.add_run_options(parser)


def main(args: argparse.Namespace) -> int:
    keywords = options.run_keywords(args) | options.keywords(args, "given tuned published timing")
    print(results := run(args.suite, sweep=parse_assignments(args.sweep, "--sweep"), **keywords))
    return int(results.failures > 0)
