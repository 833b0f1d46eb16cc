"""`export`: write a suite's inputs for a model that lives outside Python."""

import argparse
from pathlib import Path

from benchmark.cli import options
from benchmark.errors import say
from benchmark.external.export import INDEX, check_unused, export
from benchmark.files import slug
from benchmark.suites import find_suite


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    options.add_one_suite(parser)
    add("--tasks", type=options.names, metavar="A,B", help="instead of all the suite's tasks")
    add("--seeds", type=options.whole_number(1), metavar="N", help="synthetic worlds, as in `run`")
    add("--first-seed", type=options.whole_number(0), default=0, metavar="N", help="(0)")
    options.add_split_seed(parser)
    add("--out", type=Path, metavar="DIR", help="a new folder (SUITE-inputs/)")


def main(args: argparse.Namespace) -> int:
    suite = find_suite(args.suite, args.split_seed)
    conditions = suite.conditions(args.tasks)
    folder = args.out or Path(f"{slug(suite.name)}-inputs")
    check_unused(folder)
    suite.prepare()
    seeds = range(args.first_seed, args.first_seed + (args.seeds or suite.default_seeds))
    done = export(suite, conditions, seeds, folder)
    print(f"{folder / INDEX} lists the inputs. Fits: {done.fits}; test environments: {done.tests}.")
    if done.overlap:
        say("Some fits train on flows that others are tested on. Give each fit only its own rows.")
    split = f" --split-seed {suite.split_seed}" * (suite.split_seed != 0)
    say(
        "Write a table with the columns environment, origin, destination and flow, then run: "
        f"python -m benchmark score {suite.name} FILE --name NAME{split}"
    )
    return 0
