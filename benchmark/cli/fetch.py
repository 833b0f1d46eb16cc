"""`data fetch`: downloading and preparing a public data set."""

import argparse

from benchmark.cli import options
from benchmark.data import fetch as counties
from benchmark.data import prepared
from benchmark.data.world import fetch as world

EXAMPLES = """
  data fetch                           the US counties
  data fetch world                     the seven sets of the world suite
  data fetch world --from world.zip    from a copy, on a machine that is offline
"""
_FETCH = {counties.NAME: counties.fetch, world.NAME: world.fetch}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name", nargs="?", choices=_FETCH, default=counties.NAME, help="default: counties"
    )
    parser.add_argument(
        "--from",
        dest="source",
        metavar="ZIP|DIR|URL",
        help="a copy of the data set's files; for world, a URL may also be a mirror's root",
    )
    options.add_overwrite(parser)


def main(args: argparse.Namespace) -> None:
    _FETCH[args.name](args.source, overwrite=args.overwrite)
    print(f"{args.name}: {prepared.describe(args.name)}, in {prepared.home() / args.name}")
