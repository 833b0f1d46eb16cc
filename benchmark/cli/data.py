"""`data`: preparing data sets."""

import argparse

from benchmark.cli import fetch, inputs, options
from benchmark.errors import say

EXAMPLES = f"""{fetch.EXAMPLES.rstrip()}
  data import town --zones zones.csv --flows flows.csv
  data import bikes --zones stations.csv --flows rides.csv --add-up
  data import state --zones tracts.shp --flows blocks.csv.gz --add-up --id-length 11
"""


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    fetching = actions.add_parser("fetch", help="download, verify and prepare a public data set")
    fetch.configure(fetching)
    fetching.set_defaults(action=fetch.main)

    importing = actions.add_parser("import", help="check and prepare your own zones and flows")
    add = importing.add_argument
    add("name", help="what to call the data set in `run` and `predict`")
    add("--flows", required=True, metavar="FILE", help="a table of pairs or trips, or a matrix")
    inputs.add_options(importing)
    add("--add-up", action="store_true", help="sum repeated pairs, or count rows without a flow")
    add(
        "--only",
        action="append",
        default=[],
        type=inputs.assignment,
        metavar="COLUMN=VALUE",
        help="keep only these rows of the flows",
    )
    add("--flow-factor", type=float, metavar="N", help="the trips that a flow of 1 stands for")
    add(
        "--directions",
        choices=["summed", "same", "one-way"],
        help="what flows that are listed one way only mean",
    )
    add("--drop-idle", action="store_true", help="drop zones that the flows do not list")
    add("--no-diagonal", action="store_true", help="leave out trips within a zone")
    add("--keep-leakage", action="store_true", help="keep columns that equal the flows' totals")
    options.add_overwrite(importing)
    importing.set_defaults(action=_import)


def main(args: argparse.Namespace) -> int:
    args.action(args)
    return 0


def _import(args: argparse.Namespace) -> None:
    from benchmark.importing import import_data  # pandas would slow down --help.

    account = import_data(
        args.name,
        args.zones,
        args.flows,
        args.distances,
        diagonal=not args.no_diagonal,
        keep_leakage=args.keep_leakage,
        overwrite=args.overwrite,
        only=dict(args.only),
        **options.keywords(args, "add_up flow_factor directions drop_idle"),
        **inputs.reading_options(args),
    )
    print(account, flush=True)
    say(f"Next: python -m benchmark run {args.name}")
