"""`export`: write a suite's inputs for a model that lives outside Python."""

import argparse
from pathlib import Path

from benchmark.api.exchange import export
from benchmark.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    options.add_one_suite(parser)
    add("--tasks", type=options.names, metavar="A,B", help="instead of all the suite's tasks")
    add("--seeds", type=options.whole_number(1), metavar="N", help="synthetic worlds, as in `run`")
    add("--first-seed", type=options.whole_number(0), default=0, metavar="N", help="(0)")
    options.add_split_seed(parser)
    add("--out", type=Path, metavar="DIR", help="a new folder (SUITE-inputs/)")
    options.add_overwrite(parser)


def main(args: argparse.Namespace) -> int:
    print(
        export(
            args.suite,
            args.tasks,
            **options.keywords(args, "seeds first_seed split_seed out overwrite"),
        )
    )
    return 0
