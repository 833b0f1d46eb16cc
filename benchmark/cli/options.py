"""Options that several commands share."""

import argparse
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmark.registry.settings import parse_assignments

TASKS = "synthetic: base, q1 to q5; counties: randsp, geosp, oppsp; world: from-tracts, from-others"


def names(text: str) -> list[str]:
    found = [name.strip() for name in text.split(",") if name.strip()]
    if not found:
        raise argparse.ArgumentTypeError("expected names separated by commas")
    return list(dict.fromkeys(found))


def whole_number(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or not least <= int(text) < 2**31:
            raise argparse.ArgumentTypeError(f"expected a whole number of at least {least}")
        return int(text)

    return parse


def seconds(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError("expected a positive number of seconds")
    return float(text)


def address(text: str) -> str:
    if not re.fullmatch(r"(\w+://)?[^/\s]+:\d+", text):
        raise argparse.ArgumentTypeError("expected HOST:PORT or tcp://HOST:PORT")
    return text


def add_out(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("runs"), metavar="DIR", help="results folder (runs/)"
    )
    add_overwrite(parser)


def add_overwrite(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--overwrite", action="store_true", help="replace files that the benchmark did not write"
    )


def add_folder(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path("runs"), metavar="DIR", help="(runs/)"
    )


def add_jobs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jobs", type=whole_number(1), metavar="N", help="worker processes (one per core)"
    )


def add_inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--inputs",
        choices=["standard", "geography"],
        default="standard",
        help="geography adds derived columns for every model, on a leaderboard of its own",
    )


def add_one_suite(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("suite", help="quick, synthetic, counties, or an imported data set")


def add_plugin(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plugin", action="append", default=[], metavar="FILE.py", help="a file with your models"
    )


def add_split_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--split-seed", type=whole_number(0), default=0, metavar="N", help="reshuffle real data (0)"
    )


def add_model_options(parser: argparse.ArgumentParser) -> None:
    add_plugin(parser)
    add = parser.add_argument
    add("--set", action="append", default=[], metavar="MODEL.FIELD=VALUE", help="change a setting")
    add("--device", default="cpu", help="PyTorch device of the neural models (cpu)")


def add_run_options(parser: argparse.ArgumentParser) -> None:
    """What to run, and on which workers."""
    add = parser.add_argument
    add("--models", type=names, metavar="A,B", help="instead of the suite's default models")
    add("--tasks", type=names, metavar="A,B", help=f"instead of all. {TASKS}")
    add_split_seed(parser)
    add_model_options(parser)
    add_inputs(parser)
    add_jobs(parser)
    add("--scheduler", type=address, metavar="ADDRESS", help="use this Dask cluster's workers")
    add("--timeout", type=seconds, metavar="SECONDS", help="fail a run that takes longer")
    add("--debug", action="store_true", help="run in this process: tracebacks and breakpoint()")
    add("--dry-run", action="store_true", help="show what is missing, and do nothing")
    add_out(parser)


def keywords(args: argparse.Namespace, options: str) -> dict[str, Any]:
    """The named options, as the keywords of a verb."""
    return {option: getattr(args, option) for option in options.split()}


def run_keywords(args: argparse.Namespace) -> dict[str, Any]:
    what = keywords(args, "models tasks seeds first_seed split_seed inputs")
    how = keywords(args, "device jobs scheduler timeout debug dry_run out overwrite")
    return what | how | {"plugins": args.plugin, "settings": parse_assignments(args.set)}
