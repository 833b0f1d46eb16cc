"""`merge`: combine results folders, packing their scores into few files."""

import argparse
from pathlib import Path

from benchmark.cli import options
from benchmark.errors import InputError, say
from benchmark.store.folder import Folder
from benchmark.store.merge import merge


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


def main(args: argparse.Namespace) -> int:
    sources, target = [Folder(path) for path in args.folders], Folder(args.out)
    for source in sources:
        if not source.score_files():
            raise InputError(f"{source.path} holds no scores. Name a folder that `run` wrote to.")
    with target.lock():
        merged = merge(sources, target, args.prune)
        megabytes = sum(path.stat().st_size for path in merged.packs) / 1e6
    files = f"{len(merged.packs)} file{'s' * (len(merged.packs) != 1)}"
    print(f"{target.path}: {len(merged.records):,} runs in {files}, {megabytes:.1f} MB")
    if merged.replaced:
        fate = "They were dropped." if args.prune else "--prune drops them."
        say(f"{merged.replaced:,} runs are of code, settings or data since replaced. {fate}")
    say(f"Next: python -m benchmark report {target.path}")
    return 0
