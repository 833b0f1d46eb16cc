"""`fit`: fit one model and save it."""

import argparse
from pathlib import Path

from benchmark.cli import one_model, options
from benchmark.errors import say

EXAMPLES = """
  fit town --model gbrt --out town.model                                  on all of your own data
  fit counties --task randsp --model opflow --out a.model --figure a.png  and see how it fits
"""


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("suite", help="the data to fit on: counties, world, or an imported data set")
    add("--model", required=True, help="see `list`")
    add("--out", required=True, type=Path, metavar="FILE", help="the saved model, such as my.model")
    add(
        "--task",
        help="fit on this task's training set instead of all the data: randsp, geosp/pacific, q2@1",
    )
    add("--figure", type=Path, metavar="FILE", help="with --task, draw predicted against observed")
    add("--inputs", default="standard", metavar="TRACK", help="standard, or geography")
    options.add_model_options(parser)
    add("--seed", type=options.whole_number(0), default=0, metavar="N", help="of training (0)")
    options.add_split_seed(parser)
    options.add_overwrite(parser)


def main(args: argparse.Namespace) -> int:
    from benchmark.api.models import find_task, fit  # pandas would slow down --help.

    task = find_task(
        args.suite, args.task, seed=args.seed, split_seed=args.split_seed, inputs=args.inputs
    )

    def work() -> None:
        files = {"out": args.out, "figure": args.figure, "overwrite": args.overwrite}
        print(fit(args.model, task, **files, **one_model.choices(args)))
        say(f"Wrote {args.out}{f' and {args.figure}' if args.figure else ''}.")

    return one_model.status_of(work, args.model)
