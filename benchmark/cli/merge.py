"""`merge`: combine results folders, packing their scores into few files."""

import argparse
from pathlib import Path

from benchmark.api.folders import merge
from benchmark.cli import options
from benchmark.errors import say


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "folders",
        nargs="+",
        type=Path,
        metavar="DIR",
        help="results folders to add to --out; name --out itself to pack it in place",
    )
    options.add_out(parser)
    add("--prune", action="store_true", help="drop runs of since replaced code, settings or data")
    add("--append", action="store_true", help="leave packs as they are, for a folder kept in git")


def main(args: argparse.Namespace) -> int:
    merged = merge(
        args.folders, args.out, prune=args.prune, append=args.append, overwrite=args.overwrite
    )
    megabytes = sum(path.stat().st_size for path in merged.packs) / 1e6
    files = f"{len(merged.packs)} file{'s' * (len(merged.packs) != 1)}"
    print(f"{args.out}: {len(merged.records):,} runs in {files}, {megabytes:.1f} MB")
    if merged.replaced:
        fate = "They were dropped." if args.prune else "--prune drops them."
        say(f"{merged.replaced:,} runs are of code, settings or data since replaced. {fate}")
    if merged.spared:
        say(f"{merged.spared:,} outdated runs are kept until the runs that replace them finish.")
    say(f"Next: python -m benchmark report {args.out}")
    return 0
