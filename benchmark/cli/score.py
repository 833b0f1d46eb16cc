"""`score`: put predictions that were made outside Python on the leaderboard."""

import argparse
from pathlib import Path

from benchmark.api.exchange import score
from benchmark.cli import inputs, options
from benchmark.external.predictions import COLUMNS


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    options.add_one_suite(parser)
    add("predictions", nargs="+", type=Path, help=f"tables of {COLUMNS}, or folders of them")
    add("--name", required=True, help="the model's name on the leaderboard")
    add("--shares", action="store_true", help="the values only allocate; the harness adds outflows")
    add("--sparse", action="store_true", help="pairs that are not listed are zero")
    add("--description", default="", metavar="TEXT", help="shown on the leaderboard")
    add("--citation", default="", metavar="TEXT", help="shown on the leaderboard")
    add("--given", choices=["outflows", "margins"], default="none", help="the track, as in `run`")
    inputs.add_text_options(parser, "origin, destination, flow")
    options.add_split_seed(parser)
    options.add_out(parser)


def main(args: argparse.Namespace) -> int:
    plain = "shares sparse description citation given split_seed out overwrite encoding decimal"
    keywords = options.keywords(args, plain)
    print(score(args.suite, args.predictions, args.name, columns=inputs.columns(args), **keywords))
    return 0
