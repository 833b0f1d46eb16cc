"""`carry-over`: prove that edited code scores as before, and keep its stored runs."""

import argparse

from benchmark.api.folders import carry_over
from benchmark.cli import options

EXAMPLES = """
  carry-over                          after upgrading the benchmark
  carry-over runs --plugin mine.py    after tidying your model
  carry-over runs --old earlier.whl   for runs that another processor made
"""


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    options.add_folder(parser)
    add("--models", type=options.names, metavar="A,B", help="instead of all")
    options.add_plugin(parser)
    add(
        "--old",
        action="append",
        default=[],
        metavar="CODE",
        help="the earlier code: a checkout, wheel or commit, or a copy of your plugin",
    )
    options.add_jobs(parser)
    add("--dry-run", action="store_true", help="show what is outdated, and do nothing")
    options.add_overwrite(parser)


def main(args: argparse.Namespace) -> int:
    keywords = options.keywords(args, "old jobs dry_run overwrite")
    print(done := carry_over(args.folder, args.models, plugins=args.plugin, **keywords))
    return int(bool(done.left) and not args.dry_run)
