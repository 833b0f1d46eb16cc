"""`report`: rewrite everything that is generated from stored scores."""

import argparse

from benchmark.api.folders import rewrite
from benchmark.api.results import load_results
from benchmark.cli import options
from benchmark.report.terminal import leaderboard_of
from benchmark.statistics.standings import contests


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_folder(parser)
    parser.add_argument("--published", action="store_true", help="add the published rows")
    options.add_plugin(parser)
    options.add_overwrite(parser)


def main(args: argparse.Namespace) -> int:
    results = load_results(args.folder, args.published, plugins=args.plugin)
    ranked = contests(results.cells)
    print(leaderboard_of(ranked), flush=True)  # First, so that a read-only folder shows its scores.
    rewrite(args.folder, results, ranked, args.overwrite)
    return 0
