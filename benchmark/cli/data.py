"""`data`: preparing data sets."""

import argparse

from benchmark.data import prepared
from benchmark.data.fetch import NAME, fetch


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    fetching = actions.add_parser("fetch", help="download, verify and prepare the US counties")
    fetching.add_argument(
        "--from", dest="source", metavar="ZIP|DIR|URL", help="a copy of the data set's archive"
    )
    fetching.set_defaults(action=_fetch)


def main(args: argparse.Namespace) -> int:
    args.action(args)
    return 0


def _fetch(args: argparse.Namespace) -> None:
    fetch(args.source)
    print(f"{NAME}: {prepared.describe(NAME)}, in {prepared.home() / NAME}")
